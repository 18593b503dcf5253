"""Panels with units: reading them, using them, and matching input to them."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kendalltau

import bayespair as bp
from bayespair import DataError, DataWarning, ModelError, Panel, read
from bayespair.cli import main
from bayespair.panel.alignment import (
    by_cell,
    continued,
    future_codes,
    locate_rows,
    states_at,
    unit_numbers,
)
from bayespair.panel.panel import conform, from_codes, from_record, to_record, training_window
from bayespair.readers import read_newer
from bayespair.readers.writer import write_csv

FILES = Path(__file__).parents[1] / "fixtures/files"
PERSONS = pd.read_csv(FILES / "persons.csv")
MOODS = ["calm", "tense"]
# Unit 1 ends early, unit 2 starts late, and unit 3 has a gap.
RAGGED = PERSONS.drop([*range(15, 26), 45, 46])
PANEL = Panel(RAGGED, unit="id")


def from_file(frame, **options):
    return read(io.StringIO(frame.to_csv(index=False)), **options)


@pytest.fixture(params=[from_file, Panel])
def make(request):
    return request.param


def by_hand(frame, units, times):
    codes = np.full((len(units), len(times), 2), -1)
    for unit, time, *states in frame.itertuples(index=False):
        codes[list(units).index(unit), list(times).index(time)] = np.array(states) - 1
    return codes


def test_wide_and_long_tables(make):
    long = RAGGED.melt(["id", "day"])
    for panel in (
        make(RAGGED, unit="id"),
        make(RAGGED[[*MOODS, "day", "id"]], unit="ID"),
        make(RAGGED.rename(columns={"day": "n"}), unit="id"),
        make(long, unit="id"),
        make(long, unit="id", time="day", series="variable", value="value"),
    ):
        assert (panel.units, panel.names, len(panel)) == ((1, 2, 3), tuple(MOODS), 20)
        assert list(panel.index) == list(range(1, 21))
        np.testing.assert_array_equal(panel.codes, by_hand(RAGGED, (1, 2, 3), range(1, 21)))


def test_an_index_of_units_and_times():
    frame = RAGGED.set_index(["id", "day"])
    for table in (frame, frame.rename_axis([None, None]), PANEL, PANEL.frame, PANEL.ranks):
        assert Panel(table) == PANEL
    assert Panel(frame.swaplevel()) == PANEL
    assert Panel(RAGGED.set_index("day"), unit="id") == PANEL
    assert Panel(RAGGED.set_index("id"), unit="id") == PANEL
    assert PANEL.ranks.index.names == ["id", "day"]
    assert PANEL.ranks.loc[(2, 7)].tolist() == PERSONS.loc[26, MOODS].tolist()


def test_an_index_of_series_and_times_is_still_a_long_table():
    frame = PERSONS.assign(id="p" + PERSONS["id"].astype(str)).set_index(["id", "day"])
    panel = Panel(frame[["calm"]], series="id")
    assert (panel.units, panel.names) == ((), ("p1", "p2", "p3"))


def test_time_across_the_top():
    rows = (
        RAGGED.assign(day=RAGGED["day"] + 2000).set_index(["id", "day"]).rename_axis(columns="mood")
    )
    panel = from_file(rows.stack().unstack("day").reset_index(), unit="id")
    np.testing.assert_array_equal(panel.codes, PANEL.codes)


def test_two_header_rows():
    text = (FILES / "two_headers.csv").read_text()
    repeated = ",2001,2001,2002,2002,2003,2003,2004,2004\n" + text.split("\n", 1)[1]
    named = text.replace("\n,x", "\nregion,x")
    for spelling, unit in ((text, None), (text, "region"), (repeated, None), (named, "region")):
        panel = read(io.StringIO(spelling), unit=unit)
        assert (panel.units, panel.names) == (("North", "South"), ("x", "y"))
        assert list(panel.index) == [2001, 2002, 2003, 2004]
        assert (panel.codes.reshape(2, 8) + 1).tolist() == [
            [1, 2, 2, 2, 3, 1, 2, 1],
            [2, 1, 1, 1, 2, 3, 3, 2],
        ]
        assert read_newer(io.StringIO(spelling), panel) == panel


@pytest.mark.parametrize("start", [0, 2000])
@pytest.mark.parametrize("unit", [None, "id"])
def test_two_header_rows_as_pandas_writes_them(start, unit):
    wide = RAGGED.assign(day=RAGGED["day"] + start).set_index(["id", "day"]).unstack("day")
    for table in (wide, wide.swaplevel(axis=1).sort_index(axis=1)):
        panel = read(io.StringIO("Moods\n" + table.to_csv()), unit=unit)
        assert (panel.units, panel.names, panel.index[0]) == (PANEL.units, PANEL.names, start + 1)
        assert panel.ranks.index.names == ["id", "day"]
        np.testing.assert_array_equal(panel.codes, PANEL.codes)


def test_a_unit_named_once_for_its_block_of_rows():
    merged = RAGGED.assign(id=RAGGED["id"].mask(RAGGED["id"].duplicated()))
    assert read(io.StringIO(",,Mood,\n" + merged.to_csv(index=False)), unit="id") == PANEL
    second = from_file(merged, unit="id", where={"id": 2})
    np.testing.assert_array_equal(second.ranks, RAGGED.query("id == 2")[MOODS])
    blocks = [
        f"{unit},,,\n" + rows.assign(id="").to_csv(index=False, header=False)
        for unit, rows in RAGGED.groupby("id")
    ]
    assert read(io.StringIO("id,day,calm,tense\n" + "".join(blocks)), unit="id") == PANEL


def test_numbered_units_across_the_top_are_not_taken_for_times():
    with pytest.raises(DataError, match="times such as 1 down its side"):
        read(io.StringIO(PERSONS.set_index(["day", "id"]).unstack("id").to_csv()))


def test_a_column_that_describes_the_units_warns(make):
    with pytest.warns(DataWarning, match="'group' never changes within a unit"):
        make(PERSONS.assign(group=PERSONS["id"] % 2), unit="id")


def test_blocks_of_rows_under_two_header_rows():
    rows = ["North,food,1,2,2,1", ",fuel,2,2,1,1", "South,food,2,1,1,2", ",fuel,1,1,2,2"]
    panel = read(io.StringIO("\n".join([",,2001,,2002,", "place,item,x,y,x,y", *rows])))
    assert panel.names == ("food x", "food y", "fuel x", "fuel y")
    assert panel.ranks.loc[("South", 2002)].tolist() == [1, 2, 2, 2]


@settings(max_examples=10)
@given(st.permutations(range(len(RAGGED))), st.permutations(["007", "=x", "b"]))
def test_renaming_and_reordering_change_nothing_else(order, labels):
    frame = RAGGED.iloc[order].assign(id=lambda f: f["id"].map(dict(enumerate(labels, 1))))
    panel = Panel(frame, unit="id")
    assert panel.units == tuple(frame["id"].unique())
    np.testing.assert_array_equal(panel.select(labels).codes, PANEL.codes)
    assert read(io.StringIO(write_csv(panel.frame)), unit="id") == panel


def test_a_repeated_unit_and_time(make):
    again = pd.concat([PERSONS, PERSONS.loc[[25]].assign(calm=PERSONS["calm"][25] % 3 + 1)])
    with pytest.raises(DataError, match="two different values for 6 in unit 2.*duplicates"):
        make(again, unit="id")
    assert make(again, unit="id", duplicates="first") == make(PERSONS, unit="id")
    last = make(again, unit="id", duplicates="last")
    assert last.ranks.loc[(2, 6), "calm"] == again["calm"].iloc[-1]


def test_a_unit_with_one_row_or_that_never_moves(make):
    more = pd.DataFrame({"id": [4, 5, 5], "day": [9, 1, 2], "calm": 2, "tense": 2})
    frame = pd.concat([RAGGED, more])
    expected = by_hand(frame, range(1, 6), range(1, 21))
    np.testing.assert_array_equal(make(frame, unit="id").codes, expected)


def test_bad_units(make):
    with pytest.raises(DataError, match="names no unit in 'id'"):
        make(PERSONS.assign(id=PERSONS["id"].mask(PERSONS.index == 7)), unit="id")
    with pytest.raises(DataError, match="Unknown column 'who'"):
        make(PERSONS, unit="who")
    with pytest.raises(DataError, match="given as the unit, and also"):
        make(PERSONS, unit="id", time="id")
    with pytest.warns(DataWarning, match="different units"):
        make(PERSONS.assign(id=PERSONS["id"].map({1: "Ann", 2: "ann", 3: "Bo"})), unit="id")


def test_with_no_time_each_units_rows_are_consecutive(make):
    with pytest.warns(DataWarning, match="each unit's rows"):
        panel = make(PERSONS.drop(columns="day"), unit="id")
    np.testing.assert_array_equal(panel.codes.reshape(60, 2) + 1, PERSONS[MOODS])


def test_labels_are_ordered_by_every_units_rows():
    frame = PERSONS[:5].assign(id=[1, 1, 2, 2, 2], day=["mid", "post", "pre", "mid", "post"])
    options = {"unit": "id", "time": "day", "states": [1, 2, 3]}
    assert list(Panel(frame, **options).index) == ["pre", "mid", "post"]
    with pytest.raises(DataError, match="different orders"):
        Panel(frame.iloc[[1, 0, 2, 3, 4]], **options)
    with pytest.raises(DataError, match="comes first"):
        Panel(frame.drop(3), **options)


def test_values_are_held_within_units(make):
    changes = pd.DataFrame(
        {"id": list("aabb"), "t": [1, 4, 3, 6], "x": [1, 2, None, 1], "y": [2, None, 1, 2]}
    )
    panel = make(changes, unit="id", fill="hold")
    assert (panel.codes[..., 0] + 1).tolist() == [[1, 1, 1, 2, 0, 0], [0, 0, 0, 0, 0, 1]]
    assert (panel.codes[..., 1] + 1).tolist() == [[2, 2, 2, 2, 0, 0], [0, 0, 1, 1, 1, 2]]
    newer = conform(panel, pd.DataFrame({"id": ["b"], "t": [8], "x": [2], "y": [None]}))
    assert newer.ranks.loc["b"].to_numpy().tolist() == [[1, 2], [2, 2]]


@pytest.mark.parametrize("overnight", [True, False])
def test_prompts_are_numbered_within_units(make, overnight):
    diary = PERSONS.assign(day=(PERSONS["day"] - 1) // 4 + 1, beep=(PERSONS["day"] - 1) % 4 + 1)
    panel = make(diary, unit="id", overnight=overnight)
    for unit, own in diary.groupby("id"):
        alone = Panel(own, time=["day", "beep"], columns=MOODS, overnight=overnight)
        assert panel.select(unit) == alone


def test_quantiles_are_pooled_and_a_window_has_its_own():
    values = np.random.default_rng(0).normal(size=(60, 2))
    panel = Panel(PERSONS.assign(calm=values[:, 0], tense=values[:, 1]), unit="id", quantiles=3)
    assert panel.cuts == pytest.approx(np.quantile(values, [1 / 3, 2 / 3]))
    restored = from_record(json.loads(json.dumps(to_record(panel))), panel.codes)
    past, whole = training_window(restored, 8)
    cuts = np.quantile(values.reshape(3, 20, 2)[:, :8], [1 / 3, 2 / 3])
    assert past == whole[:8]
    np.testing.assert_array_equal(whole.codes.reshape(60, 2), np.searchsorted(cuts, values))
    assert conform(whole, panel) == whole


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_kendall_never_lags_across_units(lag):
    pairs = RAGGED.merge(RAGGED.assign(day=RAGGED["day"] + lag), on=["id", "day"])
    expected = kendalltau(pairs["calm_x"], pairs["tense_y"]).statistic
    assert PANEL.kendall(lag).loc["calm", "tense"] == pytest.approx(expected)


def test_slices_and_selections():
    assert PANEL[:4].units == PANEL.units
    np.testing.assert_array_equal(PANEL[:4].codes, PANEL.codes[:, :4])
    np.testing.assert_array_equal(PANEL[MOODS[::-1]].codes, PANEL.codes[..., ::-1])
    np.testing.assert_array_equal(PANEL.select([3, "1"]).codes, PANEL.codes[[2, 0]])
    one = PANEL.select(2)
    assert (one.units, PANEL.select([2]).units) == ((), (2,))
    np.testing.assert_array_equal(one.codes, PANEL.codes[1])
    np.testing.assert_array_equal(conform(one, PERSONS).ranks, PERSONS[MOODS][20:40])
    for units, message in (([1, 1], "each once"), ([], "one or more"), (9, "Unknown unit 9")):
        with pytest.raises(DataError, match=message):
            PANEL.select(units)
    with pytest.raises(DataError, match="has no units"):
        one.select(2)


def test_copies_are_equal():
    parts = PANEL.codes, PANEL.names, PANEL.states, PANEL.index
    assert from_codes(*parts, units=np.arange(1, 4)) == PANEL != from_codes(*parts, units="abc")
    assert pickle.loads(pickle.dumps(PANEL)) == PANEL
    assert from_record(json.loads(json.dumps(to_record(PANEL))), PANEL.codes) == PANEL


def test_each_unit_continues_its_own_rows():
    fitted = Panel(PERSONS, unit="id")[:15]
    third, first = PERSONS[52:57], PERSONS[15:17]
    newer = pd.concat([third, first.assign(id="new"), first])
    history = pd.concat([PERSONS[40:57], first.assign(id="new"), PERSONS[:17]])
    for data in (newer, newer.set_index(["id", "day"]).rename_axis([None, None])):
        whole, own = continued(fitted, data)
        assert (whole.units, own) == ((3, "new", 1), slice(12, 17))
        np.testing.assert_array_equal(whole.codes, by_hand(history, (3, "new", 1), range(1, 18)))
    later = states_at(fitted, "actual", newer, fitted.future(2))
    np.testing.assert_array_equal(
        later, by_hand(pd.concat([first, third[3:]]), (1, 2, 3), (16, 17))
    )


def test_newer_data_that_does_not_fit():
    with pytest.raises(DataError, match="the data names none"):
        continued(PANEL, PANEL.select(1))
    with pytest.raises(DataError, match="the panel has none"):
        continued(PANEL.select(1), PANEL)
    revised = PERSONS[59:].assign(calm=PERSONS["calm"][59] % 3 + 1)
    with pytest.warns(DataWarning, match="'calm' at 20 in unit 3"):
        continued(PANEL, revised)


def test_paths_for_all_units_or_for_each():
    assert future_codes(PANEL, "hold", {"calm": [3, None]}, 2)[..., 0].tolist() == [[2, -1]] * 3
    table = pd.DataFrame({"id": [3, 1, 3], "day": [22, 21, 21], "tense": [1, 2, 3]})
    indexed = table.set_index(["id", "day"])
    for paths in (table, indexed, indexed.swaplevel(), {"tense": indexed["tense"]}):
        codes = future_codes(PANEL, "hold", paths, 2)
        assert codes[..., 1].tolist() == [[1, -1], [-1, -1], [2, 0]]
        assert (codes[..., 0] < 0).all()
    each = pd.DataFrame({"id": [2], "calm": [3]})
    assert future_codes(PANEL, "hold", each, 2)[..., 0].tolist() == [[-1, -1], [2, 2], [-1, -1]]
    by_unit = {"calm": {PANEL.units[2]: [None, 1], PANEL.units[0]: [3]}}
    assert future_codes(PANEL, "given", by_unit, 2)[..., 0].tolist() == [[2, -1], [-1, -1], [-1, 0]]
    with pytest.raises(ModelError, match="Unknown unit 4"):
        future_codes(PANEL, "hold", table.assign(id=[3, 4, 3]), 2)
    with pytest.raises(ModelError, match="21 twice for unit 3"):
        future_codes(PANEL, "hold", table.assign(day=21), 2)
    assert unit_numbers(PANEL, ["3", 1.0]).tolist() == [2, 0]


@pytest.mark.parametrize("keys", [["id", "day"], ["id"], ["day"]])
def test_a_covariates_rows_are_found_as_a_merge_finds_them(keys):
    table = PERSONS[keys].drop_duplicates().sample(frac=0.7, random_state=0)
    table = table.assign(row=np.arange(len(table)))
    unit, time = np.random.default_rng(0).integers([3, 20], size=(100, 2)).T
    cells = pd.DataFrame({"id": unit + 1, "day": time + 1})
    index = by_cell(PANEL, "covariates", table).index
    np.testing.assert_array_equal(
        locate_rows(index, PANEL.units, PANEL.index, unit, time),
        cells.merge(table, how="left")["row"].fillna(-1),
    )


def test_many_units_stay_legible(tmp_path, capsys):
    codes = np.random.default_rng(0).integers(0, 3, (200, 10, 2))
    panel = from_codes(codes, MOODS, [[1, 2, 3]] * 2, pd.RangeIndex(10), range(200))
    assert "200 units" in repr(panel)
    assert len(repr(panel).splitlines()) < 10
    assert len(bp.plot.panel(panel).get_yticklabels()) == 2
    assert len(bp.plot.panel(panel.select([0, 1, 2])).get_yticklabels()) == 6
    (path := tmp_path / "diary.csv").write_text(write_csv(panel.frame))
    main(["describe", str(path), "--unit", "unit"])
    assert "2 series in 200 units" in capsys.readouterr().out
    main(["describe", str(path), "--unit", "unit", "--show", "ranks", "--format", "csv"])
    assert capsys.readouterr().out == path.read_text()


def test_the_countries(shared):
    path = shared / "data/political_terror/units.csv"
    table = pd.read_csv(path).set_index(["country", "year"])
    ranks = read(path, unit="country").ranks
    np.testing.assert_array_equal(ranks.loc[table.index], table)
    assert ranks.count().equals(table.count())
