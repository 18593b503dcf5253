"""A file to a panel, or to a table of covariates."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from bayespair.errors import DataError, some
from bayespair.panel.calendars import time_label
from bayespair.panel.description import Log
from bayespair.panel.labels import counted, listed, quoted
from bayespair.panel.layouts import Observations, arrange
from bayespair.panel.options import Choice, Spelling
from bayespair.panel.panel import Panel, build
from bayespair.panel.placement import Placement
from bayespair.readers import workbooks
from bayespair.readers.bulk import regular_table
from bayespair.readers.decoding import decode, load, refuse_foreign
from bayespair.readers.grids import SEPARATORS, prepare, split
from bayespair.readers.tables import find_table

Source = str | PathLike[str] | IO[bytes] | IO[str]


def read(
    path: Source,
    time: str | Sequence[str] | bool | None = None,
    series: str | Sequence[str] | None = None,
    value: str | None = None,
    columns: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    states: Sequence[Any] | Mapping[Any, Sequence[Any]] | None = None,
    cuts: Sequence[float] | Mapping[Any, Sequence[float]] | None = None,
    quantiles: int | None = None,
    freq: str | None = None,
    dayfirst: bool | None = None,
    duplicates: str = "error",
    na_values: Any = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> Panel:
    """Read a CSV, TSV, xlsx or Parquet file, as it was saved, into a panel.

    The table may be wide, long, or have time across the top. Whatever the file settles is
    detected; where it is ambiguous, a :class:`DataError` names the option that settles it.
    Printing the panel shows what was understood.

    Parameters
    ----------
    path : path, open file or "-"
        ``"-"`` is standard input.
    time : str, list of str or False, optional
        The column of times, or several such as a date and an hour. False says that there is none.
    series, value, columns, where, states, cuts, quantiles, freq, dayfirst, duplicates, na_values
        As for :class:`Panel`.
    decimal : {".", ","}, optional
        The decimal mark.
    sep : str, optional
        The character between fields.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    header : int, optional
        The row of headings, counting from 1. With 0 there is none, and columns are numbered.
    sheet : str or int, optional
        A workbook's sheet, by name or counting from 1.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Rates\\nquarter;Spain;Italy\\nQ2 2020;15,3;:\\nQ1 2020;13,4 p;9,4")
    >>> read(file, cuts=[10, 14]).ranks
             Spain  Italy
    quarter
    2020Q1     2.0    1.0
    2020Q2     3.0    NaN
    """
    file = _File(path, sep, encoding, header, sheet, decimal, states)
    with file:
        found = file.arrange(Choice(time, series, value, columns, where))
        spelling = Spelling(freq, dayfirst, duplicates, na_values, decimal, file.semicolons)
        panel = Panel._of(build(found, spelling, (states, cuts, quantiles), file.log), file.log)
    # Publishers list periods that are still to come, and a forecast must start from the data.
    stop = int(np.flatnonzero((panel.codes >= 0).any(axis=1))[-1]) + 1
    if stop < len(panel):
        file.log.warning(
            f"Left out {counted(len(panel) - stop, 'period')} with no values at the end, "
            f"from {time_label(panel.index[stop])}."
        )
    file.warn(panel.names)
    return panel[:stop]


def read_covariates(
    path: Source,
    columns: Sequence[str] | None = None,
    time: str | Sequence[str] | bool | None = None,
    *,
    series: str | Sequence[str] | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | None = None,
    freq: str | None = None,
    dayfirst: bool | None = None,
    duplicates: str = "error",
    na_values: Any = None,
    decimal: str | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a file as :func:`read` does, but keep its columns as numbers or text.

    Examples
    --------
    >>> import io
    >>> read_covariates(io.StringIO("month;oil;season\\n2020M02;55,7;wet\\n2020M01;63,6;dry"))
              oil season
    month
    2020-01  63.6    dry
    2020-02  55.7    wet
    """
    file = _File(path, sep, encoding, header, sheet, decimal)
    with file:
        found = file.arrange(Choice(time, series, value, columns, where), fewest=1)
        if not found.values:
            raise DataError("There are no columns besides the time.")
        spelling = Spelling(freq, dayfirst, duplicates, na_values, decimal, file.semicolons)
        placed = Placement(found, spelling, file.log)
        frame = pd.DataFrame(
            {name: _covariate(name, placed) for name in found.values}, placed.index
        )
    file.warn(list(frame.columns))
    return frame


def _covariate(name: str, placed: Placement) -> np.ndarray:
    cells = placed.cells[name]
    words = cells.words
    if not len(words):
        return placed.put(name, cells.spread(cells.numbers))
    if np.isfinite(cells.numbers).sum() > len(words):
        raise DataError(
            f"Column {quoted(name)} has {quoted(cells.distinct[words[0]])} among its numbers, at "
            f"{placed.when(name)(cells.first(words[0]))}. Correct it, or list it in "
            "na_values=[...]."
        )
    places = placed.put(
        name, cells.spread(np.where(cells.missing, np.nan, np.arange(len(cells.distinct))))
    )
    return np.array([*cells.distinct, None], object)[np.nan_to_num(places, nan=-1).astype(int)]


