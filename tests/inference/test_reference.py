"""Estimates and errors against independent implementations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bayespair as bp
from tests.panels import persistent, quietly, unemployment, weather

WEIGHTS = ["hessian", "diagonal", "mean"]
SIMULATED = Path(__file__).parents[1] / "fixtures" / "reference"


def simulated(name):
    return pd.read_csv(SIMULATED / f"{name}.csv")


def reference(shared, name):
    return pd.read_csv(shared / "reference" / f"{name}.csv")


def assert_same_rows(ours, theirs):
    keys = ["kind", "series", "term"]
    assert ours[keys].to_numpy().tolist() == theirs[keys].to_numpy().tolist()


@pytest.fixture(scope="module")
def three():
    return bp.read(SIMULATED / "three_series.csv")


@pytest.fixture(scope="module")
def probit(three):
    return bp.Model(three, link="probit", copula="gaussian", priors="flat")


def test_pair_matches_mvord(probit):
    pair, theirs = probit.fit().pairs["a", "b"], simulated("mvord_pair_ab")
    assert_same_rows(pair.summary(), theirs)
    np.testing.assert_allclose(pair.summary()["estimate"], theirs["estimate"], atol=1e-4)
    assert pair.loglik == pytest.approx(-914.51155, abs=1e-4)


@pytest.mark.parametrize("method", ["map", "pairwise"])
def test_all_pairs_match_mvord(probit, method):
    fit, theirs = probit.fit(method), simulated("mvord_pairwise")
    assert_same_rows(fit.summary(), theirs)
    np.testing.assert_allclose(fit.summary()["estimate"], theirs["estimate"], atol=1e-4)
    assert fit.criteria()["loglik"] == pytest.approx(-2653.37179, abs=1e-4)


def test_independent_margins_match_clm(three):
    fit = bp.Model(three, copula="independence", priors="flat").fit()
    theirs = simulated("clm_margins")
    assert_same_rows(fit.summary(), theirs)
    np.testing.assert_allclose(fit.summary()["estimate"], theirs["estimate"], atol=1e-5)
    for pair in (("a", "b"), ("b", "c")):
        errors = np.sqrt(np.diag(np.linalg.inv(fit.pairs[pair].hessian)))
        expected = theirs.loc[theirs["series"].isin(pair), "hessian_se"]
        np.testing.assert_allclose(errors, expected, atol=1e-5)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_shared_gumbel(weights):
    panel, theirs = (
        bp.read(SIMULATED / "gumbel_series.csv"),
        simulated("gumbel_shared"),
    )
    model = bp.Model(panel, coding="dummy", copula="gumbel", shared_copula=True, priors="flat")
    ours = model.fit(weights=weights).summary()
    assert_same_rows(ours, theirs)
    np.testing.assert_allclose(
        ours[["estimate", "se"]], theirs[[weights, f"{weights}_se"]], atol=1e-3
    )


@pytest.mark.parametrize("weights", WEIGHTS)
def test_unemployment(shared, weights):
    with pytest.warns(bp.FitWarning) as caught:
        fit = bp.Model(unemployment(shared), priors="flat").fit(weights=weights)
    dropped, few, weak = (str(warning.message) for warning in caught)
    assert "4 of Finland, 1 of Spain, 4 of Italy" in dropped
    assert "cannot be trusted for Portugal, Slovakia, Greece, Spain" in few
    assert "of Slovakia-Spain is barely identified" in weak
    assert caught[0].filename == __file__
    assert (fit.diagnostics()["rows"] == 102).all()

    ours, theirs = fit.summary(), reference(shared, "unemployment_frank")
    assert_same_rows(ours, theirs)
    se = theirs[f"{weights}_se"].to_numpy()
    assert (abs(ours["estimate"] - theirs[weights].to_numpy()) < 0.01 * se).all()
    np.testing.assert_allclose(ours["se"], se, rtol=0.01)
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), ours["se"])
    assert fit.cov.index.equals(ours.index)


def test_unemployment_pairs(shared):
    fit = quietly(bp.Model(unemployment(shared), priors="flat").fit)
    for row in reference(shared, "unemployment_frank_pairs").itertuples():
        pair = fit.pairs[row.second, row.first]
        assert pair.loglik == pytest.approx(row.loglik, abs=1e-4)
        assert pair.summary()["estimate"].iloc[-1] == pytest.approx(row.copula, abs=0.01)


def test_default_priors_give_usable_results_and_leave_own_lags_alone(shared):
    panel = unemployment(shared)
    weak, flat = (
        quietly(bp.Model(panel).fit).summary(),
        quietly(bp.Model(panel, priors="flat").fit).summary(),
    )
    assert np.isfinite(weak.select_dtypes("number")).all().all()
    assert len(weak) == len(flat) + 3
    own = [f"lag[{name}, {name}.L1]" for name in panel.names]
    assert (abs(weak["estimate"] - flat["estimate"])[own] < 0.25 * flat["se"][own]).all()


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_margins_with_covariates_and_two_lags_match_statsmodels(link):
    panel = persistent("ab", 400)
    known, ranks = weather(panel.index), panel.ranks
    model = bp.Model(panel, 2, link=link, copula="independence", covariates=known, priors="flat")
    ours = model.fit().summary().query("series == 'b'")["estimate"].to_numpy()
    dummies = pd.get_dummies(known, drop_first=True, dtype=float)
    x = pd.concat([ranks.shift(1), ranks.shift(2), dummies], axis=1).to_numpy()[2:]
    theirs = OrderedModel(ranks["b"].to_numpy()[2:], x, distr=link)
    found = theirs.fit(method="bfgs", gtol=1e-8, maxiter=2000, disp=False, skip_hessian=True).params
    np.testing.assert_allclose(ours[:3], theirs.transform_threshold_params(found)[1:-1], atol=1e-4)
    np.testing.assert_allclose(ours[3:], -found[:-3], atol=1e-4)
