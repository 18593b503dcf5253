"""An average of models for forecasting, weighted from the data alone."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.errors import DataError, ModelError, hint, one_of, some, warn
from bayespair.model.past import carry, stacked
from bayespair.model.specification import DEFAULTS, specify
from bayespair.panel import Panel
from bayespair.workflows.members import PURPOSES, candidates
from bayespair.workflows.plan import Plan, Search, constant_series, plan_as_asked
from bayespair.workflows.stacking import HeldOut, stacked_weights, tested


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


def _weigh(plans: dict[str, Plan], test: HeldOut | None, panel: Panel) -> pd.DataFrame:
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
    latest = stacked(carry(panel.codes, len(panel)))
    before, after = latest[test.origins - 1], latest[test.origins]
    weights, scores = stacked_weights(errors, int(((before != after) & (before >= 0)).sum()))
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


def auto(panel: Panel, options: dict[str, Any]) -> Plan:
    """The leading member, with the others. ``options`` are arguments of ``Model`` to hold fixed."""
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
    table = _weigh(plans, test, panel)
    table = table.sort_values("weight", ascending=False, kind="stable", ignore_index=True)
    chosen = table[table["chosen"]]
    leading, *others = (plans[name] for name in chosen["change"])
    search = Search(
        name="auto",
        arguments=tuple(options),
        reasons=tuple(_reasons(table, test, options)),
        tables={"margins": table},
        weights=dict(zip(chosen["change"], chosen["weight"].tolist(), strict=True)),
        others=tuple(others),
    )
    return leading.found_by(search)
