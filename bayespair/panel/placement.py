"""Observations onto one calendar: sorted, with gaps filled and repeats merged."""

from functools import partial

import numpy as np
import pandas as pd

from bayespair.errors import DataError
from bayespair.panel.calendars import place, runs, time_label, to_times
from bayespair.panel.cells import Cells, interpret
from bayespair.panel.description import Log
from bayespair.panel.labels import counted, listed, quoted
from bayespair.panel.layouts import Observations
from bayespair.panel.options import Spelling
from bayespair.panel.records import describe_step
from bayespair.panel.times import is_label


class Placement:
    """The calendar of some observations, and the means to put each series on it."""

    def __init__(
        self, found: Observations, spelling: Spelling, log: Log, like: pd.Index | None = None
    ) -> None:
        self._found, self._keep, self._log = found, spelling.duplicates, log
        self._merged = self._dropped = 0
        # Only the times of the chosen series count towards the span.
        used = np.zeros(len(found.times), bool)
        for rows in found.rows.values():
            used[found.when[rows]] = True
        given = found.times if used.all() else found.times[used]
        freq = spelling.freq if like is None else _freq_of_newer(given, spelling)
        times = to_times(given, log, freq, spelling.dayfirst, like)
        if like is None and freq is None and _carries_step(times):
            like = times
        calendar, rows = place(times, len(found.values), freq, like)
        self.index = calendar.rename(found.times.name)
        self._row = rows[used.cumsum() - 1][found.when]
        if is_label(times) and log.source is not None:
            log.warning(
                f"Times such as {quoted(times[0])} are not dates or numbers, so the rows are kept "
                "in the order given."
            )
        elif log.layout != "long" and (np.diff(rows) < 0).any():
            log.note("Sorted by time.")
        self._report_gaps(rows)
        columns = list(found.values.values())
        cells = interpret(columns, spelling.decimal, spelling.na_values, log, spelling.semicolons)
        self.cells: dict[str, Cells] = dict(zip(found.values, cells, strict=True))

    def _report_gaps(self, rows: np.ndarray) -> None:
        skipped = np.ones(len(self.index), bool)
        skipped[rows] = False
        if skipped.any():
            # A few gaps are named, and there may be many thousands.
            ends = np.flatnonzero(skipped[:-1] & ~skipped[1:])
            stop = ends[:5][-1] + 1
            shown = ", ".join(map(str, runs(self.index[:stop], skipped[:stop])))
            self._log.warning(
                f"The data skips {counted(skipped.sum(), 'period')}, kept as missing rows, in "
                f"{counted(len(ends), 'gap')}: {shown}{', ...' if len(ends) > 5 else '.'}"
            )

    def when(self, name: str) -> "partial[str]":
        """A function from one of a series' cells to its time, for messages."""
        return partial(self._time, name)

    def _time(self, name: str, cell: int) -> str:
        return time_label(self.index[self._row[self._found.rows[name][cell]]])

    def put(self, name: str, readings: np.ndarray) -> np.ndarray:
        """One value for each period, from one for each of the series' cells."""
        cells = np.flatnonzero(~np.isnan(readings))
        rows = self._row[self._found.rows[name][cells]]
        column = np.full(len(self.index), np.nan)
        column[rows] = readings[cells]
        repeats = len(rows) - np.count_nonzero(~np.isnan(column))
        if repeats:
            kept = ~pd.Index(rows).duplicated("last" if self._keep == "last" else "first")
            column[rows[kept]] = readings[cells[kept]]
            differs = column[rows] != readings[cells]
            if differs.any() and self._keep == "error":
                second = np.argmax(differs)
                raise self._conflict(name, cells[np.argmax(rows == rows[second])], cells[second])
            self._dropped += int(differs.sum())
            self._merged += int(repeats - differs.sum())
        return column

    def report_repeats(self) -> None:
        """Note what `put` has merged or dropped."""
        if self._merged:
            self._log.note(f"Merged {counted(self._merged, 'equal value')} for a repeated time.")
        if self._dropped:
            self._log.note(
                f"Dropped {counted(self._dropped, 'conflicting value')}, keeping the {self._keep} "
                "for each time."
            )

    def _conflict(self, name: str, *cells: int) -> DataError:
        values = self._found.values[name].iloc[list(cells)]
        pair = self._found.others.iloc[self._found.rows[name][list(cells)]].astype(str)
        keys = [
            f"{quoted(key)} ({listed(pair.iloc[:, k])})"
            for k, key in enumerate(pair.columns)
            if pair.iloc[:, k].nunique() > 1
        ]
        if keys:
            hint = (
                f"The rows differ in {', '.join(keys[:5])}: pick one with where={{column: value}}."
            )
        elif self._log.layout == "wide":
            hint = "If the table is long, name its columns with series= and value=."
        else:
            hint = "Correct one of them."
        if isinstance(self.index, pd.DatetimeIndex) and not self.index.is_normalized:
            hint += " If the clocks changed, add offsets from UTC, or pass freq= with duplicates=."
        return DataError(
            f"Series {quoted(name)} has two different values for {self._time(name, cells[0])}: "
            f"{listed(values)}. {hint} To keep one, pass duplicates='first' or duplicates='last'."
        )


def _freq_of_newer(given: pd.Index, spelling: Spelling) -> str | None:
    """The `freq` of a panel applies to newer dates and shorter periods, but not to other times."""
    if spelling.freq is None:
        return None
    times = to_times(given, Log(), None, spelling.dayfirst, None)
    if isinstance(times, pd.PeriodIndex):
        first, last = to_times(
            pd.DatetimeIndex([times[0].start_time, times[0].end_time]),
            Log(),
            spelling.freq,
            None,
            None,
        )
        return spelling.freq if first == last else None
    return spelling.freq if isinstance(times, pd.DatetimeIndex) else None


def _carries_step(times: pd.Index) -> bool:
    """Whether an index states its own step, which its few rows or its holidays might not show."""
    if isinstance(times, pd.RangeIndex):
        return times.step > 0
    step = times.freq if isinstance(times, pd.DatetimeIndex) else None
    return step is not None and step.n > 0 and describe_step(step) is not None
