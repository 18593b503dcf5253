"""What must not matter: the order of labelled input, its kind of index, its zone, and saving."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayespair as bp
from tests.calendars import CALENDARS
from tests.panels import persistent, weather

FITTED, ROWS, HORIZON = 120, 140, 3
KNOWN = weather(pd.RangeIndex(ROWS + HORIZON)).assign(on=lambda frame: frame.index % 7 < 2)
STATES = persistent("ab", ROWS, states=3, terms={"heat": -0.1}, covariates=KNOWN).ranks
OPTIONS = {"order": [1, 5], "seasonal": {6: 1}, "trend": True}

seeds, kinds = st.integers(0, 2**32 - 1), st.sampled_from(sorted(CALENDARS))
few = settings(max_examples=15)


def inputs(kind):
    index = CALENDARS[kind](ROWS + HORIZON)
    return STATES.set_axis(index[:ROWS]), KNOWN.set_axis(index)


@cache
def fitted(kind):
    states, known = inputs(kind)
    return bp.Model(states.iloc[:FITTED], covariates=known.iloc[:FITTED], **OPTIONS).fit()


def shuffled(table, seed):
    rng = np.random.default_rng(seed)
    table = table.iloc[rng.permutation(len(table))]
    return table if table.ndim == 1 else table.iloc[:, rng.permutation(table.shape[1])]


def ahead(fit, data, known, **options):
    return fit.forecast(
        HORIZON, "joint", "point", 200, 0, data=data, covariates=known, **options
    ).probs.values


@cache
def expected():
    return ahead(fitted("rows"), *inputs("rows"))


def same(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("kind", CALENDARS)
def test_the_kind_of_index(kind):
    same(fitted(kind).summary()["estimate"], fitted("rows").summary()["estimate"])
    same(ahead(fitted(kind), *inputs(kind)), expected())


@few
@given(kinds, seeds)
def test_the_order_of_the_rows_and_columns_that_are_fitted(kind, seed):
    states, known = inputs(kind)
    model = bp.Model(
        shuffled(states.iloc[:FITTED], seed), covariates=shuffled(known, seed + 1), **OPTIONS
    )
    ours, theirs = (
        fit.summary().rename({"copula[b, a]": "copula[a, b]"})[["estimate", "se"]].sort_index()
        for fit in (model.fit(), fitted("rows"))
    )
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-4)


@given(kinds, seeds, st.integers(0, FITTED), st.booleans())
def test_newer_data_whole_or_as_a_tail_in_any_order(kind, seed, first, as_panel):
    fit, (states, known) = fitted(kind), inputs(kind)
    tail = shuffled(states.iloc[first:], seed)
    tail, known = (
        bp.Panel(tail, [1, 2, 3]) if as_panel else tail,
        shuffled(known.iloc[first:], seed),
    )
    same(ahead(fit, tail, known), expected())
    whole = fitted("rows").predict(STATES, "point", covariates=KNOWN)
    same(fit.predict(tail, "point", covariates=known), whole[first:])


@few
@given(kinds, st.integers(1, 4))
def test_a_tail_shorter_than_the_deepest_lag(kind, rows):
    states, known = inputs(kind)
    same(
        ahead(fitted(kind), states.iloc[FITTED : FITTED + rows], known.iloc[FITTED:]),
        ahead(fitted("rows"), STATES[: FITTED + rows], KNOWN),
    )


@few
@given(kinds, seeds)
def test_the_order_of_what_is_held_or_started_from(kind, seed):
    states, known = inputs(kind)
    hold = pd.DataFrame({"a": [3, None, 1], "b": [None, 1, 2]}, known.index[ROWS:])
    start = pd.Series({"a": 3, "b": 1})
    same(
        ahead(fitted(kind), states, known, hold=shuffled(hold, seed), start=shuffled(start, seed)),
        ahead(fitted("rows"), STATES, KNOWN, hold=hold.to_dict("list"), start=start.to_dict()),
    )


ZONES = ["UTC", "Asia/Kolkata", "America/Los_Angeles", "Pacific/Auckland"]


@pytest.mark.parametrize("kind", ["days in Athens", "hours in New York"])
@pytest.mark.parametrize("zone", ZONES)
def test_the_time_zone(kind, zone):
    states, known = (frame.tz_convert(zone) for frame in inputs(kind))
    same(ahead(fitted(kind), states.iloc[FITTED:], known), expected())
    again = bp.Model(fitted(kind).model.panel, covariates=known, **OPTIONS).fit()
    same(again.summary()["estimate"], fitted(kind).summary()["estimate"])


@pytest.mark.parametrize("zone", [None, *ZONES])
def test_a_midnight_names_its_day_in_any_zone(zone):
    states, known = (x.tz_localize(None).tz_localize(zone) for x in inputs("days in Athens"))
    same(ahead(fitted("days in Athens"), states.iloc[FITTED:], known), expected())


def test_hours_without_a_zone_are_refused():
    fit, (states, known) = fitted("hours in New York"), inputs("hours in New York")
    with pytest.raises(bp.ModelError, match="with a time zone"):
        ahead(fit, states, known.tz_convert(None))
    with pytest.raises(bp.DataError, match="with a time zone"):
        ahead(fit, states.tz_convert(None), known)


SPELLINGS = {
    "text": lambda periods: periods.astype(str),
    "starts": lambda periods: periods.start_time,
    "ends": lambda periods: periods.end_time.normalize(),
    "last instants": lambda periods: periods.end_time,
    "zoned": lambda periods: periods.start_time.tz_localize("Asia/Tokyo"),
    "dates": lambda periods: pd.Index(periods.start_time.date),
    "objects": lambda periods: periods.astype(object),
    "categorical": pd.CategoricalIndex,
}


@pytest.mark.parametrize(("kind", "freq"), [("quarters", "Q"), ("month ends", "M")])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_of_the_same_periods(kind, freq, spelling):
    states, known = inputs(kind)
    index = known.index if freq == "Q" else known.index.to_period(freq)
    index = SPELLINGS[spelling](index)
    tail = states.set_axis(index[:ROWS]).iloc[FITTED:]
    same(ahead(fitted(kind), tail, known.set_axis(index)), expected())


@pytest.mark.parametrize("kind", CALENDARS)
def test_saving_and_loading(kind, tmp_path):
    fit, (states, known) = fitted(kind), inputs(kind)
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.effects("a", "on").equals(fit.effects("a", "on"))
    same(ahead(loaded, states.iloc[FITTED:], known.iloc[FITTED:]), expected())


@few
@given(seeds)
def test_the_order_of_a_mask(seed):
    fit = fitted("rows")
    mask = fit.summary()["kind"] == "lag"
    same(fit.wald(shuffled(mask, seed)), fit.wald(list(mask.index[mask])))
