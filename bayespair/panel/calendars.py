"""Putting times on a regular calendar."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from bayespair.errors import DataError, hint
from bayespair.panel import limits
from bayespair.panel.cells import factorize
from bayespair.panel.conversion import convert
from bayespair.panel.description import Gap, Log
from bayespair.panel.frequencies import CLOCK_UNITS, floor, frequency_name, parse_frequency
from bayespair.panel.spacing import date_range, date_step, future, periods_spanned, time_label
from bayespair.panel.times import is_label, parse_times

__all__ = ["frequency_name", "future", "place", "runs", "time_index", "time_label", "to_times"]

# A calendar that is emptier than this comes from a mistyped time, not from skipped periods.
_SPARSEST = 0.05


def time_index(
    index: Any,
    *,
    like: pd.Index | None = None,
    freq: str | None = None,
    dayfirst: bool | None = None,
) -> pd.Index:
    """Parse an index as a panel does, keeping its length and order.

    Parameters
    ----------
    index : array-like
        Times in any form that a panel takes. Labels that are not times come back unchanged.
    like : pandas.Index, optional
        A panel's index. Dates and periods are converted to its kind, so that the two align.
    freq, dayfirst
        As for :class:`Panel`.

    Examples
    --------
    >>> time_index(["Q2 2020", "2020-Q1"])
    PeriodIndex(['2020Q2', '2020Q1'], dtype='period[Q-DEC]')
    """
    index = index if isinstance(index, pd.Index) else pd.Index(index)
    codes, distinct = factorize(index)
    if (codes < 0).any():
        raise DataError(f"Row {np.argmax(codes < 0) + 1} has no time. Give it one, or remove it.")
    times = to_times(distinct, Log(), freq, dayfirst, like)
    return times[codes].rename(index.name)


def to_times(
    distinct: pd.Index, log: Log, freq: str | None, dayfirst: bool | None, like: pd.Index | None
) -> pd.Index:
    """Parse distinct values, and move each to its period of `freq`, or of the index `like`."""
    if dayfirst not in (None, True, False):
        raise DataError(hint("`dayfirst`") + f" must be True or False, not {dayfirst!r}.")
    step = None if freq is None else parse_frequency(freq)
    by_day = step is not None and step[1] not in CLOCK_UNITS
    times = parse_times(distinct, log, _regularity, dayfirst, wall_clock=by_day)
    if step is not None:
        times = floor(times, *step, like)
        return times if like is None else convert(times, like)
    if like is not None:
        times = convert(times, like)
    if (
        isinstance(times, pd.PeriodIndex)
        and len(times)
        and getattr(like, "dtype", None) != times.dtype
    ):
        return _period_step(times)
    return times


def place(
    times: pd.Index, width: int, freq: str | None = None, like: pd.Index | None = None
) -> tuple[pd.Index, np.ndarray]:
    """The regular calendar that spans the times, and each time's row on it.

    The step is that of `freq`, or of the index `like`, or else the one that the times show.
    """
    if is_label(times):
        _check_size(times, len(times), width, stated=True)
        return times, np.arange(len(times))
    ordered = times.unique().sort_values()
    if isinstance(times, pd.DatetimeIndex):
        step = getattr(like, "freq", None) if isinstance(like, pd.DatetimeIndex) else None
        if freq is not None:
            step = to_offset("{}{}".format(*parse_frequency(freq)))
        calendar = _dates(ordered, step, width)
    elif times.dtype.kind == "f":
        steps = np.diff(ordered)
        if len(steps) and not np.allclose(steps, steps[0]):
            raise DataError(
                "The times are fractions with uneven steps. Use dates or whole numbers."
            )
        calendar = ordered
    else:
        calendar = _counted(ordered, width, freq is not None, like)
    rows = calendar.get_indexer(times)
    if (rows < 0).any():
        raise DataError(
            f"The time {time_label(times[np.argmax(rows < 0)])} is not on the calendar of the "
            f"rest ({frequency_name(calendar)}). "
            + hint("Correct it, or choose a calendar with `freq=`.")
        )
    return calendar, rows


def _period_step(times: pd.PeriodIndex) -> pd.PeriodIndex:
    """Periods with their step in their frequency, as for quarters that are written as months."""
    step = int(np.gcd.reduce(times.asi8 - times.asi8[0]))
    if times.freq.n > 1 or step < 2 or len(times.unique()) < 3:
        return times
    return pd.PeriodIndex.from_ordinals(times.asi8, freq=times.freq * step)


def _counted(times: pd.Index, width: int, stated: bool, like: pd.Index | None) -> pd.Index:
    """The calendar of times that are counts: integers, periods and durations."""
    counts = times.to_numpy(np.int64) if times.dtype.kind in "iu" else times.asi8
    step = int(np.gcd.reduce(counts - counts[0])) or 1
    if isinstance(times, pd.PeriodIndex):
        step = times.freq.n
    elif isinstance(times, pd.TimedeltaIndex) and isinstance(like, pd.TimedeltaIndex) and like.freq:
        step = pd.Timedelta(like.freq) // pd.Timedelta(1, times.unit) or step
    elif isinstance(like, pd.RangeIndex) and (len(times) == 1 or step % like.step == 0):
        step = like.step
    first, last = int(counts[0]), int(counts[-1])
    _check_size(times, (last - first) // step + 1, width, stated)
    if isinstance(times, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(np.arange(first, last + 1, step), freq=times.freq)
    if isinstance(times, pd.TimedeltaIndex):
        return pd.timedelta_range(times[0], times[-1], freq=pd.Timedelta(step, times.unit))
    return pd.RangeIndex(first, last + step, step)


def _dates(times: pd.DatetimeIndex, step: Any, width: int) -> pd.DatetimeIndex:
    stated = step is not None
    if step is None:
        if len(times) == 1:
            return times
        step = date_step(times)
    _check_size(times, periods_spanned(times, step), width, stated)
    return date_range(times[0], step, end=times[-1]).as_unit(times.unit)


def _regularity(days: pd.Index) -> float:
    if len(days) < 2:
        return 1.0
    try:
        return len(days) / periods_spanned(days, date_step(days))
    except DataError:
        return 0.0


def _check_size(times: pd.Index, periods: int, width: int, stated: bool) -> None:
    sparse = not stated and periods > 200 and len(times) < _SPARSEST * periods
    if sparse or periods > max(limits.PERIODS, 2 * len(times)):
        counts = (
            times.asi8 if hasattr(times, "asi8") and times.dtype.kind != "i" else times.to_numpy()
        )
        row = int(np.argmax(np.diff(counts.astype(float))))
        raise DataError(
            f"{len(times):,} times would spread over {periods:,} periods, most of them empty. "
            f"The widest gap is from {time_label(times[row])} to {time_label(times[row + 1])}. "
            + hint("Correct a mistyped time, or state the calendar with `freq=`.")
        )
    limits.within(periods, limits.PERIODS, "periods", "Use a shorter span.")
    limits.within(periods * width, limits.PANEL_CELLS, "cells in the panel", "Use fewer series.")


def runs(index: pd.Index, absent: np.ndarray) -> tuple[Gap, ...]:
    """The runs of absent rows."""
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    ends = zip(index[starts], index[stops - 1], (stops - starts).tolist(), strict=True)
    return tuple(Gap(time_label(first), time_label(last), n) for first, last, n in ends)