class _File:
    """A loaded file. As a context, it adds the file's name to any error."""

    def __init__(
        self,
        source: Source,
        sep: Any,
        encoding: Any,
        header: Any,
        sheet: Any,
        decimal: Any,
        states: Any = None,
    ) -> None:
        name, self._data = load(source)
        self._sep, self._encoding, self._header, self._sheet = sep, encoding, header, sheet
        self._decimal, self._states = decimal, states
        self.log = Log(source=name)
        self.semicolons = self._guessed = False

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, DataError):
            garbled = self._guessed and not str(error).isascii()
            hint = (
                f" If letters look wrong, pass encoding=: {self.log.encoding} is a guess." * garbled
            )
            error.args = (f"In {self.log.source}: {error}{hint}",)

    def warn(self, names: Sequence[str]) -> None:
        accented = [name for name in names if not name.isascii()]
        if self._guessed and accented:
            self.log.warning(
                f"The file is not UTF-8, and was read as {self.log.encoding}. If "
                f"{listed(accented, 3)} "
                "looks wrong, pass encoding=."
            )
        self.log.issue_warnings()

    def arrange(self, choice: Choice, fewest: int = 2) -> Observations:
        data, log = self._data, self.log
        self._data = b""
        if isinstance(data, bytes):
            if data.startswith(b"PK\x03\x04"):
                log.format = "xlsx"
                return self._best_sheet(data, choice, fewest)
            if data.startswith(b"\xd0\xcf\x11\xe0"):
                raise DataError(
                    "This is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
                )
            if data.startswith(b"PAR1\x15"):
                log.format = "Parquet"
                frame = workbooks.parquet(data)
                unindexed = frame.index.names == [None] and frame.index.equals(
                    pd.RangeIndex(len(frame))
                )
                frame = (
                    frame.set_axis(frame.index + 1)
                    if unindexed
                    else frame.reset_index(
                        names=[name or "" for name in frame.index.names], allow_duplicates=True
                    )
                )
                return arrange(frame, choice, log, from_file=True)
            saved = data
            data, log.encoding, self._guessed = decode(data, self._encoding)
        if self._sheet is not None:
            raise DataError("sheet is given, but the file is not a workbook. Leave it out.")
        refuse_foreign(data)
        text, sep = prepare(data, self._sep)
        log.format, self.semicolons = (
            f"text separated by {SEPARATORS.get(sep, quoted(sep))}",
            sep == ";",
        )
        utf8 = saved if log.encoding == "utf-8" and text is data else None
        table = regular_table(text, sep, self._header, self._states, self._decimal, log, utf8)
        if table is None:
            table = find_table(split(text, sep), self._header, self._states, log)
        return arrange(table, choice, log, from_file=True)

    def _best_sheet(self, data: bytes, choice: Choice, fewest: int) -> Observations:
        """The one sheet that holds series over time, or else the fullest."""
        grids = workbooks.sheets(data, self._sheet)
        sizes = {name: np.count_nonzero(grid.cells) for name, grid in grids.items()}
        if not any(sizes.values()):
            raise DataError("The workbook is empty.")
        fullest = max(sizes, key=sizes.__getitem__)
        tables, errors = {}, {}
        for name, grid in grids.items():
            log = deepcopy(self.log)
            try:
                tables[name] = (
                    arrange(find_table(grid, self._header, self._states, log), choice, log, True),
                    log,
                )
            except DataError as error:
                errors[name] = error
        full = [
            name
            for name, (found, _) in tables.items()
            if len(found.values) >= fewest and len(found.times) > 1
        ]
        timed = [name for name in full if tables[name][0].timed]
        rivals = timed or [name for name in full if sizes[name] > 0.5 * sizes[fullest]]
        if len(rivals) > 1:
            raise DataError(f"Several sheets hold a table: {listed(rivals)}. Pick one with sheet=.")
        name = timed[0] if timed else fullest
        if name in errors:
            raise DataError(f"Sheet {quoted(name)}: {errors[name]}")
        found, log = tables[name]
        self.log = replace(log, format=f"xlsx, sheet {quoted(name)}")
        if failed := workbooks.error_cells(data, name):
            self.log.warning(f"Spreadsheet errors are read as empty cells: {some(failed)}.")
        if name != fullest:
            self.log.warning(
                f"Read the sheet {quoted(name)}, though {quoted(fullest)} is larger. To choose, "
                "pass sheet=."
            )
        return found
