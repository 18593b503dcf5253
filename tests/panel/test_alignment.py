"""Names, newer data, paths and hypotheses on their way to a panel."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayespair as bp
from bayespair.panel.alignment import (
    by_series,
    continued,
    contrast_values,
    contrasts,
    future_codes,
    state_code,
    states_at,
)
from tests.calendars import CALENDARS

STATES = np.random.default_rng(0).integers(1, 4, (60, 2))
MONTHS = pd.period_range("2000-01", periods=60, freq="M", name="month")
FRAME = pd.DataFrame(STATES, MONTHS, ["a", "b"])
PANEL = bp.Panel(FRAME)
FITTED = PANEL[:40]
WAVES = pd.Index([f"wave {chr(0x3B1 + i % 20)}{i // 20}" for i in range(60)])


def test_an_exact_state_comes_before_one_in_another_case():
    states = ["-", "h", "H", "Top"]
    panel = bp.Panel(pd.DataFrame({"a": states, "b": states}), states)
    assert [state_code(panel, "a", x) for x in ("h", "H", " H ", "top")] == [1, 2, 2, 3]
    twins = bp.Panel(pd.DataFrame({"a": ["aa", "AA"], "b": ["aa", "AA"]}), ["aa", "AA"])
    with pytest.raises(bp.ModelError, match="could be any of the states 'aa', 'AA'"):
        state_code(twins, "a", "Aa")


def test_one_state_may_come_as_a_table_of_one_row():
    for row in (FRAME[:1], FRAME.iloc[0], PANEL[:1], pa.table(FRAME[:1].to_dict("list"))):
        codes = [state_code(PANEL, *item) for item in by_series("start", row).items()]
        assert codes == (STATES[0] - 1).tolist()
    with pytest.raises(bp.ModelError, match="One state of 'a' is needed here, not 2"):
        state_code(PANEL, "a", FRAME["a"][:2])
    with pytest.raises(bp.ModelError, match="not a state"):
        state_code(PANEL, "a", pd.NA)
    with pytest.raises(bp.ModelError, match="start names 'a' twice"):
        by_series("start", pd.Series([1, 2], ["a", "a"]))


@pytest.mark.parametrize("kind", CALENDARS)
@pytest.mark.parametrize("rows", [(40, 43), (40, 41), (35, 50), (10, 20), (0, 60)])
def test_newer_rows_come_behind_the_fitted_ones(kind, rows):
    frame = FRAME.set_axis(CALENDARS[kind](60))
    panel = bp.Panel(frame)
    for data in (frame.iloc[slice(*rows)], panel[slice(*rows)], frame.iloc[slice(*rows)][::-1]):
        whole, own = continued(panel[:40], data)
        assert (whole, own) == (panel[: rows[1]], slice(*rows))
        assert whole.future(3).equals(panel[: rows[1]].future(3))


def test_data_that_starts_earlier_needs_no_fitted_rows():
    assert continued(PANEL[20:40], FRAME[:50]) == (PANEL[:50], slice(0, 50))


def test_skipped_periods_are_missing():
    with pytest.warns(bp.DataWarning, match="5 periods between"):
        whole, own = continued(FITTED, FRAME[45:])
    assert own == slice(45, 60)
    assert whole == bp.Panel(FRAME.drop(MONTHS[40:45]).reindex(MONTHS))
    assert continued(FITTED, FRAME[45:], depth=1)[0] == whole


def test_a_mistyped_year_is_refused_before_its_gap_is_made():
    fitted = bp.Panel(FRAME.reset_index(drop=True))
    with pytest.raises(bp.DataError, match="starts long after"):
        continued(fitted, FRAME[:1].set_axis([10**12]))


def test_newer_data_keeps_the_cuts_and_missing_codes():
    readings = FRAME * 10.5
    readings.iloc[-1, 0] = -1
    options = {"cuts": [15, 25], "na_values": [-1]}
    whole, _ = continued(bp.Panel(readings[:40], **options), readings[40:])
    assert whole == bp.Panel(readings, **options)
    assert whole.cuts == (15, 25) and whole.codes[-1, 0] == -1


def test_periods_of_several_months_stay_in_step():
    days = pd.date_range("2000-01-20", periods=60, freq=pd.DateOffset(months=2))
    fitted = bp.Panel(FRAME.set_axis(days)[:40], freq="2M")
    late = FRAME.set_axis(days + pd.DateOffset(months=1))[40:]
    assert continued(fitted, late)[0] == bp.Panel(FRAME.set_axis(days), freq="2M")


def test_a_revised_value_replaces_the_fitted_one():
    revised = FRAME.copy()
    revised.iloc[39] = revised.iloc[39] % 3 + 1
    for first in (0, 39):
        with pytest.warns(bp.DataWarning, match="for 'a' at 2003-04. They are taken as revisions"):
            assert continued(FITTED, revised[first:])[0] == bp.Panel(revised)


def test_data_that_contradicts_the_fitted_rows():
    with pytest.raises(bp.DataError, match="differs from the fitted panel"):
        continued(FITTED, FRAME[40:].set_axis(MONTHS[30:50]))
    numbered = bp.Panel(FRAME.reset_index(drop=True))[:40]
    renumbered = FRAME[40:].reset_index(drop=True)
    with pytest.raises(bp.DataError, match="would set its seasons"):
        continued(numbered, renumbered, timed=True)
    for data, timed in ((renumbered, False), (bp.Panel(renumbered), True)):
        with pytest.warns(bp.DataWarning, match="another history"):
            assert continued(numbered, data, timed=timed)[0] == bp.Panel(renumbered)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (MONTHS, pd.RangeIndex(40, 60)),
        (MONTHS, WAVES[40:]),
        (MONTHS, pd.period_range("2003Q3", periods=20, freq="Q")),
        (pd.RangeIndex(60), MONTHS[40:]),
        (pd.RangeIndex(0, 120, 2), pd.RangeIndex(80, 100)),
        (pd.RangeIndex(0, 120, 2), pd.RangeIndex(81, 121, 2)),
        (CALENDARS["hours in New York"](60), pd.date_range("2021-11-07", periods=20, freq="h")),
        (CALENDARS["Mondays"](60), pd.date_range("2020-10-13", periods=20, freq="W-TUE")),
    ],
)
def test_another_kind_of_time_is_refused(ours, theirs):
    with pytest.raises(bp.DataError, match="indexed by|calendar|but the new data is"):
        continued(bp.Panel(FRAME.set_axis(ours))[:40], FRAME[40:].set_axis(theirs))


def test_labels_are_placed_by_the_rows_that_they_share():
    panel = bp.Panel(FRAME.set_axis(WAVES))
    assert continued(panel[:40], panel[38:]) == (panel, slice(38, 60))
    with pytest.warns(bp.DataWarning, match="follow the fitted panel directly"):
        assert continued(panel[:40], panel[40:]) == (panel, slice(40, 60))
    with pytest.raises(bp.DataError, match="another order"):
        continued(panel[:40], panel.frame[::-1])


@pytest.mark.parametrize("index", [MONTHS, WAVES, CALENDARS["fractions"](60)])
def test_what_happened_is_found_by_its_time(index):
    panel = bp.Panel(FRAME.set_axis(index))
    codes = states_at(panel[:40], "actual", panel[5:43].frame[["b", "a"]], panel[:40].future(4))
    assert codes.tolist() == [*(STATES[40:43] - 1).tolist(), [-1, -1]]
    with pytest.raises(bp.DataError, match="actual has none of the forecast's periods"):
        states_at(panel[:40], "actual", panel[:30], panel[:40].future(4))


PATH = pd.Series([3, None, 1, 2], MONTHS[40:44], dtype=object)
PATHS = {
    "list": {"b": PATH.tolist()},
    "array": {"b": PATH.to_numpy(float)},
    "numbered": {"b": PATH.reset_index(drop=True)},
    "steps": {"b": PATH.set_axis([1, 2, 3, 4])[::-1]},
    "named steps": {"b": PATH.set_axis(pd.RangeIndex(1, 5, name="step")).dropna()},
    "reversed": {"b": PATH[::-1]},
    "some times": {"b": PATH.dropna()},
    "more times": {"b": pd.concat([FRAME["b"][:40], PATH, FRAME["b"][44:]])},
    "dict": {"b": {"2003-08": 2, "2003-05": 3, "2003-07": 1}},
    "dates": PATH.to_timestamp()[::-1].to_frame("b"),
    "column of times": pa.table({"month": ["2003-08", "2003-05", "2003-07"], "b": [2, 3, 1]}),
    "DataArray": {"b": PATH.astype(float)[::-1].to_xarray()},
}


@pytest.mark.parametrize("form", PATHS)
@pytest.mark.parametrize("what", ["hold", "given"])
def test_a_path_in_every_form(form, what):
    assert future_codes(FITTED, what, PATHS[form], 4).T.tolist() == [[-1] * 4, [2, -1, 0, 1]]


def test_only_what_is_given_may_stop_short():
    assert future_codes(FITTED, "hold", {"a": 2}, 3)[:, 0].tolist() == [1, 1, 1]
    assert future_codes(FITTED, "given", {"a": 2}, 3)[:, 0].tolist() == [1, -1, -1]
    assert future_codes(FITTED, "given", {"a": [2, 3]}, 3)[:, 0].tolist() == [1, 2, -1]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ([1, 2], "2 states for 'a', not 4"),
        ([1] * 5, "5 states"),
        ({1, 2, 3}, "has no order"),
        (FRAME["a"][:4], "none of the forecast's periods, 2003-05 to 2003-08"),
        (PATH.reset_index(drop=True)[::-1], "indexed by numbers"),
        (pd.concat([PATH, PATH]), "2003-05 twice"),
    ],
)
def test_paths_that_are_refused(path, cause):
    with pytest.raises(bp.ModelError, match=cause):
        future_codes(FITTED, "hold", {"a": path}, 4)


def test_a_path_that_is_one_period_off_is_doubted():
    with pytest.warns(bp.DataWarning, match="covers only some"):
        codes = future_codes(FITTED, "hold", {"a": PATH.set_axis(MONTHS[39:43])}, 4)
    assert codes[:, 0].tolist() == [-1, 0, 1, -1]


NAMES = ["w", "x", "y", "z"]
MASK = pd.Series([False, True, False, True], NAMES)


@pytest.mark.parametrize(
    "mask",
    [
        MASK,
        MASK.tolist(),
        tuple(MASK),
        MASK.to_numpy(),
        MASK.to_dict(),
        MASK.astype("boolean"),
        MASK.astype("boolean").array,
        MASK.astype(object),
        MASK[::-1],
        MASK[1:],
        MASK[MASK],
        MASK.reset_index(drop=True),
        MASK.index[MASK],
        MASK.index[MASK].to_series(),
    ],
)
def test_a_mask_restricts_each_parameter_that_it_marks(mask):
    assert contrasts(NAMES, mask).tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]


def test_weights_are_one_restriction():
    weights = pd.Series({"z": -1, "x": 1})
    for form in (weights, weights.to_dict(), [weights], weights.to_frame().T, [0, 1, 0, -1]):
        assert contrasts(NAMES, form).tolist() == [[0, 1, 0, -1]]


@pytest.mark.parametrize(
    ("hypothesis", "cause"),
    [
        ([True, False], "needs 4 values"),
        (MASK.astype("boolean").mask(MASK.index == "w"), "missing values"),
        (MASK.reset_index(drop=True)[::-1], "Unknown parameter 3"),
        (MASK & False, "selects no parameter"),
        (pd.Series([1, 2], ["x", "x"]), "names 'x' twice"),
        ({"x": np.nan, "y": 1}, "finite"),
        (["x", 1], "A hypothesis is names"),
    ],
)
def test_hypotheses_that_are_refused(hypothesis, cause):
    with pytest.raises(bp.ModelError, match=cause):
        contrasts(NAMES, hypothesis)


def test_values_are_matched_to_their_restrictions():
    every = pd.Series([4, 3, 2, 1], NAMES[::-1])
    for value in ([2, 4], {"z": 4, "x": 2}, every, pd.Series([2, 4])):
        assert contrast_values(NAMES, MASK, value).tolist() == [2, 4]
    assert contrast_values(NAMES, ["z", "x"], every).tolist() == [4, 2]
    assert contrast_values(NAMES, MASK, 1).tolist() == [1, 1]
    assert contrast_values(NAMES, MASK, None) is None
    table = pd.DataFrame({"x": [1, 1], "y": [1, -1]}, ["sum", "gap"])
    assert contrast_values(NAMES, table, {"gap": 5, "sum": 7}).tolist() == [7, 5]
    for hypothesis, value, cause in (
        (MASK, {"x": 1, "y": 2}, "not by 'x', 'z'"),
        (MASK[::-1], [4, 2], "one clear order"),
        ({"x", "z"}, [2, 4], "one clear order"),
        (table, {"x": 1, "y": 2}, "rows of a hypothesis"),
        (MASK, [1, 2, 3], "each of the 2 restrictions"),
    ):
        with pytest.raises(bp.ModelError, match=cause):
            contrast_values(NAMES, hypothesis, value)
