"""How a model was made: to make it again on earlier data, and to show as Python."""

import warnings
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Any

from bayespair._auto import auto
from bayespair._fit import Fit
from bayespair._model import Model
from bayespair.data import Panel
from bayespair.errors import FitWarning
from bayespair.likelihood.priors import Priors

_DEFAULTS = {name: p.default for name, p in signature(Model).parameters.items() if name != "data"}
_SEARCHED = ("order", "coding", "margin", "inertia", "seasonal", "priors")


def _short(name: str, value: Any, names: tuple[str, ...]) -> Any:
    """An argument in its canonical form, as a person would write it."""
    if name in ("covariates", "seasonal"):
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
    if name == "order":
        return len(value) if tuple(value) == tuple(range(1, len(value) + 1)) else list(value)
    return value


def _call(start: str, arguments: list[str]) -> str:
    line = f"{start}({', '.join(arguments)})"
    return (
        line if len(line) <= 80 else start + "(\n" + "".join(f"    {a},\n" for a in arguments) + ")"
    )


class Recipe:
    """The steps from a panel to a fit like this one."""

    def __init__(self, fit: Fit) -> None:
        self._fit, model = fit, fit.model
        self._arguments = dict(model._arguments)
        settled = all(len(families) == 1 for families in model._candidates.values())
        if settled and "copula" in model._choices and not self._arguments["shared_copula"]:
            # A loaded fit holds only the winners, which were chosen on all the rows.
            tried = model._choices["copula"]
            pairs = zip(tried["first"], tried["second"], strict=True)
            families = dict.fromkeys(pairs, tried["family"].unique().tolist())
            self._arguments["copula"] = self._arguments["copula"] | families

    def _options(self) -> dict[str, Any]:
        names = self._fit.model.panel.names
        short = {name: _short(name, value, names) for name, value in self._arguments.items()}
        return {name: value for name, value in short.items() if value != _DEFAULTS[name]}

    @cached_property
    def search(self) -> dict[str, Any] | None:
        """Options with which ``auto`` gives this very model, if it does.

        A model does not record which of its options were held fixed, so this is tried out.
        """
        model = self._fit.model
        if "margins" not in model._choices:
            return None
        held = {k: x for k, x in self._options().items() if k not in (*_SEARCHED, "copula")}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            again = auto(model.panel, **held)._arguments
        if any(again[name] != self._arguments[name] for name in _SEARCHED):
            return None
        if again["copula"] != self._arguments["copula"]:
            held["copula"] = _short("copula", self._arguments["copula"], model.panel.names)
        return held

    @property
    def hindsight(self) -> bool:
        """Whether a refit on earlier data keeps a choice that was made on all of it."""
        model = self._fit.model
        return self.search is None and bool(model._reasons or set(model._choices) - {"copula"})

    @property
    def fixed_priors(self) -> bool:
        """Whether the priors are plain numbers, which may have been estimated from the data."""
        return self.search is None and isinstance(self._arguments["priors"], Priors)

    def builder(self) -> "_Refit":
        return _Refit(self._arguments, self.search, self._fit.weights)

    def code(self, report: Mapping[str, str]) -> str:
        """Python that fits the model and writes the page, whose arguments are given as code."""
        fit, result = self._fit, self._fit._result
        options = self._options() if self.search is None else self.search
        words = {name: repr(value) for name, value in options.items()}
        if isinstance(options.get("priors"), Priors):
            words["priors"] = f"bp.{words['priors']}"
        source = fit.model.panel._description.source
        lines = ["import bayespair as bp", ""]
        lines.append(
            "# panel is the data above" + (f", read from {Path(source).name!r}." if source else ".")
        )
        if "covariates" in options:
            words["covariates"] = "covariates"
            lines.append("# covariates are those that the model was given.")
        maker = "model = bp.Model" if self.search is None else "model = bp.auto"
        lines.append(_call(maker, ["panel", *(f"{name}={text}" for name, text in words.items())]))
        fitting = [f"method={fit.method!r}"] * (fit.method != "map")
        fitting += [f"weights={fit.weights!r}"] * (fit.weights != "hessian")
        if result.draws is not None:
            chains, draws = result.draws.shape[:2]
            fitting += [f"seed={result.seed}", f"draws={draws}", f"chains={chains}"]
            lines.append("# Add tune and target_accept if you changed them: a fit does not say.")
        lines.append(_call("fit = model.fit", fitting))
        page = ['"report.html"', *(f"{name}={text}" for name, text in report.items())]
        return "\n".join([*lines, _call("fit.report", page)])


class _Refit:
    """A backtest's ``build``. It is an object, so that workers can receive it."""

    def __init__(self, arguments: dict[str, Any], search: Any, weights: str) -> None:
        self._arguments, self._search, self._weights = arguments, search, weights

    def __call__(self, training: Panel) -> Fit:
        if self._search is None:
            model = Model._build(training, self._arguments)
        else:
            model = auto(training, **self._search)
        return Fit(model, model._estimate(weights=self._weights))
