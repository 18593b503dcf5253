import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayespair import DataError, read
from bayespair.panel import time_index

QUARTERS = pd.period_range("1998Q3", periods=30, freq="Q")
MONTHS = pd.period_range("1998-11", periods=30, freq="M")
DAYS = pd.date_range("1999-12-20", periods=30)
HOURS = pd.date_range("2020-01-30 20:00", periods=30, freq="h")
WEEKS = pd.date_range("2020-11-02", periods=30, freq="W-MON")
SPELLINGS = [
    *[(QUARTERS, s) for s in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y q%q", "%qQ%y", "Q%q-%y", "%Y%q")],
    *[
        (MONTHS, s)
        for s in ("%Y-%m", "%YM%m", "%m/%Y", "%b %Y", "%B %Y", "%Y %b", "%b-%y", "%Y%m", "%Y.%m")
    ],
    *[
        (DAYS, s)
        for s in (
            *(
                "%Y-%m-%d",
                "%Y/%m/%d",
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d.%m.%Y",
                "%d-%m-%y",
                "%m/%d/%y",
                "%y-%m-%d",
            ),
            *("%d%b%Y", "%b-%d-%Y", "%d %B %Y", "%A, %B %d, %Y", "%d-%b-%y", "%Y%m%d", "X%Y.%m.%d"),
        )
    ],
    *[
        (HOURS, s)
        for s in (
            "%Y-%m-%dT%H:%M:%S",
            "%Y-%m-%d %H:%M:%S.%f",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
        )
    ],
]


def read_times(times, heading="when", **options):
    rows = [f"{time};{k % 3};{k % 2}" for k, time in enumerate(times)]
    return read(io.StringIO("\n".join([f"{heading};a;b", *rows])), **options).index


@pytest.mark.parametrize(("index", "spelling"), SPELLINGS, ids=[s for _, s in SPELLINGS])
def test_spellings(index, spelling):
    assert read_times(index.strftime(spelling)).equals(index)
    assert time_index(index.strftime(spelling)[::-1]).equals(index[::-1])


@pytest.mark.parametrize("spelling", ["%G-W%V", "%GW%V", "%G%V"])
def test_iso_weeks_through_a_week_53(spelling):
    assert read_times(WEEKS.strftime(spelling)).start_time.equals(WEEKS)


@given(st.dates(pd.Timestamp("1900-01-01").date(), pd.Timestamp("2100-01-01").date()))
def test_any_iso_week(day):
    week = time_index([day.strftime("%G-W%V")])[0]
    assert week.start_time.date() <= day <= week.end_time.date()


@pytest.mark.parametrize(
    ("times", "heading", "expected"),
    [
        (range(1990, 2020), "when", pd.RangeIndex(1990, 2020)),
        (range(1, 31), "when", pd.RangeIndex(1, 31)),
        (
            [f"{y}-{(y + 1) % 100:02}" for y in range(2005, 2015)],
            "season",
            pd.RangeIndex(2005, 2015),
        ),
        (1998.5 + np.arange(30) / 4, "when", QUARTERS),
        (WEEKS.to_period("W").astype(str), "when", WEEKS.to_period("W")),
        (
            ["2020-S1", "2020-S2", "2021-S1"],
            "when",
            pd.period_range("2020-01", periods=3, freq="6M"),
        ),
        (range(36514, 36544), "date", DAYS),
        (QUARTERS.strftime("%Y;%q"), "Year;Quarter", QUARTERS),
        (MONTHS.strftime("%Y;%b"), "year;month", MONTHS),
        (DAYS.strftime("%d;%m;%Y"), "day;month;year", DAYS),
        (WEEKS.strftime("%G;%V"), "year;week", WEEKS.to_period("W")),
        (HOURS.strftime("%d/%m/%Y;%H:%M"), "Datum;Zeit", HOURS),
        (HOURS.strftime("%Y%m%d;%H"), "date;hour", HOURS),
        ([f"{t:%Y-%m-%d};{t.hour + 1}" for t in HOURS], "date;hour", HOURS),
        (MONTHS.strftime("01/%m/%Y"), "when", MONTHS.to_timestamp()),
        (MONTHS.strftime("%m/01/%Y"), "when", MONTHS.to_timestamp()),
    ],
)
def test_other_calendars(times, heading, expected):
    assert read_times(times, heading).equals(expected)


def test_two_digit_years_stay_together():
    months = pd.period_range("1950-01", "2020-12", freq="M")
    assert time_index(months.strftime("%b-%y")).equals(months)


@pytest.mark.parametrize("row", [0, 10, 29])
@pytest.mark.parametrize("wrong", ["2000-02-30", "2000-0l-05", "2000Q1"])
def test_a_mistyped_time_is_named_wherever_it_is(row, wrong):
    times = list(DAYS.strftime("%Y-%m-%d"))
    times[row] = wrong
    with pytest.raises(DataError, match=wrong):
        read_times(times)


@pytest.mark.parametrize("row", [0, 10, 29])
def test_values_without_a_time(row):
    times = list(QUARTERS.astype(str))
    times[row] = ""
    with pytest.raises(DataError, match=f"Row {row + 2} has no time"):
        read_times(times)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2021-W52", "2021-W53", "2022-W01"], "not an ISO week"),
        (["2021Q3", "2021Q4", "2021Q5"], "not a quarter"),
        (["Jan-30", "Jan-31", "Feb-01"], "day or in a year"),
        (["2020-01-04", "2020-01-11", "2020-01-19", "2020-01-25"], "not evenly spaced"),
        (["13/01/2020", "01/14/2020", "15/01/2020"], "01/14/2020"),
    ],
)
def test_times_that_make_no_calendar(times, cause):
    with pytest.raises(DataError, match=cause):
        read_times(times)


def test_freq_gives_periods():
    closing = ["2020-01-31", "2020-02-27", "2020-03-30"]
    assert read_times(closing, freq="M").equals(pd.period_range("2020-01", periods=3, freq="M"))
    late = HOURS + pd.to_timedelta(np.arange(30), "min")
    assert read_times(late, freq="h").equals(HOURS)


def test_an_index_is_converted_to_a_panels_kind():
    ends = MONTHS.to_timestamp(how="end").normalize()
    ends = pd.DatetimeIndex(ends, freq="ME")
    assert time_index(ends, like=MONTHS).equals(MONTHS)
    assert time_index(MONTHS.astype(str), like=ends).equals(ends)
    assert time_index(["b", "a", "b"]).tolist() == ["b", "a", "b"]
