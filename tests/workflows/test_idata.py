"""Whole fits in ArviZ, of either generation."""

import tracemalloc

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import bayespair as bp
from bayespair.api.shown import inside
from bayespair.backends.joint import Joint
from bayespair.workflows import idata
from tests.benchmarks.checks import fitted, scaled, with_second_lag
from tests.panels import diaries, persistent, quietly, weather, with_gaps

pytestmark = [pytest.mark.slow, pytest.mark.sampler]
OLD = az.__version__.startswith("0.")
SAMPLE = ("chain", "draw")
SHORT = {"method": "nuts", "draws": 300, "tune": 200, "chains": 2, "executor": 1, "seed": 1}


def loo_by_cell(data):
    result = az.loo(data, pointwise=True)
    return (result.loo_i if OLD else result.elpd_i).to_numpy()


@pytest.fixture(scope="module")
def gappy():
    panel = with_gaps(persistent("abc", 90, dependence=0.7), 0.05)
    return fitted(panel, covariates=weather(panel.index), scale=["sky"], margin="dar")


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="MAP's draws are wider than the posterior, so LOO is pessimistic on 50 rows.",
)
def test_loo_after_map_agrees_with_refits():
    """The lags enter as covariates, so that leaving out a cell leaves the next row whole."""
    ranks = persistent("ab", 51, states=3).ranks
    lagged, ranks = ranks.shift().add_prefix("last ")[1:], ranks[1:]

    def fit(frame):
        model = bp.Model(bp.Panel(frame, states=[1, 2, 3]), order=0, covariates=lagged)
        return quietly(model.fit, seed=1)

    refits = np.empty(ranks.shape)
    for (t, k), rank in np.ndenumerate(ranks.to_numpy(int)):
        without = ranks.copy()
        without.iloc[t, k] = np.nan
        refits[t, k] = np.log(fit(without).predict(ranks)[t, k, rank - 1])
    whole = fit(ranks).idata
    within = np.log(np.exp(whole.log_likelihood["ranks"]).mean(SAMPLE)).sum()
    assert abs(loo_by_cell(whole) - refits).mean() < 0.03
    assert abs(loo_by_cell(whole).sum() - refits.sum()) < 0.2 * (within - refits.sum())


def test_loo_after_nuts_agrees_with_exact_posteriors_without_each_cell():
    panel = persistent("ab", 60, states=2, own=-1.5)
    nearly_flat = bp.Priors(thresholds=(0, 50), own_lags=(0, 50))
    model = bp.Model(panel, predictors="own", priors=nearly_flat, copula="independence")
    found = loo_by_cell(quietly(model.fit, **SHORT | {"draws": 1500}).idata)
    level, slope = np.meshgrid(*[np.linspace(-6, 6, 121)] * 2)
    for k, own in enumerate(panel.ranks.to_numpy().T - 1.5):
        predictor = level.ravel() + np.outer(own[:-1], slope.ravel())
        terms = special.log_expit(2 * own[1:, None] * predictor)
        total = terms.sum(axis=0)
        exact = special.logsumexp(total) - special.logsumexp(total - terms, axis=1)
        np.testing.assert_allclose(found[:, k], exact, atol=0.03)


@pytest.mark.parametrize("settings", [{"seed": 1}, SHORT], ids=["map", "nuts"])
def test_compare_prefers_the_true_model(settings):
    panel = with_second_lag(300, -0.8)
    orders = {"own": {"order": 2, "predictors": "own"}, "true": {"order": 2}, "one": {"order": [2]}}
    fits = {name: quietly(bp.Model(panel, **own).fit, **settings) for name, own in orders.items()}
    assert az.compare({name: fit.idata for name, fit in fits.items()}).index[0] == "true"


def test_compare_finds_a_scale_effect():
    panel, x = scaled(400, 0, 0.8)
    fits = {str(scale): fitted(panel, covariates=x, scale=scale) for scale in (None, ["x"])}
    assert az.compare({name: fit.idata for name, fit in fits.items()}).index[0] == "['x']"


def test_both_groups_agree_with_predictions_and_leave_out_missing_cells(gappy):
    data, probs = gappy.idata, gappy.predict(draws=4000)
    likelihood, copies = data.log_likelihood["ranks"], data.posterior_predictive["ranks"]
    assert likelihood.sizes["cell"] == gappy.rows["used"].sum()
    where = {"time": likelihood["time"].variable, "series": likelihood["series"].variable}
    seen = data.observed_data["ranks"].sel(where).variable.astype(int)
    expected = probs.sel(where).sel(state=seen)
    np.testing.assert_allclose(np.exp(likelihood).mean(SAMPLE), expected, atol=0.025)
    np.testing.assert_allclose((copies.sel(where) == seen).mean(SAMPLE), expected, atol=0.05)
    assert (copies.isnull() == data.observed_data["ranks"].isnull()).all()


