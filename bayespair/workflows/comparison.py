"""Several fits in one table, where a copula's parameter may go by either order of its series."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import ModelError
from bayespair.inference.comparators import criteria
from bayespair.inference.result import Estimator
from bayespair.model.copulas import COPULAS
from bayespair.model.system import System
from bayespair.model.terms.lags import Lags
from bayespair.panel.alignment import same_times
from bayespair.workflows.plan import Ensemble, Plan, Search
from bayespair.workflows.posterior import Posterior

_SUFFIXES = {
    rf"\.{parameter.name}"
    for copula in COPULAS.values()
    for parameter in copula.parameters
    if len(copula.parameters) > 1
}
_NAME = re.compile(rf"copula\[(.*?)({'|'.join(sorted(_SUFFIXES))}|)\]", re.DOTALL)


def other_names(name: str) -> list[str]:
    """A parameter's name with its series swapped, at each comma that could part them.

    Examples
    --------
    >>> other_names("copula[a, b.delta]"), other_names("lag[a, b.L1]")
    (['copula[b, a.delta]'], [])
    """
    if not (found := _NAME.fullmatch(name)):
        return []
    words, suffix = found[1].split(", "), found[2]
    swapped = (", ".join(words[cut:] + words[:cut]) for cut in range(1, len(words)))
    return [f"copula[{pair}{suffix}]" for pair in swapped if pair != found[1]]


def as_in(names: Container[str], name: str) -> str:
    """A parameter's name as ``names`` spells it, or as it is if they lack it."""
    return next((own for own in [name, *other_names(name)] if own in names), name)


def criteria_table(candidates: Mapping[Any, Posterior | Ensemble]) -> pd.DataFrame:
    """AIC and BIC on the rows that every candidate can use, refitting those that used more."""
    models = {name: candidate.plan for name, candidate in candidates.items()}
    first = next(iter(models.values()))
    for name, model in models.items():
        ours, theirs = ((*own.regressors.cells, own.regressors.codes) for own in (model, first))
        if model.panel.names != first.panel.names or not all(map(np.array_equal, ours, theirs)):
            raise ModelError(f"{name!r} is of other data, so its criteria cannot be compared.")
        if not same_times(model.panel.index, first.panel.index):
            raise ModelError(
                f"{name!r} is of other times, so its criteria cannot be compared. If the rows "
                "are the same, give the panels one index."
            )
        if list(model.specification.candidates) != list(first.specification.candidates):
            raise ModelError(f"{name!r} has other pairs, so its criteria cannot be compared.")
    estimators = [
        c.result.estimator.quick if isinstance(c, Posterior) else Estimator()
        for c in candidates.values()
    ]
    if len({estimator.method == "full" for estimator in estimators}) > 1:
        raise ModelError(
            "A full likelihood cannot be compared with a pairwise one. Use by='estimates'."
        )
    common = np.all([model.regressors.used for model in models.values()], axis=0)
    rows = []
    for model, candidate, estimator in zip(
        models.values(), candidates.values(), estimators, strict=True
    ):
        if isinstance(candidate, Posterior) and np.array_equal(model.regressors.used, common):
            result = candidate.result
        else:
            result = model.as_chosen(model.panel, common).estimate(estimator)
        rows.append({"parameters": result.system.layout.size} | criteria(result)._asdict())
    table = pd.DataFrame(rows, pd.Index(list(models), name="fit"))
    return table.assign(**{f"delta_{c}": table[c] - table[c].min() for c in ("aic", "bic")})


def estimates_table(summaries: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """A row for each parameter, under the name that the first fit to have it gives it."""
    tables, seen = {}, set[str]()
    for name, summary in summaries.items():
        table = summary[["estimate", "se", "lower", "upper"]]
        tables[name] = table.rename(index=partial(as_in, seen))
        seen.update(tables[name].index)
    return pd.concat(tables, axis=1, sort=False)


def select_order(plan: Plan, max_order: int, criterion: str) -> Ensemble:
    """The plan with the order whose criterion is least."""
    plans = {
        order: Plan(plan.panel, plan.specification.with_margins(lags=tuple(range(1, order + 1))))
        for order in range(max_order + 1)
    }
    candidates = {order: Ensemble((own,)) for order, own in plans.items()}
    table = criteria_table(candidates).rename_axis("order")
    best = int(table[criterion].idxmin())
    reason = f"Order {best} has the least {criterion.upper()} of orders 0 to {max_order}."
    search = Search("select_order", (max_order, criterion), (reason,), {"order": table})
    return Ensemble((plans[best],), search=search)


def unlike_dummies(systems: Iterable[System]) -> list[str]:
    """The names of dummies that one system measures from another state than a second does."""
    baselines = defaultdict(set)
    for system in systems:
        for margin in system.margins:
            if not (found := margin.term(Lags)):
                continue
            for label, entry in zip(margin.block.labels[found[1]], found[0].entries, strict=True):
                if entry.states:
                    states = system.panel.states[system.names[entry.series]]
                    baselines[label.name].add(states[entry.baseline])
    return [name for name, found in baselines.items() if len(found) > 1]
