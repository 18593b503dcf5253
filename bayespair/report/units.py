"""What the page says of many units: how they differ, and which are likeliest to move."""

from typing import Any

import numpy as np
import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.forecast import Forecast
from bayespair.api.shown import inside
from bayespair.display.blocks import Block, Heading, Table, abridged, grouped
from bayespair.errors import some
from bayespair.plots.intervals import sides
from bayespair.report.sentences import Finding, likeliest, likeliest_now, moves, percent, periods
from bayespair.tables.labels import counted

_MOST_MOVERS = 10
_MOST_ROWS = 1500


def next_moves(forecast: Forecast) -> pd.DataFrame:
    """The chance that each current value is followed by a lower or a higher one."""
    plain, panel = inside(forecast), forecast.history
    rows = []
    for unit, current in zip(panel.units, plain.current, strict=True):
        part = forecast.select(unit)
        lower, _, higher = moves(part, 0)
        for k, (name, states) in enumerate(panel.states.items()):
            seen = part.history.codes[part.history.codes[:, k] >= 0, k]
            if current[k] and len(seen):
                rows.append((str(unit), name, str(states[seen[-1]]), lower[k], higher[k]))
    return pd.DataFrame(rows, columns=["unit", "series", "last", "lower", "higher"])


def on_forecast(forecast: Forecast, chances: pd.DataFrame) -> Finding:
    time, moving = periods(forecast.index)[0], chances["lower"] + chances["higher"]
    details = []
    for way, verb in (("higher", "rise"), ("lower", "fall")):
        top = chances.loc[chances[way].idxmax()]
        which = f"{top['series']} in unit “{top['unit']}”"
        details.append(f"The likeliest to {verb} is {which} ({percent(top[way])}).")
    share = percent(moving.mean())
    headline = f"For {time}, {share} of the units' latest values are expected to change."
    return Finding(headline, " ".join(details))


def movers(forecast: Forecast, chances: pd.DataFrame) -> list[Block]:
    likelier = chances[["lower", "higher"]].max(axis=1).nlargest(_MOST_MOVERS)
    top = chances.loc[likelier.index]
    rows = [
        (x.unit, x.series, f"{'up' if x.higher > x.lower else 'down'} from {x.last}", percent(p))
        for x, p in zip(top.itertuples(), likelier, strict=True)
    ]
    return [
        Heading(f"The likeliest moves for {periods(forecast.index)[0]}"),
        Table(["unit", "series", "move", "chance"], rows, "lllr", 2),
    ]


def each_forecast(forecast: Forecast) -> list[Block]:
    tables = {unit: likeliest(forecast.select(unit)) for unit in forecast.history.units}
    rows = grouped((str(unit), *row) for unit, table in tables.items() for row in table.rows)
    header = ["unit", *next(iter(tables.values())).header]
    return abridged(Table(header, rows, "l" * len(header), 2), _MOST_ROWS, "forecast.to_frame()")


def nowcasts(forecast: Forecast) -> Table:
    """The values that the last period lacks and the one before it had. Older gaps are no news."""
    panel = forecast.history
    due = (panel.codes[:, -1] < 0) & (panel.codes[:, -2] >= 0)
    rows = [
        (str(panel.units[unit]), name, state, percent(chance))
        for unit in np.flatnonzero(due.any(axis=1))
        for name, state, chance in likeliest_now(forecast.select(panel.units[unit]))
        if due[unit, panel.names.index(name)]
    ]
    return Table(["unit", "series", "likeliest state", "chance"], rows, "lllr", 2)


def _examples(labels: pd.Index) -> str:
    return f" ({some((f'“{label}”' for label in labels), 3)})" if len(labels) else ""


def on_intercepts(fit: Fit) -> Finding:
    table, summary = fit.unit_intercepts(), fit.summary()
    spreads = summary[summary["kind"] == "unit_sd"]
    name = spreads["series"].iloc[int(np.argmax(spreads["estimate"]))]
    own = table.xs(name, level="series").sort_values("estimate")
    side = sides(own)
    higher, lower = own.index[side == "higher"], own.index[side == "lower"][::-1]
    if not len(higher) + len(lower):
        return Finding(
            f"No unit clearly has a level of its own in {name}, where the units differ most.",
            "That does not show that they are alike: each may have too few periods to tell.",
        )
    detail = (
        f"They differ most in {name}. Of {counted(len(own), 'unit')}, {len(higher):,} "
        f"{'lies' if len(higher) == 1 else 'lie'} clearly above the typical one"
        f"{_examples(higher)}, and {len(lower):,} below it{_examples(lower)}"
    )
    return Finding(
        "Units have lasting levels of their own.", f"{detail}.{_on_correlation(summary)}"
    )


def _on_correlation(summary: pd.DataFrame) -> str:
    rows = summary[summary["kind"] == "unit_correlation"]
    clear = rows[rows["p"] < 0.05 / max(len(rows), 1)]  # Bonferroni's correction.
    if clear.empty:
        return ""
    top: Any = max(clear.itertuples(), key=lambda row: abs(row.estimate))
    return (
        f" A unit that is high in {top.series} tends to be {'high' if top.estimate > 0 else 'low'} "
        f"in {top.term}: their levels have a correlation of {top.estimate:.2f}, and plausibly "
        f"{top.lower:.2f} to {top.upper:.2f}."
    )
