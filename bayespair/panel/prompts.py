"""A diary's days and prompt numbers as one count of periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespair.errors import DataError, hint
from bayespair.panel.calendars import to_times
from bayespair.panel.description import Log
from bayespair.panel.labels import quoted
from bayespair.panel.options import Spelling
from bayespair.panel.timecolumns import is_hour_name


@dataclass(frozen=True)
class Diary:
    """Periods that are numbered so that a prompt of a day gets the same number in any table."""

    periods: pd.Index
    prompts: tuple[int, int]  # the first and last of a day
    overnight: bool

    def nights(self, calendar: pd.Index) -> np.ndarray:
        """Which periods are the empty ones that part the days."""
        first, last = self.prompts
        return (calendar.to_numpy() % (last - first + 2) == 0) & (not self.overnight)


def number_prompts(times: pd.MultiIndex, spelling: Spelling, log: Log) -> Diary:
    """Number the periods of (day, prompt) pairs. Day 1 of a column of dates is 1 January 1970."""
    if spelling.freq is not None:
        raise DataError(
            hint("`freq` is given, but the time is a day and a prompt number. Leave it out.")
        )
    prompts = times.get_level_values(1).to_numpy()
    first, last = spelling.prompts or _range(prompts, times.names[1])
    outside = (prompts < first) | (prompts > last)
    if outside.any():
        raise DataError(
            f"There is a prompt {prompts[outside][0]}, but the panel's days have prompts {first} "
            f"to {last}. Correct it, or remove its row."
        )
    overnight = spelling.overnight is None or bool(spelling.overnight)
    length = last - first + 1 + (not overnight)
    periods = (_day_numbers(times, spelling, log) - 1) * length + prompts - first + 1
    log.note(
        f"Each day has prompts {first} to {last}. "
        + (
            hint("A lag crosses the night: to prevent that, pass `overnight=False`.")
            if overnight
            else "An empty period parts the days, so that no lag crosses the night."
        )
    )
    return Diary(pd.Index(periods), (first, last), overnight)


def _range(prompts: np.ndarray, name: str) -> tuple[int, int]:
    last = int(prompts.max())
    if is_hour_name(name) and last <= 24:
        return (1, 24) if last == 24 else (0, 23)
    return int(prompts.min()), last


def _day_numbers(times: pd.MultiIndex, spelling: Spelling, log: Log) -> np.ndarray:
    codes, distinct = pd.factorize(times.get_level_values(0))
    days = to_times(distinct, log, None, spelling.dayfirst, None)
    if isinstance(days, pd.DatetimeIndex):
        return days.tz_localize(None).to_period("D").asi8[codes] + 1
    if days.dtype.kind not in "iu":
        raise DataError(
            f"Prompts are counted within days, but {quoted(times.names[0])} has "
            f"{quoted(distinct[0])}. Give dates or whole numbers."
        )
    return days.to_numpy(np.int64)[codes]
