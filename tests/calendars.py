"""An index of each kind that a panel can have."""

import numpy as np
import pandas as pd


def _dates(start, freq, zone=None):
    return lambda periods: pd.date_range(start, periods=periods, freq=freq, tz=zone)


# For each kind of time, a function from a number of periods to an index.
CALENDARS = {
    "rows": pd.RangeIndex,
    "weeks from 1": lambda periods: pd.RangeIndex(1, periods + 1, name="week"),
    "every fifth": lambda periods: pd.RangeIndex(100, 100 + 5 * periods, 5, name="step of five"),
    "fractions": lambda periods: pd.Index(np.round(0.1 * np.arange(periods) + 0.05, 2)),
    "quarters": lambda periods: pd.period_range("1990Q1", periods=periods, freq="Q"),
    "half years": lambda periods: pd.period_range("1950-01", periods=periods, freq="6M"),
    "month ends": _dates("2000-01-31", "ME"),
    "mid-month": _dates("2000-01-15", pd.DateOffset(months=1)),
    "Mondays": _dates("2020-01-06", "W-MON"),
    "business days": _dates("2020-01-01", "B"),
    "Sunday to Thursday": _dates(
        "2020-01-05", pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
    ),
    "days in Athens": _dates("2020-02-01", "D", "Europe/Athens"),
    "hours in New York": _dates("2021-11-05", "h", "America/New_York"),
    "half seconds": _dates("2020-01-01", "500ms"),
    "durations": lambda periods: pd.timedelta_range(0, periods=periods, freq="30min"),
}