def test_copies_of_staggered_units_keep_to_their_spans_and_levels():
    ranks = diaries(20, 20, "ab", unit_sd=2.0).ranks
    unit, time = (ranks.index.get_level_values(level) for level in (0, 1))
    data = fitted(bp.Panel(ranks[time >= unit % 4])).idata
    copies, seen = data.posterior_predictive["ranks"], data.observed_data["ranks"]
    assert seen.isnull().any() and (copies.isnull() == seen.isnull()).all()
    late = {"time": slice(10, None)}
    missed = (copies.isel(late).mean(SAMPLE) - seen.isel(late)).mean("time")
    assert missed.std() < seen.isel(late).mean("time").std() / 3


def test_copies_follow_the_copula():
    fit = fitted(persistent("ab", 200, own=0.0, cross=0.0, dependence=0.7), order=0)
    copies = fit.idata.posterior_predictive["ranks"][0, :100].to_numpy().reshape(-1, 2)
    observed = stats.kendalltau(*fit.model.panel.ranks.to_numpy().T)[0]
    assert stats.kendalltau(*copies.T)[0] == pytest.approx(observed, abs=0.05)


def test_a_units_cells_sum_to_its_integrated_likelihood():
    result = inside(fitted(diaries(12, 9, "ab"))).result
    system, margin = result.system, result.system.margins[1]
    cells = idata.log_likelihoods(system, result.estimate[None]).reshape(12, 8, 2)
    whole = Joint([margin]).pointwise(result.estimate[system.layout.slices[margin.block]])
    np.testing.assert_allclose(cells[..., 1].sum(axis=1), whole, atol=0.005)


def test_the_list_of_cells_holds_the_same_values(gappy):
    whole, listed = gappy.idata, gappy.idata_by_cell("b")
    where = {"time": listed.observed_data["time"].variable, "series": "b"}
    for group in ("observed_data", "posterior_predictive"):
        np.testing.assert_array_equal(listed[group]["ranks"], whole[group]["ranks"].sel(where))
    likelihood = whole.log_likelihood["ranks"]
    own = likelihood[..., (likelihood["series"] == "b").to_numpy()]
    np.testing.assert_array_equal(listed.log_likelihood["ranks"], own)
    with pytest.raises(bp.ModelError, match="'z'"):
        gappy.idata_by_cell("z")


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("settings", [{}, SHORT], ids=["map", "nuts"])
def test_predictive_plots(gappy, settings):
    fit = quietly(gappy.model.fit, **settings)
    listed = fit.idata_by_cell()
    if OLD:
        assert az.plot_ppc(fit.idata, num_pp_samples=5).lines
        assert az.plot_bpv(listed, kind="t_stat").lines
        pit = az.loo_pit(listed, y="ranks")
    else:
        az.plot_ppc_dist(fit.idata, num_samples=5)
        az.plot_ppc_rootogram(listed)
        az.plot_ppc_pit(listed)
        pit = az.loo_pit(listed)["ranks"]
    assert plt.gca().has_data() and np.isfinite(pit).all()
    plt.close("all")


def test_the_groups_wait_until_they_are_read():
    fit = fitted(persistent("ab", 2000))
    assert fitted(persistent("ab", 40)).idata.posterior  # Imports are not what is measured.
    tracemalloc.start()
    data = fit.idata
    before = tracemalloc.get_traced_memory()[1]
    size = data.log_likelihood["ranks"].values.nbytes
    after = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 10 * before < size < after


def test_the_groups_can_be_summarised_and_written(tmp_path):
    data = fitted(persistent("ab", 40, start="2000Q1")).idata
    assert isinstance(az.summary(data), pd.DataFrame) and np.isfinite(loo_by_cell(data)).all()
    data.to_netcdf(tmp_path / "draws.nc")
    written = xr.load_dataset(tmp_path / "draws.nc", group="posterior_predictive")["ranks"]
    np.testing.assert_array_equal(written, data.posterior_predictive["ranks"])


def test_a_large_panel_is_thinned():
    fit = fitted(persistent("ab", 12_000), order=0)
    thinned, cuts = fit.idata.log_likelihood["ranks"], fit.idata.posterior["threshold"]
    assert thinned["draw"].values.tolist() == list(range(0, 1000, 3))
    own = cuts.sel(draw=thinned["draw"], threshold_term="a, 1|2")
    lowest = int(np.argmax(fit.model.panel.codes[:, 0] == 0))
    found = thinned.isel(time=lowest).sel(series="a")
    np.testing.assert_allclose(found, special.log_expit(own), atol=1e-10)


@pytest.mark.slow
def test_a_larger_panel_is_refused():
    ranks = pd.DataFrame(np.random.default_rng(0).integers(1, 3, (340_000, 2)), columns=["a", "b"])
    fit = fitted(bp.Panel(ranks), order=0)
    assert not hasattr(fit.idata, "log_likelihood") and "too large" in fit.idata.posterior.note
    with pytest.raises(bp.ModelError, match="too large"):
        fit.idata_by_cell()
