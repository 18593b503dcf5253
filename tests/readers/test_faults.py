"""Inputs that are known to break tools of this kind."""

import csv
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from bayespair import DataError, DataWarning, Model, Panel, read
from bayespair.panel.panel import describe, from_record, to_record
from bayespair.readers import write_csv

CODES = np.array([[0, 1, 2, 3, 1, 0, 2, 2, 3, 1, 0, 1], [1, 1, 0, 2, 3, 3, 0, 1, 2, 0, 1, 2]]).T
DAYS = pd.date_range("2020-03-01", periods=12)
LEVELS = ["low", "medium", "high", "severe"]


def frame(labels=(1, 2, 3, 4), index=DAYS):
    return pd.DataFrame(np.array(labels)[CODES], index, ["a", "b"])


def from_file(data, **options):
    return read(io.StringIO(data.to_csv()), **options)


@pytest.fixture(params=[Panel, from_file])
def make(request):
    return request.param


def test_text_labels_are_never_ordered_alphabetically(make):
    with pytest.raises(DataError, match=r"'a'.*'low', 'medium', 'high', 'severe'.*states="):
        make(frame(LEVELS))
    with pytest.raises(DataError, match="states="):
        make(frame(LEVELS).astype("category"))


def test_case_and_spaces_give_one_state(make):
    data = frame(LEVELS)
    data.iloc[[0, 5, 10], 0] = ["Low", " low", "LOW"]
    assert make(data, states=LEVELS) == Panel(frame(LEVELS), states=LEVELS)


def test_states_that_differ_only_in_case_stay_apart(make):
    np.testing.assert_array_equal(make(frame(list("aAbB")), states=list("aAbB")).codes, CODES)


def test_a_label_outside_the_states(make):
    with pytest.raises(DataError, match="'a' has 'severe' at 2020-03-04"):
        make(frame(LEVELS), states=LEVELS[:3])


def test_none_and_na_are_not_always_missing(make):
    states = ["None", "-", "NA", "Lots"]
    panel = make(frame(states).set_axis(["NA", "null"], axis=1), states=states)
    assert panel.names == ("NA", "null")
    np.testing.assert_array_equal(panel.codes, CODES)
    with pytest.raises(DataError, match="'None'"):
        make(frame(states), states=states[1:])
    long = frame().set_axis(["NA", "None"], axis=1).melt(ignore_index=False)
    assert make(long, series="variable", value="value").names == ("NA", "None")


@pytest.mark.parametrize(
    "labels", [(0, 1, 2, 3), (1, 2, 3, 4), (10, 20, 30, 40), (-2, -1, 0, 1), (1.0, 2.0, 3.0, 4.0)]
)
def test_any_codes_give_the_same_ranks(make, labels):
    panel = make(frame(labels))
    np.testing.assert_array_equal(panel.ranks, CODES + 1)
    assert panel.states["a"] == labels
    assert type(panel.states["a"][0]) is int


def test_booleans_and_different_scales(make):
    panel = make(frame().assign(a=CODES[:, 0] > 1))
    assert repr(panel.states) == "{'a': (False, True), 'b': (1, 2, 3, 4)}"
    np.testing.assert_array_equal(panel.codes[:, 0], CODES[:, 0] > 1)


def test_one_series(make):
    with pytest.raises(DataError, match="at least two series"):
        make(frame()[["a"]])


def test_measurements_ids_and_stray_codes(make):
    with pytest.raises(DataError, match=r"'a' looks like measurements.*cuts="):
        make(frame((1.5, 2.25, 3, 4)))
    with pytest.raises(DataError, match="'id' looks like measurements or an id"):
        make(frame().assign(id=range(100, 112)))
    with pytest.warns(DataWarning, match="'id' counts upward"):
        make(frame().assign(id=range(100, 112)), cuts=[2])
    stray = frame()
    stray.iloc[4, 1] = -999
    for options in ({}, {"cuts": [2]}):
        with pytest.warns(DataWarning, match=r"'b'.*-999"):
            make(stray, **options)
        assert make(stray, na_values=[-999], **options).codes[4, 1] == -1


@pytest.mark.parametrize("labels", [(1, 2, 4, 4), (1, 1, 3, 3)])
def test_a_skipped_code(make, labels):
    with pytest.warns(DataWarning, match="'a' skip"):
        make(frame().assign(a=frame(labels)["a"]))


def test_bad_cuts_are_shown(make):
    with pytest.raises(DataError, match=r"3\.0, 2\.0"):
        make(frame(), cuts=[3, 2])
    with pytest.raises(DataError, match=r"tied: 1\.0, 1\.0"):
        make(frame((1, 1, 1, 4)), quantiles=4)


def test_the_order_of_rows_does_not_matter(make):
    assert make(frame()[::-1]) == make(frame().sample(frac=1, random_state=0)) == Panel(frame())
    numbered = frame(index=range(1, 13))
    assert make(numbered[::-1]) == make(numbered.sample(frac=1, random_state=0)) == Panel(numbered)


