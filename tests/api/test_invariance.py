"""How input is written must not matter: its order, its kind of index and its zone.

One model meets every calendar here. In `tests/laws`, every model meets one calendar.
"""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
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

# The panel is short for its terms, to be quick. Results are only compared with each other.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Intervals cannot be trusted")]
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
def test_a_saved_fit_keeps_its_calendar(kind, tmp_path):
    fit, (states, known) = fitted(kind), inputs(kind)
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    same(ahead(loaded, states.iloc[FITTED:], known.iloc[FITTED:]), expected())


@few
@given(seeds)
def test_the_order_of_a_mask(seed):
    fit = fitted("rows")
    mask = fit.summary()["kind"] == "lag"
    same(fit.wald(shuffled(mask, seed)), fit.wald(list(mask.index[mask])))


THRESHOLDS = {"a": [-1, 1], "b": [-1, 1], "c": [-1, 1]}


def simulated(periods=60, **options):
    return bp.simulate(THRESHOLDS, periods, seed=0, **options)


def heated(known):
    return simulated(terms={"a": {"heat": -0.3, "a.L1": 2.0}}, covariates=known)


@pytest.mark.parametrize("kind", CALENDARS)
def test_the_order_of_the_covariates_of_a_simulation(kind):
    known, expected = inputs(kind)[1][["heat"]], heated(KNOWN[["heat"]])
    for given_as in (known, known[::-1], shuffled(known, 0)):
        panel = heated(given_as)
        assert panel.index.equals(known.index[:60])
        np.testing.assert_array_equal(panel.ranks, expected.ranks)


def test_a_simulation_reads_times_as_a_panel_does():
    known = inputs("quarters")[1][["heat"]]
    assert heated(known.set_axis(known.index.astype(str))).ranks.equals(heated(known).ranks)
    with pytest.raises(bp.ModelError, match="'heat' from 1992Q3 to 1992Q3"):
        heated(known.drop(known.index[10]))


@pytest.mark.parametrize("library", ["arrow", "polars"])
def test_a_simulation_takes_a_column_of_dates(library):
    known = inputs("Mondays")[1][["heat"]].rename_axis("day")
    table = pa.Table.from_pandas(shuffled(known, 0).reset_index(), preserve_index=False)
    panel = heated(table if library == "arrow" else pytest.importorskip("polars").from_arrow(table))
    assert list(panel.index) == list(known.index[:60])
    np.testing.assert_array_equal(panel.ranks, heated(known).ranks)


def test_the_labels_of_stated_dependence():
    expected = simulated(dependence={("a", "b"): 0.7, ("a", "c"): 0.1, ("b", "c"): -0.3}).ranks
    by_pair = pd.Series({("c", "b"): -0.3, ("a", "b"): 0.7, ("a", "c"): 0.1})
    by_name = by_pair.set_axis([f"copula[{first}, {second}]" for first, second in by_pair.index])
    for dependence in (by_pair, by_name):
        assert simulated(dependence=dependence).ranks.equals(expected)
    with pytest.raises(bp.ModelError, match="twice"):
        simulated(dependence=by_pair.to_dict() | {("b", "a"): 0.2})
    with pytest.raises(bp.ModelError, match="one value for the copula of b-c"):
        simulated(dependence=by_name[1:])
    with pytest.raises(bp.ModelError, match="Unknown copula parameter 'tau'"):
        simulated(dependence=pd.Series({"tau": 0.5}))


def test_the_order_of_a_copulas_labelled_parameters():
    def ranks(dependence):
        two = {"a": [-1, 1], "b": [-1, 1]}
        return bp.simulate(two, 200, copula="bb1", dependence=dependence, seed=0).ranks

    labelled = pd.Series({"delta": 1.1, "theta": 4.0})
    assert ranks(labelled).equals(ranks([4.0, 1.1]))
    assert ranks({("b", "a"): labelled}).equals(ranks({("a", "b"): [4.0, 1.1]}))
    assert not ranks(labelled).equals(ranks([1.1, 4.0]))


def test_the_names_of_a_studys_truth():
    def truths(truth):
        table = bp.study([STATES], lambda panel: bp.Model(panel).fit(), truth=truth)
        return table.set_index("parameter")["truth"].dropna().to_dict()

    assert truths({"copula[b, a]": 2.0}) == {"copula[a, b]": 2.0}
    with pytest.warns(bp.FitWarning, match=r"No fit has the parameters 'lag\[a, a.l1\]'"):
        assert truths({"copula[a, b]": 2.0, "lag[a, a.l1]": -1}) == {"copula[a, b]": 2.0}
    with pytest.raises(bp.ModelError, match="twice"):
        truths(pd.Series([1.0, 2.0], ["lag[a, a.L1]"] * 2))
    with pytest.raises(bp.ModelError, match="different values"):
        truths({"copula[a, b]": 1.0, "copula[b, a]": 2.0})


def test_compared_panels_have_the_same_times():
    states = inputs("quarters")[0]
    for index in (states.index.start_time, pd.RangeIndex(ROWS)):
        table = bp.compare(bp.Model(states), bp.Model(states.set_axis(index)))
        same(table["delta_aic"], 0)
    for index in (states.index + 1, CALENDARS["Mondays"](ROWS), CALENDARS["every fifth"](ROWS)):
        with pytest.raises(bp.ModelError, match="other times"):
            bp.compare(bp.Model(states), bp.Model(states.set_axis(index)))


def test_compared_estimates_in_either_order_of_the_series():
    table = bp.compare(bp.Model(STATES), bp.Model(STATES[["b", "a"]]), by="estimates")
    assert "copula[a, b]" in table.index and table.notna().all().all()
    np.testing.assert_allclose(table["fit 1"], table["fit 2"], atol=1e-4)


THREE = persistent("abc", 100, states=3)


@pytest.mark.parametrize(
    ("name", "given_as", "meaning"),
    [
        ("order", pd.Series({"c": 2, "a": 0}), {"a": 0, "c": 2}),
        ("order", pd.Series([1, 3]), [1, 3]),
        ("link", pd.Series({"b": "probit"}), {"b": "probit"}),
        ("predictors", pd.Series({"b": "a", "a": "c"}), {"a": ["c"], "b": ["a"]}),
        ("predictors", pd.Series(["a", "b", "c"])[::2], ["a", "c"]),
        ("predictors", {"a": pd.Series({"c": True, "b": False})}, {"a": ["c"]}),
        ("copula", pd.Series({("c", "a"): "gumbel"}), {("a", "c"): "gumbel"}),
        ("pairs", {("a", "b"): False, ("c", "b"): True}, [("b", "c")]),
        ("pairs", pd.Series({("a", "b"): False, ("c", "b"): True}), [("b", "c")]),
    ],
)
def test_the_labels_of_a_models_options(name, given_as, meaning):
    ours, theirs = (bp.Model(THREE, **{name: x}).fit().summary() for x in (given_as, meaning))
    assert ours.equals(theirs)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"predictors": pd.DataFrame(np.eye(3) > 0, list("abc"), list("abc"))}, "either way"),
        ({"order": pd.Series([1, 2], ["a", "a"])}, "twice"),
        ({"pairs": {("a", "b"): 0, ("b", "c"): 1}}, "True or False"),
    ],
)
def test_options_with_two_readings_are_refused(options, cause):
    with pytest.raises(bp.ModelError, match=cause):
        bp.Model(THREE, **options)


def test_numbered_options_of_numbered_series_are_refused():
    with pytest.raises(bp.ModelError, match="by series or for all"):
        bp.Model(THREE.ranks.set_axis(range(3), axis=1), order=pd.Series([1, 2, 3]))
