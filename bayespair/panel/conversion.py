"""Times written in one way, such as month ends, to a calendar's way, such as monthly periods."""

import re

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from bayespair.errors import DataWarning, warn
from bayespair.panel.frequencies import frequency_name
from bayespair.panel.spacing import has_step, month_step, spanning, step_of, time_label
from bayespair.panel.times import is_label

_PERIODS = {"daily": "D", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_EASTMOST = pd.Timedelta(hours=14)


def kind_of_time(times: pd.Index) -> str:
    """What an index holds, in words. Only times of one kind can be compared."""
    if isinstance(times, pd.PeriodIndex):
        return "periods of " + re.sub("^([MQY])E", r"\1", times.freq.base.freqstr)
    if isinstance(times, pd.DatetimeIndex):
        return "dates" if times.tz is None else "dates with a time zone"
    if isinstance(times, pd.TimedeltaIndex):
        return "durations"
    return "labels" if is_label(times) else "numbers"


def convert(times: pd.Index, like: pd.Index) -> pd.Index:
    """Times as the calendar `like` writes them. Where that is not clear, they stay as they are."""
    if not len(times) or not len(like):
        return times
    if isinstance(like, pd.PeriodIndex | pd.DatetimeIndex) and _are_years(times):
        if frequency_name(like) != "yearly":
            return times
        times = pd.PeriodIndex.from_ordinals(times.to_numpy(np.int64) - 1970, freq="Y")
    if isinstance(like, pd.PeriodIndex):
        return _to_periods(times, like)
    if isinstance(like, pd.DatetimeIndex):
        return _to_dates(times, like)
    if _are_years(like) and times.dtype == pd.PeriodDtype("Y"):
        return pd.Index(times.asi8 + 1970)
    return times.astype(float) if like.dtype.kind == "f" and times.dtype.kind in "iu" else times


def _are_years(times: pd.Index) -> bool:
    return times.dtype.kind in "iu" and times.min() >= 1000 and times.max() < 3000


def _to_periods(times: pd.Index, like: pd.PeriodIndex) -> pd.Index:
    unit = like.freq.base
    if isinstance(times, pd.DatetimeIndex):
        times = _local_clock(times, unit).to_period(unit)
    if isinstance(times, pd.PeriodIndex) and times.freq.base == unit:
        return pd.PeriodIndex.from_ordinals(times.asi8, freq=like.freq)
    return times


def _local_clock(times: pd.DatetimeIndex, unit: offsets.BaseOffset | str) -> pd.DatetimeIndex:
    """Times without their zone, with a warning if they may be another zone's midnights."""
    local = times.tz_localize(None)
    if times.tz is None:
        return local
    midnights = local.ceil("D")
    elsewhere = midnights - times.tz_convert(None) <= _EASTMOST
    if elsewhere.all() and (midnights.to_period(unit) != local.to_period(unit)).all():
        warn(
            f"Times such as {time_label(times[0])} are put in periods by their own clock, but "
            "further east each is midnight of the next period. Give them in the zone that is "
            "meant, and drop it with tz_localize(None).",
            DataWarning,
        )
    return local


def _to_dates(times: pd.Index, like: pd.DatetimeIndex) -> pd.Index:
    if not isinstance(times, pd.PeriodIndex | pd.DatetimeIndex):
        return times
    if has_step(like) and like.freq is None:
        like = pd.DatetimeIndex(like, freq=step_of(like))
    if isinstance(times, pd.PeriodIndex):
        days = times.freq == offsets.Day() and isinstance(like.freq, offsets.BusinessDay)
        same_step = frequency_name(times) == frequency_name(like)
        return _dates_within(times, like) if days or same_step else times
    zoned = times.tz is not None and like.tz is not None
    moved = times.tz_convert(like.tz) if zoned else times
    unit = _period_unit(like)
    if unit is None or ((moved.tz is None) == (like.tz is None) and _on_step(moved, like)):
        return moved
    # A midnight names a day, in whichever zone. Any other time is an instant.
    for reading in (times, moved) if times.is_normalized else (moved, times):
        if _one_for_each(reading.tz_localize(None), like, unit):
            local = _local_clock(reading, unit) if like.tz is None else reading.tz_localize(None)
            return _dates_within(local.to_period(unit), like)
    return moved


def _period_unit(like: pd.DatetimeIndex) -> str | None:
    """The periods that a calendar's dates stand for: days, months, quarters or years."""
    if isinstance(like.freq, offsets.BusinessDay) and like.freq.n == 1:
        return "D"
    return _PERIODS.get(frequency_name(like))


def _clock(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    local = times.tz_localize(None)
    return local - local.normalize()


def _on_step(times: pd.DatetimeIndex, like: pd.DatetimeIndex) -> bool:
    if (_clock(times) != _clock(like[:1])[0]).any():
        return False
    return _period_unit(like) == "D" or bool(times.isin(spanning(like, times)[0]).all())


def _one_for_each(times: pd.DatetimeIndex, like: pd.DatetimeIndex, unit: str) -> bool:
    """Whether dates stand for the calendar's periods, and only mark them at another point."""
    times = times.unique().sort_values()
    if not times.to_period(unit).is_unique:
        return False
    if unit == "D":
        return True
    if len(times) > 1 and month_step(times) is None:
        return False
    if unit == "M":
        return True
    # A quarter that is marked in its middle month may be a fiscal one.
    months = 3 if unit == "Q" else 12
    marks = [set(dates.month % months) for dates in (times, like)]
    return all(own in ({0}, {1}) for own in marks)


def _dates_within(periods: pd.PeriodIndex, like: pd.DatetimeIndex) -> pd.Index:
    """The calendar's date in each period."""
    local = like[:1].tz_localize(None)
    if _period_unit(like) in ("M", "Q", "Y"):
        ends = periods.start_time.append(periods.end_time.normalize())
        ends = ends.tz_localize(like.tz, ambiguous=True, nonexistent="shift_forward")
        grid = spanning(like, ends)[0]
        rows = grid.tz_localize(None).to_period(periods.freq.base).asi8.searchsorted(periods.asi8)
        return grid[np.minimum(rows, len(grid) - 1)]
    dates = periods.start_time + (local[0] - local.to_period(periods.freq)[0].start_time)
    if _period_unit(like) is None and isinstance(like.freq, offsets.Tick):
        return dates  # Without a zone, an hour of the clock names no instant.
    return dates.tz_localize(like.tz, ambiguous=True, nonexistent="shift_forward")