def test_a_skipped_period_is_reported(make):
    with pytest.warns(DataWarning, match="2020-03-05 to 2020-03-06"):
        panel = make(frame().drop(DAYS[4:6]))
    assert panel.index.equals(DAYS)
    assert (panel.codes[4:6] == -1).all()


@pytest.mark.parametrize("freq", ["B", "ME"])
def test_business_days_and_month_ends_are_regular(make, freq):
    assert len(make(frame(index=list(pd.date_range("2020-01-01", periods=12, freq=freq))))) == 12


def test_two_rows_for_one_time(make):
    data = frame()
    merged = make(pd.concat([data, data[2:3].astype(float).assign(b=np.nan)]))
    assert merged == Panel(data)
    assert any("Merged 1" in note for note in describe(merged).notes)
    conflict = pd.concat([data, data[2:3].assign(b=4)])
    with pytest.raises(
        DataError, match=r"'b' has two different values for 2020-03-03.*duplicates="
    ):
        make(conflict)
    assert make(conflict, duplicates="first") == Panel(data)
    assert make(conflict, duplicates="last").ranks["b"].iloc[2] == 4


def test_a_varying_time_of_day(make):
    minutes = np.random.default_rng(0).integers(0, 1400, 12)
    data = frame(index=DAYS + pd.to_timedelta(minutes, "min"))
    with pytest.raises(DataError, match="freq='D'"):
        make(data)
    assert make(data, freq="D") == Panel(frame())
    assert make(data.tz_localize("Asia/Tokyo"), freq="D") == Panel(frame())


def test_a_clock_change(make):
    local = pd.date_range("2020-03-24 09:00", periods=12, tz="Europe/Rome")
    assert len(make(frame(index=local))) == 12
    shifted = frame(index=local.tz_convert(None))
    with pytest.raises(DataError, match=r"clocks changed.*freq="):
        make(shifted)
    assert make(shifted, freq="D").index.equals(pd.date_range("2020-03-24", periods=12))
    hours = pd.date_range("2020-10-24 22:00", periods=12, freq="h", tz="Europe/Rome")
    assert make(frame(index=hours)).index.tz_convert(hours.tz).equals(hours)
    with pytest.raises(DataError, match=r"clocks changed.*freq="):
        make(frame(index=hours.tz_localize(None)))


@pytest.mark.parametrize(("spelling", "dayfirst"), [("%d/%m/%Y", True), ("%m/%d/%Y", False)])
def test_day_and_month_are_settled_or_refused(make, spelling, dayfirst):
    later = DAYS + pd.Timedelta(days=5)
    assert make(frame(index=later.strftime(spelling))).index.equals(later)
    with pytest.raises(DataError, match=r"ambiguous.*dayfirst="):
        make(frame(index=DAYS.strftime(spelling)))
    assert make(frame(index=DAYS.strftime(spelling)), dayfirst=dayfirst).index.equals(DAYS)


def test_constant_and_empty_series(make):
    with pytest.raises(DataError, match="'b' is constant"):
        make(frame().assign(b=2))
    for options in ({}, {"cuts": [2]}, {"states": [1, 2, 3, 4]}):
        with pytest.raises(DataError, match="'b' is empty"):
            make(frame().assign(b=np.nan), **options)
    assert make(frame().assign(b=2), states=[1, 2, 3, 4]).states["b"] == (1, 2, 3, 4)


def test_awkward_names_stay_text(make):
    names = [
        "Türkiye",
        "New York",
        "a/b",
        "<b>x</b>",
        "$x$",
        "[red]",
        "=1+1",
        "@a",
        "'=b",
        'say "x", y',
    ]
    data = pd.DataFrame(np.tile(CODES, 5) - 2, DAYS, names)
    panel = read(io.StringIO(write_csv(make(data.drop(columns="'=b")).frame)))
    assert panel == Panel(data.drop(columns="'=b"))
    panel = Panel(data)
    record = json.loads(json.dumps(to_record(panel)))
    assert from_record(record, panel.codes) == pickle.loads(pickle.dumps(panel)) == panel
    assert all(name in repr(panel) for name in names)
    assert "&lt;b&gt;x" in panel._repr_html_()
    assert "<b>" not in panel._repr_html_()
    header, first, *_ = csv.reader(io.StringIO(write_csv(panel.frame)))
    assert header[7:10] == ["'=1+1", "'@a", "''=b"]
    assert first[:3] == ["2020-03-01", "-2", "-1"]
    assert read(io.StringIO(write_csv(panel.frame))) == panel


def test_terminal_codes_in_names_are_spelled_out():
    panel = Panel(frame().set_axis(["\x1b[2Ja", "b"], axis=1))
    assert "\x1b" not in repr(panel) + write_csv(panel.frame)


def test_two_series_that_never_overlap(make):
    data = frame().astype(float)
    data.iloc[6:, 0] = data.iloc[:6, 1] = np.nan
    with pytest.raises(DataError, match=r"'a' and 'b'.*predictors="):
        Model(make(data, states=[1, 2, 3, 4]))
