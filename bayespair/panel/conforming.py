"""Newer data on the scales and the calendar of a panel that exists."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayespair.errors import DataError
from bayespair.panel.calendars import frequency_name
from bayespair.panel.coding import encode, place_values
from bayespair.panel.contents import Contents
from bayespair.panel.description import Log
from bayespair.panel.labels import find, fold, listed, quoted
from bayespair.panel.layouts import Observations
from bayespair.panel.options import Spelling
from bayespair.panel.placement import Placement
from bayespair.panel.scales import Scale, bin_codes, is_ordered
from bayespair.panel.spans import Spans
from bayespair.panel.units import unit_key


def conform_contents(held: Contents, found: Observations, spelling: Spelling, log: Log) -> Contents:
    """Observations as more of `held`. Unlike a new panel's, a series may be empty or constant."""
    if held.units and not found.units:
        raise DataError(
            f"The panel has units, such as {quoted(held.units[0])}, but the data names none. Give "
            f"it a column {quoted(held.unit_name)}, or index it by unit and time."
        )
    if found.units and not held.units:
        raise DataError("The data has units, but the panel has none. Give the rows of one unit.")
    holds = spelling.fill == "hold"
    found = _same_series(list(held.states), found, changes=holds and log.layout == "long")
    scales = {
        name: Scale(cuts=held.cuts[name])
        if name in held.cuts and not is_ordered(column)
        else Scale(held.states[name])
        for name, column in found.values.items()
    }
    placed = Placement(found, spelling, log, like=held.index)
    indexes = held.index, placed.index
    ours, theirs = map(frequency_name, indexes)
    if all(getattr(index, "freq", None) for index in indexes) and ours != theirs:
        raise DataError(f"The panel is {ours}, but the new data is {theirs}.")
    new = encode(placed, place_values(placed, scales), scales, log)
    _warn_of_ranks(new, held, log)
    spelt = {unit_key(unit): unit for unit in held.units}
    units = tuple(spelt.get(unit_key(unit), unit) for unit in new.units)
    new = replace(new, units=units, cuts=held.cuts, reading=held.reading, unit_name=held.unit_name)
    return _held_over(new, held.of_units(units)) if holds else new


def _same_series(names: list[str], found: Observations, changes: bool) -> Observations:
    """The panel's series in its order. A list of `changes` need not mention each of them."""
    offered = {fold(name) for name in found.values}
    absent = [name for name in names if fold(name) not in offered]
    if absent and (not changes or absent == names):
        raise DataError(
            f"The data lacks the series {listed(absent)}. It has {listed(found.offered)}."
        )
    values = dict.fromkeys(names, pd.Series([], dtype=object))
    rows = dict.fromkeys(names, np.empty(0, int))
    given = list(found.values)
    for name in names:
        if name not in absent:
            theirs = given[find("series", name, given)]
            values[name], rows[name] = found.values[theirs], found.rows[theirs]
    return replace(found, values=values, rows=rows)


def _held_over(new: Contents, held: Contents) -> Contents:
    """Until its first change in the newer data, a series stands where the panel left it."""
    try:
        periods = held.index.get_indexer(new.index, method="ffill")
    except (TypeError, ValueError):  # Labels, or another kind of time, do not continue the panel.
        return new
    fitted, standing = held.spans, held.codes
    if held.units:
        # A unit's values stand from its last fitted row, which may come early, to its last new one.
        latest = fitted.latest(standing >= 0)
        standing = np.where(latest < 0, -1, np.take_along_axis(standing, latest, axis=0))
    reached = np.maximum.accumulate(periods).searchsorted(fitted.first)
    first = np.where(fitted.lengths > 0, np.minimum(reached, new.spans.first), new.spans.first)
    new = new.on(spans := Spans(first, new.spans.stops - first))
    then = np.minimum(periods[spans.time], fitted.stops[spans.unit] - 1)
    unchanged = spans.latest(new.codes >= 0) < 0
    codes = np.where(unchanged, fitted.at(standing, spans.unit, then), new.codes)
    return replace(new, codes=codes).trimmed()


def comparable(held: Contents, other: Contents) -> pd.DataFrame:
    """Another panel as a table of labels, or of measurements where its cuts differ."""
    # A table has only the units and times of its rows, so each unit gets one and the first all.
    first, lengths = other.spans.first.copy(), np.maximum(other.spans.lengths, 1)
    first[0], lengths[0] = 0, len(other.index)
    other = other.on(Spans(first, np.minimum(lengths, len(other.index))))
    table = other.frame()
    ours = {fold(name): cuts for name, cuts in held.cuts.items()}
    for name, cuts in other.cuts.items():
        if ours.get(fold(name), cuts) != cuts:
            if name not in other.measurements:
                raise DataError(
                    f"Series {quoted(name)} was cut at {listed(cuts)}, but the panel at "
                    f"{listed(ours[fold(name)])}. Give the measurements, or use the same cuts."
                )
            table[name] = other.measurements[name]
    return table


def _warn_of_ranks(new: Contents, held: Contents, log: Log) -> None:
    """Warn when what should be measurements looks like the states that they were cut into."""
    suspects = []
    for name, values in new.measurements.items():
        seen, states = values[~np.isnan(values)], held.states[name]
        if not np.isin(seen, states).all():
            return
        if (bin_codes(seen, held.cuts[name]) + 1 != seen).any():
            suspects.append(name)
    if suspects:
        log.warning(
            f"The new values of {listed(suspects)} look like states, but were cut as measurements. "
            "If they are states, pass them as a Panel or as ordered categoricals."
        )
