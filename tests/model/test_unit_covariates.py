"""Covariates that vary by unit, by time or by both."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from bayespair import ModelError, Panel
from bayespair.model.covariates import Covariates
from bayespair.readers import read_covariates
from bayespair.workflows.saving import frame_from_record, frame_to_record

UNITS = (3, 1, 2)
CALENDARS = [pd.RangeIndex(1, 9), pd.period_range("2020-01", periods=8, freq="M")]


@pytest.fixture(params=CALENDARS, ids=["numbers", "months"])
def times(request):
    return request.param.rename("wave")


@pytest.fixture
def panel(times):
    index = pd.MultiIndex.from_product([UNITS, times[:6]], names=["id", "wave"])
    return Panel(pd.DataFrame(np.random.default_rng(0).integers(1, 4, (18, 2)), index, ["a", "b"]))


@pytest.fixture
def cells(times):
    """A covariate that spells out its unit and its row, in no order."""
    rows = [(unit, time, 100 * unit + k) for unit in UNITS for k, time in enumerate(times)]
    return pd.DataFrame(rows, columns=["id", "wave", "x"]).sample(frac=1, random_state=0)


def build(panel, data, **options):
    return Covariates.build(panel, data, (), False, **options)


def expected(units=UNITS, rows=range(6)):
    return 100.0 * np.array(units)[:, None] + np.array(rows)


def test_by_unit_and_time(panel, cells):
    indexed = cells.set_index(["id", "wave"])
    read = read_covariates(io.StringIO(cells.to_csv(index=False)), unit="id")
    for data in (
        cells,
        cells.astype({"id": str}),
        cells.set_index("id"),
        cells.set_index("wave"),
        indexed,
        indexed.swaplevel(),
        indexed.rename_axis([None, None]),
        read,
    ):
        np.testing.assert_array_equal(build(panel, data).require(panel.index)[..., 0], expected())


def test_by_unit_alone_and_by_time_alone(panel, times):
    ages = pd.DataFrame({"id": [1, 2, 3, 4], "x": [100, 200, 300, 400]})
    read = read_covariates(io.StringIO(ages.to_csv(index=False)), unit="id")
    for data in (ages, ages.set_index("id")["x"], read):
        values = build(panel, data).require(panel.future(2), [4, 1])
        np.testing.assert_array_equal(values[..., 0], expected([4, 1], [0, 0]))
    clock = pd.DataFrame({"x": range(8)}, times)
    for data in (clock, clock.reset_index(), clock[:6].reset_index(drop=True))[
        : 2 + (times[0] != 1)
    ]:
        values = Covariates.build(panel, data, (), True).require(panel.index)
        np.testing.assert_array_equal(values, np.stack([expected([0] * 3)] * 2, axis=-1))


def test_lags_stay_within_units(panel, cells):
    values = build(panel, cells, lags={"x": [1]}).values(panel.index)[..., 0]
    np.testing.assert_array_equal(values, expected(rows=[np.nan, 0, 1, 2, 3, 4]))
    with pytest.raises(ModelError, match="has no lags"):
        build(panel, cells.groupby("id")[["x"]].max(), lags={"x": 1})


def test_what_is_lacking_can_be_given(panel, cells):
    future = panel.future(2)
    past = build(panel, cells[cells["wave"] <= panel.index[-1]])
    with pytest.raises(ModelError, match="'x' from .* for the units 3, 1, 2"):
        past.require(future)
    given = past.with_later(cells[cells["id"] > 1].replace({"id": {2: 9}}), future)
    np.testing.assert_array_equal(given.require(future, [9, 3])[..., 0], expected([2, 3], [6, 7]))
    with pytest.raises(ModelError, match="for the unit 1\\."):
        given.require(future, [3, 1])


def test_records(panel, cells):
    groups = pd.DataFrame({"id": [1, 2, 3, 4], "x": [True, False, True, False]})
    for data in (cells, groups, cells.groupby("wave")[["x"]].min()):
        built = build(panel, data)
        record = json.loads(json.dumps(frame_to_record(built.frames[None])))
        again = build(panel, frame_from_record(record))
        np.testing.assert_array_equal(again.require(panel.index), built.require(panel.index))


def test_what_is_ambiguous_or_repeated_is_refused(panel, cells):
    for data, message in (
        (pd.DataFrame({"x": [5, 6, 7]}), "may be units, times or row numbers"),
        (pd.concat([cells, cells[:1]]), "twice at"),
        (cells.drop(columns="wave"), "twice, and no column of times"),
        (cells.assign(id=cells["id"] + 10), "none of the panel's"),
    ):
        with pytest.raises(ModelError, match=message):
            build(panel, data)
    unnamed = pd.DataFrame({"x": [100, 200, 300]}, [1, 2, 3])
    if panel.index.dtype.kind == "i":
        with pytest.raises(ModelError, match="may be units, times"):
            build(panel, unnamed)
    else:
        assert build(panel, unnamed).require(panel.index)[:, 0, 0].tolist() == [300, 100, 200]


def test_a_list_of_changes_is_held():
    changes = io.StringIO("date,rate\n2020-01-15,1.5\n2020-04-02,0.5")
    assert read_covariates(changes, freq="M", fill="hold")["rate"].tolist() == [1.5] * 3 + [0.5]


def test_one_unit_needs_its_own_rows(panel, cells):
    indexed = cells.set_index(["id", "wave"])
    with pytest.raises(ModelError, match="the panel has no units"):
        build(panel.select(3), indexed)
    values = build(panel.select(3), indexed.loc[3]).require(panel.index)[0]
    np.testing.assert_array_equal(values.T, expected([3]))
