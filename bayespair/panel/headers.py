"""Tables under two header rows: times, and the series under each time. Their rows are units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayespair.errors import DataError, hint
from bayespair.panel.cells import MISSING, NUMBER, matches
from bayespair.panel.description import Log
from bayespair.panel.keys import keep_rows
from bayespair.panel.labels import find, listed, quoted
from bayespair.panel.options import Choice
from bayespair.panel.timecolumns import is_time_name, is_unnamed
from bayespair.panel.units import units_of


def has_second_header(frame: pd.DataFrame, first: int) -> bool:
    """Whether each time, from the column `first` on, spans several that the next row names."""
    headings = list(frame.columns[first:])
    starts = [k for k, name in enumerate(headings) if name and name not in headings[k - 1 : k]]
    width = starts[1] if len(starts) > 1 else 1
    under = [str(cell) for cell in frame.iloc[0, first:]]
    # A series may start late, and so be absent under the first time.
    stop = starts[2] if len(starts) > 2 else len(under)
    names, following = under[:width], under[width:stop]
    recurs = set(names) <= set(following) or set(following) <= set(names)
    distinct = len(set(names)) == width and len(set(following)) == len(following)
    return width > 1 and recurs and distinct and not matches(names, f"{NUMBER}|{MISSING}").any()


def unfolded(
    frame: pd.DataFrame, first: int, choice: Choice, log: Log
) -> tuple[pd.DataFrame, Choice]:
    """The same cells as a long table, and the options that read it.

    Where a unit has a block of rows, the keys that tell those apart join the series' names.
    """
    if choice.series is not None:
        raise DataError(
            hint(
                "The table has two header rows, of which the second names the series. Leave "
                "`series=` out, and name the column of persons or sites with `unit=`."
            )
        )
    blank = (frame.isna() | (frame == "")).to_numpy()
    filled = ~blank[:, first:].all(axis=1)
    filled[0] = False
    keys, _ = keep_rows(_keys(frame, first, filled, choice)[filled], choice.where)
    if not len(keys):
        raise DataError("The table has two header rows, but no rows of data.")
    unit = 0 if choice.unit is None else find("column", choice.unit, list(keys.columns))
    who, units = units_of(keys.iloc[:, unit], log)
    items = [k for k in range(keys.shape[1]) if k != unit and _varies(keys.iloc[:, k], who)]
    if blank[0, first:].any():
        row = frame.index[0]
        raise DataError(f"Row {row} names no series above some values. Name one in each column.")
    stamps = pd.Series([None if is_unnamed(name) else name for name in frame.columns[first:]])
    width = len(stamps)
    rows = np.repeat(np.arange(len(keys)), width)
    names = np.tile(frame.iloc[0, first:].astype(str).to_numpy(object), len(keys))
    for k in reversed(items):
        names = keys.iloc[:, k].astype(str).to_numpy(object)[rows] + " " + names
    columns = [
        np.array(units, object)[who[rows]],
        np.tile(stamps.ffill().to_numpy(object), len(keys)),
        names,
        frame.loc[keys.index].iloc[:, first:].to_numpy(object).ravel(),
    ]
    time = frame.columns[0] if is_time_name(frame.columns[0]) else "time"
    headings = [keys.columns[unit], time, "series", "value"]
    log.note(
        f"Two header rows give the times and the series, with units in {quoted(headings[0])}"
        + (f" and their rows in {listed(keys.columns[items])}." if items else ".")
    )
    table = pd.DataFrame(np.column_stack(columns), keys.index[rows], headings, object)
    named = dict(zip(("unit", "time", "series", "value"), headings, strict=True))
    return table, replace(choice, where=None, **named)


def _keys(frame: pd.DataFrame, first: int, filled: np.ndarray, choice: Choice) -> pd.DataFrame:
    """The columns before the times, named by either header row, or by pandas' row under those."""
    if not first:
        raise DataError("The table has two header rows, but no column names the units. Add one.")
    above = frame.iloc[: 1 if filled[1:2].all() else 2, :first].fillna("").astype(str)
    names = []
    for k in range(first):
        texts = [*above.iloc[::-1, k], frame.columns[k]]
        found = [text for text in texts if not is_unnamed(text) and not is_time_name(text)]
        names.append(found[0] if found else "")
    if not names[0]:
        names[0] = "unit" if not choice.unit or choice.unit in names else str(choice.unit)
    return frame.iloc[:, :first].set_axis(names, axis=1)


def _varies(key: pd.Series, who: np.ndarray) -> bool:
    return bool((key.where(key != "").groupby(who).nunique() > 1).any())
