"""CSV output in which text stays text."""

import csv
import io
import re
from typing import Any

import pandas as pd

from bayespair.tables.labels import printable

_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_csv(frame: pd.DataFrame, index: bool | None = None) -> str:
    """A table as CSV that a spreadsheet will not run and a terminal will not obey.

    Text that starts like a formula gets a leading apostrophe, which :func:`read` takes off again.
    Numbers are written in full, and missing values as empty cells.

    Parameters
    ----------
    frame : pandas.DataFrame
    index : bool, optional
        Whether to write the index. By default it is written unless it only counts rows from 0.

    Examples
    --------
    >>> import pandas as pd
    >>> print(write_csv(pd.DataFrame({"series": ["=A1", "Spain"], "estimate": [-1.5, None]})))
    series,estimate
    '=A1,-1.5
    Spain,
    """
    if index is None:
        index = frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame)))
    names = [
        " ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns
    ]
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    if index:
        names = [*frame.index.names, *names]
        columns = [*map(frame.index.get_level_values, range(frame.index.nlevels)), *columns]
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows(zip(*map(_cells, columns), strict=True))
    return output.getvalue()


def _cells(column: Any) -> list[str]:
    # pandas leaves the clock off a column of dates only if none of them needs it.
    values = column.astype(str).where(column.notna()) if column.dtype.kind == "M" else column
    return [_cell(value) for value in values.astype(object)]


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if pd.api.types.is_number(value):
        return str(value)
    text = printable(value)
    formula = text.lstrip("' ").startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if formula else text
