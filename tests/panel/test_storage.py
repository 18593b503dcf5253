"""A panel holds each unit's own rows, and behaves as an array of every unit at every time would."""

import io
import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayespair import DataError, Panel, read
from bayespair.panel.alignment import continued, states_at
from bayespair.panel.panel import (
    describe,
    from_codes,
    from_record,
    stacked,
    to_record,
    training_window,
    with_codes,
)
from bayespair.panel.spans import Spans
from bayespair.readers import read_covariates

pytestmark = pytest.mark.filterwarnings("ignore::bayespair.DataWarning")

NAMES, STATES, UNITS, PERIODS = ["a", "b", "c"], [1, 2, 3], ["p", "q", "r", "s"], 12
seeds, ends = st.integers(0, 2**32), st.none() | st.integers(-PERIODS - 2, PERIODS + 2)


def staggered(seed):
    """Codes as (unit, time, series), with late starts, early ends, gaps and empty units."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(-1, 3, (len(UNITS), PERIODS, len(NAMES)))
    for own in codes:
        start, stop = np.sort(rng.integers(PERIODS + 1, size=2))
        own[:start] = own[stop:] = own[rng.integers(PERIODS)] = -1
    return codes


def panel_of(codes, start=0):
    index = pd.RangeIndex(start, start + codes.shape[1], name="t")
    return from_codes(codes, NAMES, [STATES] * 3, index, UNITS)


def table_of(values):
    """A shuffled table with a row wherever some series has a value."""
    index = pd.MultiIndex.from_product([UNITS, range(PERIODS)], names=["id", "t"])
    table = pd.DataFrame(values.reshape(-1, len(NAMES)), index, NAMES).dropna(how="all")
    return table.reset_index().sample(frac=1, random_state=0)


def assert_holds(panel, codes):
    """The panel shows these codes, and holds no row outside a unit's first and last value."""
    np.testing.assert_array_equal(panel.codes, codes)
    ranks = np.where(codes < 0, np.nan, codes + 1).reshape(-1, codes.shape[-1])
    np.testing.assert_array_equal(panel.ranks, ranks)
    np.testing.assert_array_equal(panel.frame.astype(float), ranks)
    spans, rows = stacked(panel)
    for unit, own in enumerate(codes):
        seen = np.flatnonzero((own >= 0).any(axis=1))
        times = np.arange(seen[0], seen[-1] + 1) if len(seen) else seen
        np.testing.assert_array_equal(spans.time[spans.unit == unit], times)
        np.testing.assert_array_equal(rows[spans.unit == unit], own[times])


@given(seeds, ends, ends, st.permutations(range(4)), st.permutations(range(3)))
def test_parts_of_a_panel_are_those_of_the_array(seed, start, stop, units, series):
    codes = staggered(seed)
    panel, units, series = panel_of(codes), units[:3], series[:2]
    assert_holds(panel, codes)
    assert_holds(panel[start:stop], codes[:, start:stop])
    part = panel.select([UNITS[k] for k in units])[[NAMES[k] for k in series]][start:stop]
    assert_holds(part, codes[units][:, start:stop, series])
    alone = panel.select(UNITS[units[0]])[start:stop]
    np.testing.assert_array_equal(stacked(alone)[1], codes[units[0], start:stop])
    assert stacked(alone)[0].lengths.tolist() == [len(alone)]


@given(seeds, st.sampled_from([None, "hold"]))
def test_a_table_is_placed_as_pandas_would_place_it(seed, fill):
    codes = staggered(seed)
    codes[0, 0] = codes[1, -1] = 0
    table = table_of(np.where(codes < 0, np.nan, codes + 1))
    panel = Panel(table, STATES, unit="id", time="t", fill=fill)
    expected = []
    for unit in panel.units:
        own = table[table["id"] == unit].set_index("t")[NAMES].reindex(range(PERIODS))
        own = own.ffill().loc[: own.last_valid_index()] if fill else own
        expected.append(own.reindex(range(PERIODS)).fillna(0) - 1)
    assert_holds(panel, np.array(expected, int))


@given(seeds, st.integers(1, PERIODS), st.integers(0, PERIODS - 1))
def test_newer_rows_follow_each_units_fitted_ones(seed, stop, start):
    codes = staggered(seed)
    newer = np.where(staggered(seed + 1) < 0, -1, codes)
    newer[:, :start] = -1
    expected = newer.copy()
    for unit, own in enumerate(newer):
        until = min([stop, *np.nonzero(own >= 0)[0]])
        expected[unit, :until] = codes[unit, :until]
    whole, rows = continued(panel_of(codes[:, :stop]), panel_of(newer[:, start:], start))
    assert rows == slice(start, PERIODS)
    assert_holds(whole, expected)


