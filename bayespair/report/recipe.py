"""How a model was made: to make it again on earlier data, and to show as Python."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayespair.api.fit import Fit
from bayespair.api.model import model_of
from bayespair.api.shown import inside
from bayespair.inference.result import Estimator
from bayespair.model.priors import Priors
from bayespair.model.specification import DEFAULTS
from bayespair.panel import Panel
from bayespair.panel.panel import describe
from bayespair.workflows.auto import chosen_again
from bayespair.workflows.plan import Ensemble
from bayespair.workflows.posterior import fit_members


def _short(name: str, value: Any, names: tuple[str, ...]) -> Any:
    """An argument in its canonical form, as a person would write it."""
    if name in ("covariates", "seasonal", "covariate_lags"):
        return value or None
    if name == "predictors":
        if all(own == [series] for series, own in value.items()):
            return "own"
        return {series: own for series, own in value.items() if tuple(own) != names} or None
    if name == "copula" and isinstance(value, Mapping):
        usual = Counter(map(tuple, value.values())).most_common(1)[0][0] if value else ("frank",)
        rest = {pair: _short(name, own, names) for pair, own in value.items() if (*own,) != usual}
        common = _short(name, list(usual), names)
        return rest | {"default": common} if rest else common
    if name == "copula" and isinstance(value, list) and len(value) == 1:
        return value[0]
    if isinstance(value, Mapping):
        each = {series: _short(name, own, names) for series, own in value.items()}
        return each if len(set(map(repr, each.values()))) > 1 else each[names[0]]
    if name in ("memory", "volatility"):
        return list(value) or False
    if name == "order":
        return len(value) if tuple(value) == tuple(range(1, len(value) + 1)) else list(value)
    return value


def _call(start: str, arguments: list[str]) -> str:
    line = f"{start}({', '.join(arguments)})"
    wrapped = "".join(f"    {argument},\n" for argument in arguments)
    return line if len(line) <= 80 else f"{start}(\n{wrapped})"


def refit(ensemble: Ensemble, estimator: Estimator, training: Panel) -> Fit:
    """A backtest's ``build``, once given its first two arguments."""
    again = chosen_again(ensemble, training)
    return Fit(model_of(again), fit_members(again, estimator))


def code(fit: Fit, report: Mapping[str, str]) -> str:
    """Python that fits the model and writes the page, whose arguments are given as code."""
    model, estimator = inside(fit).plan, inside(fit).result.estimator
    short = {
        name: _short(name, x, model.panel.names)
        for name, x in model.specification.arguments().items()
    }
    search = inside(fit).ensemble.search
    searched = search.name == "auto"
    given = search.arguments if searched else [k for k, x in short.items() if x != DEFAULTS[k]]
    words = {name: repr(short[name]) for name in given}
    if "priors" in words and isinstance(short["priors"], Priors):
        words["priors"] = f"bp.{words['priors']}"
    source = describe(model.panel).source
    lines = ["import bayespair as bp", ""]
    lines.append(
        "# panel is the data above" + (f", read from {Path(source).name!r}." if source else ".")
    )
    if "covariates" in words:
        words["covariates"] = "covariates"
        lines.append("# covariates are those that the model was given.")
    maker = "model = bp.auto" if searched else "model = bp.Model"
    lines.append(_call(maker, ["panel", *(f"{name}={text}" for name, text in words.items())]))
    combined = any(sample.attempts == 0 for sample in inside(fit).result.samples.values())
    fitting = ["traces"] if combined else [f"method={fit.method!r}"] * (fit.method != "map")
    fitting += [f"weights={fit.weights!r}"] * (fit.weights != "hessian")
    fitting += [f"errors={fit.errors!r}"] * (fit.errors != model.default_errors(fit.method))
    if combined:
        lines.append("# traces are your own draws from each model.pair(first, second).")
    elif estimator.sampling:
        settings = {"seed": estimator.seed} | vars(estimator.sampling)
        fitting += [f"{name}={value}" for name, value in settings.items()]
    lines.append(_call("fit = model.combine" if combined else "fit = model.fit", fitting))
    page = ['"report.html"', *(f"{name}={text}" for name, text in report.items())]
    return "\n".join([*lines, _call("fit.report", page)])
