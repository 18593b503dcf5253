"""The option ``freq``: reading it, moving times to its periods, and naming a step in words."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from bayespair.errors import DataError, hint
from bayespair.panel.labels import quoted

_WORDS = {
    "hourly": "h",
    "daily": "D",
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "yearly": "Y",
}
_UNITS = {"us": "microsecond", "ms": "millisecond", "s": "second", "min": "minute", "h": "hour"}
CLOCK_UNITS = tuple(_UNITS)
_UNITS |= {"D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_COUNT = r"([1-9]\d{0,3})?"
# Case tells milliseconds from the start of a month, as it does in pandas.
_FRACTION = re.compile(rf"{_COUNT}(ms|us)")
_FREQ = re.compile(rf"{_COUNT}(s|min|h|d|b|w|b?[mqya])([se])?(?:-([a-z]{{3}}))?")


def parse_frequency(freq: Any) -> tuple[int, str]:
    """A step as a count and a unit that pandas knows, such as ``(2, "Q-JAN")``."""
    freq = to_offset(freq) if isinstance(freq, timedelta) else freq
    text = str(getattr(freq, "freqstr", freq))
    if found := _FRACTION.fullmatch(text):
        return int(found[1] or 1), found[2]
    if found := _FREQ.fullmatch(_WORDS.get(text.lower(), text).lower()):
        count, unit, anchor = int(found[1] or 1), found[2], (found[4] or "").upper()
        unit = unit if unit in CLOCK_UNITS else unit[-1].upper().replace("A", "Y")
        if not anchor and (unit != "B" or count == 1):
            return count, unit
        if unit == "W" and anchor.title() in WEEKDAYS:
            return count, f"W-{anchor}"
        if unit in ("Q", "Y") and anchor in _MONTHS:
            return count, f"{unit}-{_last_month(unit, anchor) if found[3] == 's' else anchor}"
    raise DataError(
        f"Unknown freq {quoted(text)}. Use 'min', 'h', 'D', 'B' (business days), 'W', 'M', 'Q' or "
        "'Y', or a multiple such as '15min'. For another working week, leave freq out."
    )


def _last_month(unit: str, first: str) -> str:
    """The month that ends a year, by which pandas names the periods that start in `first`."""
    month = _MONTHS.index(first)
    return _MONTHS[(month % 3 if unit == "Q" else month) - 1]


def floor(times: pd.Index, count: int, unit: str, like: pd.Index | None = None) -> pd.Index:
    """Each time's period. Periods of several days or months keep in step with those of `like`."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError(
            hint("`freq`")
            + f" needs dates, but the times are like {quoted(times[0])}. "
            + hint("Name a column of dates with `time=`, or leave it out.")
        )
    if unit in CLOCK_UNITS:
        if times.tz is not None and (zone := getattr(like, "tz", None)) is not None:
            times = times.tz_convert(zone)
        if unit in ("ms", "us") and times.unit != "ns":
            times = times.as_unit("us")
        local = times.tz_localize(None)
        return times - (local - local.floor(f"{count}{unit}"))
    local = times.tz_localize(None)
    if unit in ("D", "B"):
        days = local.normalize()
        dated = isinstance(like, pd.DatetimeIndex) and len(like)
        first = like[0].tz_localize(None).normalize() if like is not None and dated else days.min()
        return days - ((days - first).days.to_numpy() % count).astype("m8[D]")
    ordinals = local.to_period(unit).asi8
    first = like.asi8[0] if isinstance(like, pd.PeriodIndex) and len(like) else ordinals.min()
    return pd.PeriodIndex.from_ordinals(
        ordinals - (ordinals - first) % count, freq=f"{count}{unit}"
    )


def working_days(step: Any) -> list[int]:
    """The days of the week on which a step can fall, with Monday as 0."""
    if isinstance(step, offsets.CustomBusinessDay):
        return np.flatnonzero(step.calendar.weekmask).tolist()
    return list(range(5 if isinstance(step, offsets.BusinessDay) else 7))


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
    if isinstance(step, offsets.CustomBusinessDay) and count == 1:
        return f"working days: {' '.join(WEEKDAYS[day] for day in working_days(step))}"
    if unit not in _UNITS:
        return str(step.freqstr)
    if unit == "M" and count in (3, 12):
        count, unit = 1, "Q" if count == 3 else "Y"
    if count > 1:
        return f"every {count} {_UNITS[unit]}s"
    return next((word for word, code in _WORDS.items() if code == unit), f"every {_UNITS[unit]}")
