"""Rows that users label by unit, by time or by both, on a panel with units."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.errors import DataError, ModelError
from bayespair.panel.alignment.times import by_time, indexed, is_numbered, locate
from bayespair.panel.calendars import time_index
from bayespair.panel.conversion import kind_of_time
from bayespair.panel.frames import as_frame
from bayespair.panel.labels import fold, listed, quoted, several
from bayespair.panel.panel import Panel, unit_name
from bayespair.panel.spacing import time_label
from bayespair.panel.units import known_rows, unit_key, unit_rows

_UNIT = "unit"


def unit_numbers(panel: Panel, labels: Any) -> Array:
    """The position of each of some units, or of one, among the panel's. 7 and '7' are the same."""
    try:
        return known_rows(panel.units, several(labels))
    except DataError as error:
        raise ModelError(*error.args) from None


def is_unit_index(panel: Panel, index: pd.Index) -> bool:
    """Whether an index is named as the panel's units are."""
    return fold(index.name) in (fold(unit_name(panel)), _UNIT)


def _is_time_index(panel: Panel, index: pd.Index) -> bool:
    return index.name is not None and fold(index.name) in (fold(panel.index.name), "time", "step")


def cell_indexed(panel: Panel, table: Any, values: Collection[str] = ()) -> pd.DataFrame:
    """A table with its units and times as its index, if they are columns not among `values`."""
    frame = as_frame(table)
    if frame.index.nlevels > 1:
        return frame
    others = [name for name in frame if str(name) not in values]
    units = [name for name in others if fold(name) == fold(unit_name(panel))]
    units = units or [name for name in others if fold(name) == _UNIT]
    if not units and not is_unit_index(panel, frame.index):
        return _timed(panel, frame, values)
    if not units or is_unit_index(panel, frame.index):
        labels, frame = frame.index, frame.drop(columns=units).reset_index(drop=True)
    else:
        labels, frame = pd.Index(frame[units[0]]), frame.drop(columns=units[0])
    frame = _timed(panel, frame, values)
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        return frame.set_axis(labels)
    return frame.set_axis(pd.MultiIndex.from_arrays([labels, frame.index]))


def _timed(panel: Panel, frame: pd.DataFrame, values: Collection[str]) -> pd.DataFrame:
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        for heading in (panel.index.name, "time"):
            found = [x for x in frame if fold(x) == fold(heading) and str(x) not in values]
            if heading is not None and found:
                return frame.set_index(found[0])
    return indexed(panel, frame, values)


def unit_first(panel: Panel, what: str, index: pd.Index) -> pd.MultiIndex:
    """An index of two levels as (unit, time). Unless their names say otherwise, it is that."""
    if index.nlevels != 2:
        raise ModelError(f"{what} has an index of {index.nlevels} levels. Give a unit and a time.")
    first, second = (index.get_level_values(k) for k in (0, 1))
    if first.hasnans or second.hasnans:
        raise ModelError(f"{what} has a row with no unit or no time. Remove it.")
    swapped = is_unit_index(panel, second) or _is_time_index(panel, first)
    return index.swaplevel() if swapped and not is_unit_index(panel, first) else index


def by_cell(
    panel: Panel,
    what: str,
    table: Any,
    wanted: pd.Index | None = None,
    values: Collection[str] = (),
) -> pd.DataFrame:
    """A table indexed by unit, by time or by both, in the form that `varies_by` recognises.

    `wanted` are the times that it is meant for, if not the panel's. It may then have new units.
    """
    frame = cell_indexed(panel, table, values)
    index = frame.index
    if index.nlevels == 1 and not _are_units(panel, what, index, wanted):
        times = by_time(panel, what, index, wanted)
        return frame.set_axis(times.rename(None) if times.name == _UNIT else times)
    if index.nlevels > 1:
        index = unit_first(panel, what, index)
    who, labels = pd.factorize(index.get_level_values(0))
    if (who < 0).any():
        raise ModelError(f"{what} has a row with no unit. Remove it.")
    if wanted is None and (unit_rows(panel.units, labels) < 0).all():
        raise ModelError(
            f"{what} has the units {listed(labels, 3)}, and none of the panel's: "
            f"{listed(panel.units, 3)}. Label them as the panel does."
        )
    rows = pd.Index([unit_key(label) for label in labels], dtype=object, name=_UNIT)[who]
    if index.nlevels > 1:
        when, times = pd.factorize(index.get_level_values(1))
        # Named, so that whole numbers are times and never positions.
        times = by_time(panel, what, times.rename("time"), wanted)
        rows = pd.MultiIndex.from_arrays([rows, times[when]])
    if rows.has_duplicates:
        twice = several(rows[rows.duplicated()][0])
        when = f" at {time_label(twice[1])}" if twice[1:] else ", and no column of times"
        raise ModelError(
            f"{what} has the unit {quoted(twice[0])} twice{when}. Give one row for each unit, or "
            "for each unit and time."
        )
    return frame.set_axis(rows)


def _are_units(panel: Panel, what: str, index: pd.Index, wanted: pd.Index | None) -> bool:
    """Whether one level of labels holds units and not times. If it may hold either, refuse."""
    if is_unit_index(panel, index) or _is_time_index(panel, index):
        return is_unit_index(panel, index)
    times = panel.index if wanted is None else wanted
    as_units = bool((unit_rows(panel.units, index) >= 0).any())
    if is_numbered(index):
        if len(index) == len(times) != len(panel.units):
            return False
    else:
        try:
            read = time_index(index, like=panel.index)
        except DataError:
            if as_units:
                return True
            raise
        if kind_of_time(read) != kind_of_time(panel.index):
            return as_units or kind_of_time(read) == "labels"
        if not as_units or not read.isin(times).any():
            return as_units
    raise ModelError(
        f"{what} is indexed by {listed(index, 3)}, which may be units, times or row numbers. Say "
        f"which by naming the index, as with rename_axis({unit_name(panel)!r}) or "
        "rename_axis('time'), or give such columns."
    )


def varies_by(index: pd.Index) -> Literal["unit", "time", "both"]:
    """What the rows of a table from `by_cell` stand for."""
    if index.nlevels > 1:
        return "both"
    return "unit" if index.name == _UNIT else "time"


def locate_rows(
    index: pd.Index, units: Sequence[Any], times: pd.Index, unit: Array, time: Array
) -> Array:
    """The row of a table from `by_cell` or `by_time` for each of some cells, or -1.

    `unit` and `time` are positions in `units` and `times`, and broadcast together.
    """
    unit, time = np.broadcast_arrays(unit, time)
    varies = varies_by(index) if len(units) else "time"
    if varies == "time":
        return locate(index, times)[time]
    if varies == "unit":
        return unit_rows(index, units)[unit]
    (who, labels), (when, known) = (pd.factorize(index.get_level_values(k)) for k in (0, 1))
    own, at = unit_rows(labels, units)[unit], locate(known, times)[time]
    cells = np.where((own < 0) | (at < 0), -1, own * len(known) + at)
    return pd.Index(who * len(known) + when).get_indexer(cells.ravel()).reshape(cells.shape)


def locate_cells(index: pd.Index, units: Sequence[Any], times: pd.Index) -> Array:
    """`locate_rows` for every unit at every time, as (unit, time). With no units, by time."""
    unit = np.arange(len(units))[:, None] if len(units) else np.zeros(1, int)
    return locate_rows(index, units, times, unit, np.arange(len(times)))
