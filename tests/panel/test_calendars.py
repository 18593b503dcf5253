"""Spellings of freq, working weeks, and counting beyond a calendar's ends."""

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.model.seasons import cycles
from bayespair.panel import time_index
from bayespair.panel.spacing import rows_on, stretch
from tests.calendars import CALENDARS


def panel_on(index, **options):
    rows = np.arange(len(index))
    return bp.Panel(pd.DataFrame({"a": rows % 3, "b": rows % 2}, index), **options)


def week_of(days, periods=60, **options):
    step = pd.offsets.CustomBusinessDay(weekmask=days, **options)
    return pd.date_range("2020-01-05", periods=periods, freq=step)


@pytest.mark.parametrize("freq", ["500ms", "ms", "250us", pd.Timedelta("90min"), "1B"])
def test_a_step_is_read_as_pandas_reads_it(freq):
    times = pd.date_range("2020-01-01", periods=30, freq=freq)
    panel = panel_on(times[:20] + pd.Timedelta("10us"), freq=freq)
    assert panel.index.tolist() + panel.future(10).tolist() == times.tolist()


@pytest.mark.parametrize(
    "freq", ["MS", "3MS", "QS-JAN", "QS-OCT", "QS-FEB", "2QS-MAR", "YS-JAN", "YS-JUL"]
)
def test_periods_start_where_pandas_starts_them(freq):
    starts = pd.date_range("2020-01-01", periods=12, freq=freq)
    for spelling in (freq, starts.freq):
        index = panel_on(starts + pd.Timedelta(days=9), freq=spelling).index
        assert index.start_time.tolist() == starts.tolist()


def test_calendar_quarters_keep_their_numbers_however_they_are_anchored():
    days = ["2020-02-10", "2020-05-10"]
    for freq in ("QS-JAN", "QS-OCT", "QE-DEC", "BQS", "BQE-DEC"):
        assert time_index(days, freq=freq).astype(str).tolist() == ["2020Q1", "2020Q2"]


@pytest.mark.parametrize("freq", ["QS-MON", "W-JAN", "MS-JAN", "2B", "0ms", "ns"])
def test_unknown_steps_are_refused(freq):
    with pytest.raises(bp.DataError, match="Unknown freq"):
        time_index(["2020-01-01"], freq=freq)


WEEKS = ["Sun Mon Tue Wed Thu", "Sat Sun Mon Tue Wed", "Mon Tue Wed Thu Fri Sat", "Mon Wed Fri"]


@pytest.mark.parametrize("days", WEEKS)
def test_a_working_week_is_found_in_bare_dates(days):
    dates = week_of(days)
    panel = panel_on(dates[:50].strftime("%Y-%m-%d"))
    assert panel.index.tolist() + panel.future(10).tolist() == dates.tolist()


def test_a_few_skipped_days_make_no_working_week():
    days = pd.date_range("2020-01-06", periods=14).delete([2, 9])
    with pytest.warns(bp.DataWarning, match="skips 2 periods"):
        assert len(panel_on(days)) == 14


@pytest.mark.parametrize("days", [*WEEKS, "Mon Tue Wed Thu", "Tue Wed Thu Fri Sat"])
@pytest.mark.parametrize("holidays", [[], ["2020-03-30", "2020-03-31"]])
def test_a_weekly_season_tells_each_working_day_from_the_others(days, holidays):
    panel = panel_on(week_of(days, holidays=holidays))
    (cycle,) = cycles(panel, {"week": 1})
    index = panel.index.append(panel.future(20))
    waves = pd.DataFrame(cycle.values(panel, index).round(9))
    assert len(waves.drop_duplicates()) == len(days.split())
    assert len(waves.assign(day=index.day_of_week).drop_duplicates()) == len(days.split())


@pytest.mark.parametrize("seasonal", [{"week": 1}, "week", True])
def test_sunday_is_not_tuesday(seasonal):
    rng, days = np.random.default_rng(0), week_of(WEEKS[0], 500)
    push = 3.0 * (days.day_of_week == 6) - 3.0 * (days.day_of_week == 1)
    states = {name: np.digitize(push + rng.logistic(size=500), [-1, 1]) for name in "ab"}
    fit = bp.Model(pd.DataFrame(states, days), order=0, seasonal=seasonal).fit()
    sunday, _, tuesday = fit.forecast(3, parameters="point", draws=5).probs.values[:, 0, 2]
    assert sunday > tuesday + 0.3
    if seasonal == "week":  # Two harmonics leave each of five days free.
        assert sunday == pytest.approx((states["a"][days.day_of_week == 6] == 2).mean(), abs=0.05)


@pytest.mark.parametrize(
    ("seasonal", "cause"),
    [
        ({10**9: 10**8}, "100,000,000 harmonics"),
        ({10**6 + i: 1000 for i in range(5)}, "5,000 harmonics"),
        (10**400, "Unknown seasonal cycle"),
        (np.nan, "Unknown seasonal cycle"),
    ],
    ids=["one", "several", "no float", "nan"],
)
def test_huge_seasons_are_refused_before_they_are_made(seasonal, cause):
    with pytest.raises(bp.ModelError, match=cause):
        bp.Model(panel_on(range(50)), seasonal=seasonal)


@pytest.mark.parametrize("kind", CALENDARS)
def test_a_calendar_goes_on_both_ways(kind):
    whole = CALENDARS[kind](90)
    middle = panel_on(whole[30:60]).index
    for start, stop in ((-30, 60), (-30, -5), (5, 10), (35, 50)):
        expected = whole[30 + start : 30 + stop].tolist()
        expected = pytest.approx(expected) if kind == "fractions" else expected
        assert stretch(middle, start, stop).tolist() == expected
    assert rows_on(middle, whole[::-7]).tolist() == list(range(-30, 60))[::-7]


@pytest.mark.parametrize(
    ("calendar", "others"),
    [
        ("MS", ["ME", "BME", "BMS"]),
        ("BME", ["MS", "ME"]),
        ("QS", ["QE", "BQE"]),
        ("QE", ["QS"]),
        ("YS", ["YE"]),
    ],
)
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_starts_ends_and_periods_name_the_same_span(calendar, others, zone):
    whole = pd.date_range("2001-01-01", periods=30, freq=calendar, tz=zone)
    forms = [pd.date_range("2001-01-01", periods=30, freq=freq) for freq in others]
    for times in (*forms, forms[0].to_period(calendar.removeprefix("B")[0])):
        assert time_index(times, like=whole[10:20]).tolist() == whole.tolist()


def test_fiscal_periods_are_not_taken_for_calendar_ones():
    calendar = pd.date_range("2001-01-01", periods=8, freq="QS")
    for freq in ("QS-FEB", "MS"):
        other = pd.date_range("2001-01-01", periods=8, freq=freq)
        assert time_index(other, like=calendar).equals(other)
