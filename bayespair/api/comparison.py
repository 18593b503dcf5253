"""Several fits in one table."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.model import Model
from bayespair.errors import ModelError, one_of, some, warn
from bayespair.inference.criteria import criteria


def criteria_table(candidates: Mapping[Any, Fit | Model]) -> pd.DataFrame:
    """AIC and BIC on the rows that every candidate can use, refitting those that used more."""
    models = {name: c.model if isinstance(c, Fit) else c for name, c in candidates.items()}
    first = next(iter(models.values()))
    for name, model in models.items():
        same = model.panel.names == first.panel.names
        if not (same and np.array_equal(model.panel.codes, first.panel.codes)):
            raise ModelError(f"{name!r} is of other data, so its criteria cannot be compared.")
        if list(model._candidates) != list(first._candidates):
            raise ModelError(f"{name!r} has other pairs, so its criteria cannot be compared.")
    methods = {name: getattr(c, "method", "map") for name, c in candidates.items()}
    if "full" in methods.values() and len(set(methods.values())) > 1:
        raise ModelError(
            "A full likelihood cannot be compared with a pairwise one. Use by='estimates'."
        )
    common = np.all([model._draft.regressors.used for model in models.values()], axis=0)
    rows = []
    for (name, model), candidate in zip(models.items(), candidates.values(), strict=True):
        if isinstance(candidate, Fit) and np.array_equal(model._draft.regressors.used, common):
            result = candidate._result
        else:
            method = "map" if methods[name] == "nuts" else methods[name]
            trimmed = Model._build(model.panel, model._settled(), common)
            result = trimmed._estimate(method, getattr(candidate, "weights", "hessian"))
        rows.append({"parameters": result.system.layout.size} | criteria(result)._asdict())
    table = pd.DataFrame(rows, pd.Index(list(models), name="fit"))
    return table.assign(**{f"delta_{c}": table[c] - table[c].min() for c in ("aic", "bic")})


def _unlike_dummies(fits: Iterable[Fit]) -> list[str]:
    """The names of dummies that one fit measures from another state than a second fit does."""
    baselines = defaultdict(set)
    for system in (fit._result.system for fit in fits):
        for margin in system.margins:
            labels = margin.split(margin.block.labels).slopes
            terms = system.regressors.lag_terms(margin.series, system.priors is None)
            for label, (term, state, span) in zip(labels, terms, strict=False):
                if term.states:
                    states = system.panel.states[system.names[term.series]]
                    baselines[label.name].add(states[state - span])
    return [name for name, found in baselines.items() if len(found) > 1]


def compare(*fits: Any, by: str = "criteria", prob: float = 0.95) -> pd.DataFrame:
    """Set fits side by side.

    Parameters
    ----------
    *fits
        Fits or models: one dict by name, one list, or several arguments. Models are fitted by MAP.
    by
        ``"criteria"`` gives a row for each fit, with the composite likelihood's AIC and BIC; lower
        is better. A fit that used rows which another could not is refitted without them.
        ``"estimates"`` gives a row for each parameter, with each fit's estimate, error and
        interval, and also takes a bootstrap.
    prob
        The level of the intervals.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(500, seed=1)
    >>> table = bp.compare({p: bp.Model(panel, order=p) for p in (1, 2)})
    >>> table["rows"].tolist(), int(table["bic"].idxmin())
    ([498, 498], 1)
    """
    one_of("by", by, ("criteria", "estimates"))
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    named: dict[Hashable, Any] = (
        dict(given)
        if isinstance(given, Mapping)
        else {f"fit {i}": f for i, f in enumerate(given, 1)}
    )
    if not named:
        raise ModelError("There is nothing to compare.")
    for name, fit in named.items():
        if not (isinstance(fit, Fit | Model) or (by == "estimates" and hasattr(fit, "summary"))):
            raise ModelError(f"{name!r} is a {type(fit).__name__}, not a Fit or a Model.")
    if by == "criteria":
        return criteria_table(named)
    named = {name: fit.fit() if isinstance(fit, Model) else fit for name, fit in named.items()}
    if unlike := _unlike_dummies(fit for fit in named.values() if isinstance(fit, Fit)):
        warn(
            f"The fits have different baseline states for {some(unlike)}, so those rows and their "
            "thresholds are not comparable. Flat priors start from the lowest state that occurs. "
            "Declare only the states that occur."
        )
    tables = {name: fit.summary(prob) for name, fit in named.items()}
    columns = ["estimate", "se", "lower", "upper"]
    return pd.concat({name: t[columns] for name, t in tables.items()}, axis=1, sort=False)
