"""An average of models for forecasting, weighted from the data alone.

Its members differ in what they take to move a series.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.errors import DataError, ModelError, hint, one_of, some, warn
from bayespair.model.seasons import calendar_cycles
from bayespair.model.specification import DEFAULTS, specify
from bayespair.panel import Panel
from bayespair.workflows.comparison import select_order
from bayespair.workflows.plan import Ensemble, Plan, Search, constant_series, plan_as_asked
from bayespair.workflows.stacking import HeldOut, stacked_weights, tested

_LEAST_CYCLES, _MANY_CYCLES = 1.2, 3.0  # Passes through a cycle, for two harmonics and for four.
_MOST_CROSSED = 30  # With more series than this, common movement stands in for all cross lags.

_SHARED = {
    "coding": "relative",
    "margin": "dar",
    "copula": "gaussian",
    "priors": "pooled",
    "missing": "fill",
    "predictors": "own",
    "volatility": (1, 6, 48),
    "common": True,
}
PURPOSES = {
    "long memory": "steps from the last state, drawn to its means over up to 96 periods",
    "last change": "steps from the last state, and goes on or turns back after a change",
    "levels": "the paper's fixed thresholds, with inertia and the lags of the other series",
    "short memory": "steps from the last state, with no seasons and only the last few periods",
}


def _seasons(panel: Panel) -> dict[str, int]:
    return {
        cycle: min(4 if len(panel) >= _MANY_CYCLES * length else 2, int(length // 2))
        for cycle, length in calendar_cycles(panel).items()
        if len(panel) >= _LEAST_CYCLES * length
    }


def candidates(panel: Panel) -> dict[str, dict[str, Any]]:
    """Each member's arguments of ``Model``."""
    seasonal = _SHARED | {"seasonal": _seasons(panel)}
    crossed = None if len(panel.names) <= _MOST_CROSSED else "own"
    levels = {"coding": "linear", "predictors": crossed, "inertia": True, "memory": (3, 24)}
    return {
        "long memory": seasonal | {"memory": True},
        "last change": seasonal | {"order": 2},
        "levels": seasonal | levels,
        "short memory": _SHARED | {"memory": (2, 8)},
    }


def _members(panel: Panel, options: dict[str, Any]) -> dict[str, Plan]:
    """The candidates that the panel can bear, and that differ once the options are fixed."""
    arguments = {name: own | options for name, own in candidates(panel).items()}
    plans: dict[tuple[Any, ...], tuple[str, Plan]] = {}
    for name, own in arguments.items():
        with suppress(DataError, ModelError):
            specification = specify(panel, own)
            key = specification.margins, specification.cycles
            plans.setdefault(key, (name, Plan(panel, specification)))
    # The member with the most kinds of term shows a slip in the options, or why none was made.
    with suppress(*([DataError] if plans else [])):
        plan_as_asked(panel, arguments["levels"], constant_ok=True)
    return dict(plans.values())


def _weigh(plans: dict[str, Plan], test: HeldOut | None) -> pd.DataFrame:
    """A row for each member. Without a test that all can take, weights are equal."""
    table = pd.DataFrame({"change": list(plans), "log_evidence_gain": np.nan, "chosen": True})
    table = table.assign(first_step=np.nan, last_step=np.nan, weight=1 / len(plans))
    if test is None or len(plans) == 1:
        return table
    try:
        with ONE_THREAD:
            errors, evidence = map(
                np.array, zip(*(tested(test, x) for x in plans.values()), strict=True)
            )
    except (DataError, ModelError):
        return table
    weights, scores = stacked_weights(errors, test.changes)
    return table.assign(
        log_evidence_gain=evidence - evidence[weights.argmax()],
        chosen=weights > 0,
        first_step=scores[:, 0],
        last_step=scores[:, -1],
        weight=weights,
    )


def _reasons(table: pd.DataFrame, test: HeldOut | None, options: dict[str, Any]) -> Iterator[str]:
    for row in table[table["chosen"]].itertuples():
        yield f"Weight {row.weight:.2f}, {row.change}: {PURPOSES[row.change]}."
    if test and table["first_step"].notna().all():
        yield (
            f"The weights come from forecasts of 1 to {test.horizon} steps after the first "
            f"{test.training:,} rows, and are drawn toward equal ones."
        )
    elif len(table) > 1:
        yield "The weights are equal, because too few rows could be held out to test the members."
    if len(rest := table.loc[~table["chosen"], "change"]):
        yield f"Left out, for their scores in that test: {', '.join(rest)}."
    if options:
        yield f"Fixed in every member, whatever is said above: {', '.join(options)}."
    yield "Equations, estimates and checks are those of the first member."


def auto(panel: Panel, options: dict[str, Any]) -> Ensemble:
    """``options`` are arguments of ``Model`` to hold fixed."""
    for name in options:
        one_of("option", name, DEFAULTS)
    if isinstance(options.get("priors"), str) and options["priors"] == "flat":
        raise ModelError(
            hint("`auto` needs proper priors: its members have too many terms for flat ones.")
        )
    plans = _members(panel, options)
    if constant := constant_series(panel):
        warn(f"{some(constant)} never changes state here, so its priors decide its forecasts.")
    test = HeldOut.of(panel)
    table = _weigh(plans, test)
    table = table.sort_values("weight", ascending=False, kind="stable", ignore_index=True)
    chosen = table[table["chosen"]]
    search = Search(
        "auto", tuple(options), tuple(_reasons(table, test, options)), {"margins": table}
    )
    weights = dict(zip(chosen["change"], chosen["weight"].tolist(), strict=True))
    return Ensemble(tuple(plans[name] for name in weights), weights, search)


def chosen_again(ensemble: Ensemble, panel: Panel) -> Ensemble:
    """The model for another panel, with every choice that came from the data made anew."""
    search, specification = (
        ensemble.search,
        replace(ensemble.plan.specification, as_in_format_2=False),
    )
    if search.name == "auto":
        arguments = specification.arguments()
        return auto(panel, {name: arguments[name] for name in search.arguments})
    if search.name == "select_order":
        return select_order(Plan(panel, specification.with_margins(lags=())), *search.arguments)
    return Ensemble((Plan(panel, specification),))
