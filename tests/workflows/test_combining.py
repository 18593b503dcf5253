"""Draws from plain PyMC make the same fit as our own NUTS."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayespair as bp
from bayespair.inference.arviz_versions import container, group
from tests.panels import diaries, persistent, quietly, with_gaps

pytestmark = [pytest.mark.slow, pytest.mark.sampler]
PANEL = with_gaps(persistent("abcd", 150, states=3), 0.02)
OPTIONS = {"pairs": [("a", "b"), ("b", "c")], "predictors": ["a", "d"]}
GROUPS = ("posterior", "sample_stats", "observed_data", "constant_data")


def sample(pair, draws, **options):
    settings = {"tune": 400, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    return pm.sample(draws, model=pair, compute_convergence_checks=False, **settings | options)


def rebuilt(trace, groups=GROUPS, **selection):
    kept = {name: group(trace, name).isel(selection, missing_dims="ignore") for name in groups}
    return container({name: own.copy(deep=True) for name, own in kept.items()}, {})


@pytest.fixture(scope="module")
def model():
    return bp.Model(PANEL, **OPTIONS)


@pytest.fixture(scope="module")
def traces(model):
    first = sample(model.pair("a", "b"), 700)
    return {("a", "b"): first, ("c", "b"): sample(model.pair("b", "c"), 700, nuts_sampler="nutpie")}


def assert_same_posterior(first, second):
    for kind in first.summary()["kind"].unique():
        errors = (az.mcse(fit.idata, var_names=[kind])[kind].values for fit in (first, second))
        one, other = (fit.summary().query(f"kind == '{kind}'") for fit in (first, second))
        assert (abs(one["estimate"] - other["estimate"]) < 4 * np.hypot(*errors)).all()
        np.testing.assert_allclose(one["se"], other["se"], rtol=0.15)


def test_it_equals_our_own_sampling(model, traces, tmp_path):
    fit = quietly(model.combine, traces)
    assert_same_posterior(fit, quietly(model.fit, "nuts", seed=1, chains=2, executor=1))
    table = fit.diagnostics()
    assert table.index.tolist() == [("a", "b"), ("b", "c"), ("d", "")]
    assert (table["r_hat"] < 1.02).all()
    assert "NUTS" in str(fit)
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.diagnostics(), table)
    assert loaded.forecast(2, seed=1).probs.equals(fit.forecast(2, seed=1).probs)


def test_with_units_it_equals_our_own_sampling():
    model = bp.Model(diaries(20, 13, "ab"), predictors="own")
    fit = quietly(model.combine, {("a", "b"): sample(model.pair("a", "b"), 600)})
    assert_same_posterior(fit, quietly(model.fit, "nuts", seed=1, chains=2, executor=1))
    assert fit.forecast(1, draws=50).probs.sizes["unit"] == 20


@pytest.mark.filterwarnings("ignore:NUTS falls short")
def test_unequal_runs_are_thinned_and_keep_their_divergences(model, traces):
    longer = rebuilt(traces["a", "b"])
    longer.sample_stats["diverging"].values[:] = False
    longer.sample_stats["diverging"].values[1, [1, 302, 699]] = True
    shorter = rebuilt(traces["c", "b"], chain=[0], draw=slice(500))
    with pytest.warns(bp.FitWarning, match=r"a-b \(2 by 700\) had to be thinned"):
        fit = model.combine({("a", "b"): longer, ("b", "c"): shorter})
    assert fit.idata.posterior["lag"].shape[:2] == (1, 500)
    assert fit.diagnostics().loc[("a", "b"), "divergences"] == 3
    assert any("unequal" in message for message in fit.warnings)


def one_cell_changed(series):
    ranks = PANEL.ranks
    ranks.loc[ranks.index[20], series] = ranks[series].iloc[20] % 3 + 1
    return bp.Panel(ranks)


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        (one_cell_changed("a"), {}, "come from other data"),
        (one_cell_changed("d"), {}, "other data or another model"),
        (PANEL[:140], {}, "come from other data"),
        (PANEL, {"link": "probit"}, "another model"),
        (PANEL, {"priors": bp.Priors(cross_lags=(0, 1))}, "another model"),
        (PANEL, {"inertia": True}, "lack the variable"),
        (PANEL, {"order": 2}, "terms of 'first_slopes' differ"),
        (PANEL, {"pairs": None}, "missing for a-c, a-d, b-d, c-d"),
        (PANEL, {"pairs": [("a", "b")]}, "leaves out"),
    ],
)
def test_draws_of_anything_else_are_refused(traces, panel, options, message):
    with pytest.raises(bp.ModelError, match=message):
        bp.Model(panel, **OPTIONS | options).combine(traces)


def test_bare_posteriors_are_judged_by_where_they_lie(model, traces):
    bare = {pair: rebuilt(trace, ["posterior"]) for pair, trace in traces.items()}
    pd.testing.assert_frame_equal(*(quietly(model.combine, x).summary() for x in (bare, traces)))
    other = bp.Model(persistent("abcd", 150, states=3, seed=5), **OPTIONS)
    with pytest.raises(bp.ModelError, match="do not follow"):
        other.combine(bare)


def test_slips_are_named(model, traces):
    first, second = traces.values()
    holed = rebuilt(first)
    holed.posterior["copula"].values[0, 0] = np.nan
    for given, message in [
        ([first, second], "takes a dict"),
        ({"ab": first}, "pair of series' names"),
        ({("a", "z"): first}, "'z'"),
        (traces | {("b", "a"): first}, "given twice"),
        ({("a", "b"): second, ("b", "c"): first}, "another pair"),
        (traces | {("a", "b"): None}, "not this NoneType"),
        (traces | {("a", "b"): holed}, "missing or outside"),
        (traces | {("a", "b"): rebuilt(first, draw=slice(5))}, "at least 10"),
    ]:
        with pytest.raises(bp.ModelError, match=message):
            model.combine(given)
