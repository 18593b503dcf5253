"""Putting times on a regular calendar, and continuing it."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from bayespair.errors import DataError
from bayespair.panel import limits
from bayespair.panel.cells import factorize
from bayespair.panel.description import Gap, Log
from bayespair.panel.labels import printable, quoted
from bayespair.panel.times import is_label, parse_times

_WORDS = {
    "hourly": "h",
    "daily": "D",
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "yearly": "Y",
}
_UNITS = {"s": "second", "min": "minute", "h": "hour", "D": "day", "W": "week", "M": "month"}
_UNITS |= {"Q": "quarter", "Y": "year"}
_FREQ = re.compile(r"([1-9]\d{0,3})?(s|min|h|d|b|w|m|q|y|a)([se])?(-[a-z]{3})?")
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
        raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
    step = None if freq is None else _frequency(freq)
    by_day = step is not None and step[1] not in ("s", "min", "h")
    times = parse_times(distinct, log, _regularity, dayfirst, wall_clock=by_day)
    if step is not None:
        return _floor(times, *step)
    if like is not None:
        times = _convert(times, like)
    if (
        isinstance(times, pd.PeriodIndex)
        and len(times)
        and getattr(like, "dtype", None) != times.dtype
    ):
        return _period_step(times)
    return times


def _frequency(freq: Any) -> tuple[int, str]:
    text = str(getattr(freq, "freqstr", freq))
    found = _FREQ.fullmatch(_WORDS.get(text.lower(), text).lower()) if text != "ms" else None
    if found:
        unit = found[2] if found[2] in ("s", "min", "h") else found[2].upper().replace("A", "Y")
        anchor = (found[4] or "").upper()
        try:
            if anchor:
                pd.PeriodDtype(unit + anchor)
            if not (anchor and found[3] == "s") and not (unit == "B" and found[1]):
                return int(found[1] or 1), unit + anchor
        except (TypeError, ValueError):
            pass
    raise DataError(
        f"Unknown freq {quoted(text)}. Use 'min', 'h', 'D', 'B' (business days), 'W', 'M', 'Q' or "
        "'Y', or a multiple such as '15min'."
    )


def _floor(times: pd.Index, count: int, unit: str) -> pd.Index:
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError(
            f"freq needs dates, but the times are like {quoted(times[0])}. Leave it out."
        )
    local = times.tz_localize(None)
    if unit in ("s", "min", "h"):
        return times - (local - local.floor(f"{count}{unit}"))
    if unit in ("D", "B"):
        days = local.normalize()
        return days - ((days - days.min()).days.to_numpy() % count).astype("m8[D]")
    ordinals = local.to_period(unit).asi8
    ordinals = ordinals - (ordinals - ordinals.min()) % count
    return pd.PeriodIndex.from_ordinals(ordinals, freq=f"{count}{unit}")


def _convert(times: pd.Index, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        if isinstance(times, pd.DatetimeIndex):
            times = times.tz_localize(None).to_period(like.freq.base)
        if isinstance(times, pd.PeriodIndex) and times.freq.base == like.freq.base:
            return pd.PeriodIndex.from_ordinals(times.asi8, freq=like.freq)
    elif isinstance(like, pd.DatetimeIndex) and len(like):
        if isinstance(times, pd.PeriodIndex) and frequency_name(times) == frequency_name(like):
            anchor = like[0].tz_localize(None)
            period = anchor.to_period(times.freq)
            if getattr(like.freq, "rule_code", "").startswith(("ME", "QE", "YE")):
                times = times.end_time.normalize() + (anchor - anchor.normalize())
            else:
                times = times.start_time + (anchor - period.start_time)
        if isinstance(times, pd.DatetimeIndex) and like.tz is not None and times.tz is not None:
            return times.tz_convert(like.tz)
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
            step = to_offset("{}{}".format(*_frequency(freq)))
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
            f"rest ({frequency_name(calendar)}). Correct it, or choose a calendar with freq=."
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
        step = _date_step(times)
    _check_size(times, _periods_spanned(times, step), width, stated)
    return _date_range(times[0], step, end=times[-1]).as_unit(times.unit)


def _periods_spanned(times: pd.DatetimeIndex, step: Any) -> int:
    """About how long a calendar would be, without building it."""
    start = pd.Timestamp("2001-01-01") + step
    stride = ((start + step * 5) - start).total_seconds() / 5
    span = (times.asi8[-1].item() - times.asi8[0].item()) / _per_second(times)
    return round(span / stride) + 1


def _per_second(times: pd.DatetimeIndex) -> int:
    return 1000 ** ("s", "ms", "us", "ns").index(times.unit)


def _date_range(start: pd.Timestamp, step: Any, **extent: Any) -> pd.DatetimeIndex:
    try:
        return pd.date_range(start, freq=step, **extent)
    except Exception as error:  # Its class depends on the library that provides the time zone.
        raise DataError(
            f"No calendar with the step {step.freqstr} runs from {time_label(start)}: {error}. "
            "Pass freq='D', or another step, to put the times on a calendar."
        ) from None


def _date_step(times: pd.DatetimeIndex) -> Any:
    """The step of two or more sorted, distinct timestamps."""
    local = times.tz_localize(None)
    clock = (local - local.normalize()).asi8
    daily = not np.ptp(clock)
    if daily and (step := _month_step(local)) is not None:
        return step
    ticks = np.diff((local if daily else times).asi8)
    sizes, counts = np.unique(ticks, return_counts=True)
    usual = sizes[np.argmax(counts)]
    if not sizes[0] or (ticks % sizes[0]).any() or counts[0] < 0.2 * counts.max():
        row = int(np.argmax(ticks % max(usual, 1) != 0))
        raise DataError(
            f"The times are not evenly spaced: {time_label(times[row])} is followed by "
            f"{time_label(times[row + 1])}, but the usual step is "
            f"{pd.Timedelta(usual, times.unit)}. "
            "If the time of day varies or the clocks changed, pass freq='D' (or 'h', 'B', 'W', "
            "'M', "
            "'Q', 'Y') to put the times on a calendar."
        )
    if not daily:
        return to_offset(pd.Timedelta(sizes[0], times.unit))
    days = int(sizes[0]) // (86_400 * _per_second(times))
    if days % 7 == 0:
        return offsets.Week(days // 7, weekday=local[0].day_of_week)
    weekday = np.asarray(local.day_of_week)
    if days == 1 and weekday.max() == 4 and (np.diff(weekday) < 0).any():
        return offsets.BusinessDay()
    return offsets.Day(days)


def _month_step(days: pd.DatetimeIndex) -> Any:
    months = np.asarray(days.year * 12 + days.month)
    if not np.diff(months).all():
        return None
    count, month = int(np.gcd.reduce(np.diff(months))), days[0].month
    kinds = (
        (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
        (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
        (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
        (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
    )
    for number, (monthly, quarterly, yearly) in enumerate(kinds):
        if all(monthly().is_on_offset(day) for day in days):
            if count % 12 == 0:
                return yearly(count // 12, month=month)
            if count % 3 == 0:
                return quarterly(count // 3, startingMonth=(month - 1) % 3 + 1 + 9 * (number % 2))
            return monthly(count)
    if not np.ptp(np.asarray(days.day)) and (days[0].day <= 28 or count % 12 == 0):
        return offsets.DateOffset(months=count)
    return None


def _regularity(days: pd.Index) -> float:
    if len(days) < 2:
        return 1.0
    try:
        return len(days) / _periods_spanned(days, _date_step(days))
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
            "The widest gap is from "
            f"{time_label(times[row])} to {time_label(times[row + 1])}. Correct a mistyped time, "
            "or state the calendar with freq=."
        )
    limits.within(periods, limits.PERIODS, "periods", "Use a shorter span.")
    limits.within(periods * width, limits.PANEL_CELLS, "cells in the panel", "Use fewer series.")


def future(index: pd.Index, count: int) -> pd.Index:
    """The `count` periods after an index. Labels, which have no next, become +1, +2, ..."""
    if not len(index):
        raise DataError("The panel has no rows, so nothing follows it.")
    last, ahead = index[-1], np.arange(1, count + 1)
    if isinstance(index, pd.PeriodIndex):
        following = pd.PeriodIndex.from_ordinals(
            last.ordinal + index.freq.n * ahead, freq=index.freq
        )
    elif isinstance(index, pd.DatetimeIndex) and (index.freq is not None or len(index) > 1):
        step = index.freq or _date_step(index)
        following = _date_range(last, step, periods=count + 1)[1:].as_unit(index.unit)
    elif index.dtype.kind in "iu":
        step = index.step if isinstance(index, pd.RangeIndex) else _last_step(index)
        following = pd.RangeIndex(last + step, last + step * (count + 1), step)
    elif index.dtype.kind in "fm" and (len(index) > 1 or getattr(index, "freq", None)):
        step = pd.Timedelta(index.freq) if len(index) == 1 else _last_step(index)
        following = pd.Index([last + step * int(n) for n in ahead])
    else:
        following = pd.Index([f"+{n}" for n in ahead])
    return following.rename(index.name)


def _last_step(index: pd.Index) -> Any:
    return index[-1] - index[-2] if len(index) > 1 else 1


def frequency_name(index: pd.Index) -> str:
    """The step of an index in words."""
    if isinstance(index, pd.RangeIndex):
        return f"steps of {index.step}"
    step = getattr(index, "freq", None)
    if step is None:
        return "in the order given"
    if type(step) is offsets.DateOffset and set(step.kwds) == {"months"}:
        count, unit = step.n * step.kwds["months"], "M"
    elif type(step) is offsets.DateOffset:
        return str(step.freqstr)
    else:
        count, unit = step.n, re.sub(r"^B?([MQY])[SE]$", r"\1", step.rule_code.split("-")[0])
    if unit == "B" and count == 1:
        return "business days"
    if unit not in _UNITS:
        return str(step.freqstr)
    if unit == "M" and count in (3, 12):
        count, unit = 1, "Q" if count == 3 else "Y"
    if count > 1:
        return f"every {count} {_UNITS[unit]}s"
    return next((word for word, code in _WORDS.items() if code == unit), f"every {_UNITS[unit]}")


def time_label(time: Any) -> str:
    """One time as text, without the clock at midnight."""
    return printable(time).removesuffix(" 00:00:00")


def runs(index: pd.Index, absent: np.ndarray) -> tuple[Gap, ...]:
    """The runs of absent rows."""
    edges = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    ends = zip(index[starts], index[stops - 1], (stops - starts).tolist(), strict=True)
    return tuple(Gap(time_label(first), time_label(last), n) for first, last, n in ends)