@given(seeds)
def test_equal_panels_are_equal_however_their_rows_came(seed):
    codes = staggered(seed)
    panel = panel_of(codes)
    record = json.loads(json.dumps(to_record(panel)))
    for same in (
        with_codes(panel, Spans.whole(len(UNITS), PERIODS), codes.reshape(-1, len(NAMES))),
        from_record(record, stacked(panel)[1]),
        from_record({key: record[key] for key in record.keys() - {"spans"}}, codes),
        pickle.loads(pickle.dumps(panel)),
    ):
        assert (same, hash(same)) == (panel, hash(panel))
    moved = np.roll(codes, 1, axis=1)
    assert (panel_of(moved) == panel) == np.array_equal(moved, codes)


def test_a_sequence_keeps_its_whole_calendar():
    sequence = panel_of(staggered(0)).select("p")
    short = with_codes(sequence, Spans(np.array([3]), np.array([1])), np.array([[0, 1, 2]]))
    assert stacked(short)[1].tolist() == [[-1] * 3] * 3 + [[0, 1, 2]] + [[-1] * 3] * 8


def test_measurements_are_cut_again_from_a_record_with_or_without_spans():
    codes = staggered(1)
    codes[:, 5] = codes[0, 0] = codes[1, -1] = 0
    values = np.where(codes < 0, np.nan, np.random.default_rng(0).normal(size=codes.shape))
    panel = Panel(table_of(values).sort_values("id"), quantiles=2, unit="id", time="t")
    record = json.loads(json.dumps(to_record(panel)))
    old = {key: record[key] for key in record.keys() - {"spans"}}
    old["pooled"] = dict(zip(NAMES, np.moveaxis(values, 2, 0).tolist(), strict=True))
    expected = np.where(codes < 0, -1, values > np.nanmedian(values[:, :6]))
    for same in (panel, from_record(record, stacked(panel)[1]), from_record(old, panel.codes)):
        past, whole = training_window(same, 6)
        assert_holds(whole, expected)
        assert_holds(past, expected[:, :6])


@pytest.mark.parametrize(
    "spans",
    [
        {"first": [0], "lengths": [4]},
        {"first": [0, 0, 0, -1], "lengths": [1, 1, 1, 1]},
        {"first": [0, 0, 0, PERIODS], "lengths": [1, 1, 1, 1]},
    ],
)
def test_a_record_with_damaged_spans_is_refused(spans):
    record = to_record(panel_of(staggered(0))) | {"spans": spans}
    with pytest.raises(ValueError, match="do not fit"):
        from_record(record, np.zeros((4, 3)))


def diaries(count, spread):
    """Persons with four days each, who enrol one after another over `spread` days."""
    times = np.linspace(0, spread, count).astype(int)[:, None] + np.arange(4)
    a, b = np.random.default_rng(0).normal(size=(2, times.size)).round(3)
    return pd.DataFrame({"id": np.arange(count).repeat(4), "t": times.ravel(), "a": a, "b": b})


def peak_bytes(table, fill):
    text, options = table.to_csv(index=False), {"unit": "id", "time": "t", "fill": fill}
    tracemalloc.start()
    try:
        panel = Panel(table, quantiles=3, **options)
        assert read(io.StringIO(text), quantiles=3, **options) == panel
        read_covariates(io.StringIO(text), **options)
        past, whole = training_window(panel, len(panel) // 2)
        for data in (whole, table):
            continued(past, data)
        states_at(past, "actual", whole, past.future(2))
        part = panel[1:][["b", "a"]].select(panel.units[::2])
        repr(part), describe(part), hash(part), part.kendall(1), pickle.dumps(part)
        assert from_record(to_record(panel), stacked(panel)[1]) == with_codes(
            panel, *stacked(panel)
        )
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("fill", [None, "hold"])
def test_memory_follows_the_rows_and_not_the_calendar(fill):
    # One byte for each unit and period would be 8 MB.
    assert peak_bytes(diaries(2000, 4000), fill) < 5_000_000


def test_only_laying_out_a_vast_calendar_is_refused():
    panel = Panel(diaries(4000, 8000), cuts=[0], unit="id", time="t")
    with pytest.raises(DataError, match="Too many cells.*select fewer units"):
        _ = panel.codes
    assert panel.select([0, 1]).codes.shape == (2, 8004, 2)
