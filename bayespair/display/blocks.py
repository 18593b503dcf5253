"""What a printed account is made of, whether a terminal or a notebook shows it.

All text is as the user wrote it. Making it harmless is the renderer's job.
"""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str


class Bullets(NamedTuple):
    items: Sequence[str]
    alarming: bool = False


class Facts(NamedTuple):
    """Values, each beside its name."""

    rows: Sequence[tuple[str, str]]


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # For each column: "l" for words, which may wrap, or "r" for numbers, which may not.
    keys: int = 1  # The leading columns that name a row. They repeat if the table must be split.


Block = Heading | Paragraph | Bullets | Facts | Table


def number(value: float, decimals: int = 3) -> str:
    """Fixed decimals, unless they would hide the value's size."""
    if math.isnan(value):
        return ""
    if value and not 0.5 * 10**-decimals < abs(value) < 1e7:
        return f"{value:.1e}"
    return f"{value + 0.0:.{decimals}f}"


def chance(value: float) -> str:
    """A probability that never rounds to impossible or to certain."""
    if 0 < value < 0.001:
        return "<0.001"
    return ">0.999" if 0.999 < value < 1 else number(value)


def cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return number(float(value))
    return "" if pd.isna(value) is True else str(value)


def time_labels(times: Iterable[Any]) -> list[str]:
    """Times as text, with the clock only if one of them needs it."""
    return list(pd.Index(list(times)).astype(str))


def grouped(rows: Iterable[Sequence[str]]) -> list[Sequence[str]]:
    """Rows whose first cell is written only where it changes."""
    rows = list(rows)
    before = [None, *(row[0] for row in rows)]
    return [
        ("" if row[0] == last else row[0], *row[1:])
        for row, last in zip(rows, before, strict=False)
    ]


def _column(name: Any, values: pd.Series) -> list[str]:
    if values.dtype.kind == "M":
        return time_labels(values)
    if name in ("state", "lowest", "highest"):  # A label is not a measurement, to be rounded.
        return [str(value) for value in values]
    return list(map(chance if name in ("p", "p_adjusted", "probability") else cell, values))


def frame_table(frame: pd.DataFrame, keys: int = 1) -> Table:
    """Any DataFrame, with its index unless that only counts the rows."""
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind != "i":
        keys = max(keys, frame.index.nlevels)
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = [_column(name, values) for name, values in frame.items()]
    align = "".join("r" if dtype.kind in "iuf" else "l" for dtype in frame.dtypes)
    return Table(list(map(str, frame.columns)), list(zip(*columns, strict=True)), align, keys)


def abridged(table: Table, most: int, pointer: str) -> list[Block]:
    """The first rows of a long table, and where to find the rest."""
    if len(table.rows) <= most:
        return [table]
    note = f"These are the first {most} of {len(table.rows):,} rows. For all, see " + pointer + "."
    return [table._replace(rows=table.rows[:most]), Paragraph(note)]
