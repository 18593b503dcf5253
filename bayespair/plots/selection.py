"""Which series, units and parameters a plot shows."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayespair.errors import ModelError, one_of
from bayespair.panel import Panel
from bayespair.panel.alignment import series_number, unit_numbers
from bayespair.panel.labels import several

SIGNED_KINDS = ("lag", "covariate", "trend", "season", "memory", "common")
PAIR_KINDS = {"copula": "copulas", "unit_correlation": "between units"}


def chosen_series(names: Sequence[str], series: Any) -> list[str]:
    if series is None:
        return list(names)
    if not several(series):
        raise ModelError("series is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(names[series_number(names, name)] for name in several(series)))


def chosen_units(panel: Panel, unit: Any) -> list[Any]:
    if unit is None:
        return list(panel.units)
    if not several(unit):
        raise ModelError("unit is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(panel.units[row] for row in unit_numbers(panel, unit)))


def chosen_parameters(table: pd.DataFrame, series: Any, kind: Any) -> pd.DataFrame:
    """Rows of a summary: by default the terms that raise or lower a series, if there are any."""
    kinds = list(dict.fromkeys(table["kind"]))
    if kind is None:
        kind = [k for k in kinds if k in SIGNED_KINDS] or "all"
    for one in several(kind):
        one_of("kind", one, [*kinds, "all"])
    if "all" not in several(kind):
        table = table[table["kind"].isin(several(kind))]
    if series is not None:
        partners = table["term"].where(table["kind"].isin(PAIR_KINDS))
        names = chosen_series(list(dict.fromkeys([*table["series"], *partners.dropna()])), series)
        table = table[table["series"].isin(names) | partners.isin(names)]
    if table.empty:
        raise ModelError("No parameter is of this kind and series.")
    return table
