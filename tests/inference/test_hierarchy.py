import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespair as bp
from bayespair.inference import hyperposterior
from bayespair.inference.hyperposterior import (
    HYPERPRIORS,
    heavy_tailed,
    normal_spread,
    shared_scale,
)
from tests.benchmarks.designs import design
from tests.panels import persistent, quietly, unemployment, weather, with_gaps

MEAN = "mean_dependence[all, tau]"
PANEL = persistent("abcd", 150, states=3)


def fit_of(panel, method="map", **options):
    return quietly(bp.Model(panel, priors="hierarchical", **options).fit, method, seed=1)


def test_a_groups_spread_matches_the_multivariate_normal():
    estimates, errors = np.array([0.3, -1.0, 2.0, 0.7]), np.array([0.5, 1.0, 0.3, 2.0])
    spread, means, _ = normal_spread(errors**-2, estimates / errors**2, 0.5, (1.0, 3.0))
    covariances = [np.diag(errors**2 + value**2) + 9.0 for value in spread.values]
    weights = np.array(
        [stats.multivariate_normal(np.ones(4), x).pdf(estimates) for x in covariances]
    )
    weights *= stats.norm.pdf(np.log(spread.values / 0.5), scale=0.7)
    np.testing.assert_allclose(spread.weights, weights / weights.sum(), atol=1e-12)
    expected = [1 + 9 * np.linalg.solve(x, estimates - 1).sum() for x in covariances]
    np.testing.assert_allclose(means, expected, atol=1e-9)


@pytest.mark.parametrize("size", [0.0, 0.3, 2.0])
def test_a_shared_scale_matches_the_multivariate_normal(size):
    rng, inside = np.random.default_rng(0), np.array([True, False, True, True, False])
    columns = rng.normal(size=(40, 5)) + 2 * rng.normal(size=(40, 1))
    outcome = columns @ np.where(inside, size, 1.0) + rng.normal(size=40)
    scales = np.geomspace(0.004, 12, 400)
    covariances = (np.eye(40) + columns * np.where(inside, x, 3) ** 2 @ columns.T for x in scales)
    weights = np.array([stats.multivariate_normal(cov=x).pdf(outcome) for x in covariances])
    weights *= stats.expon.pdf(scales, scale=0.5) * scales
    information = columns.T @ columns + np.diag(~inside / 9)
    found = shared_scale(information, columns.T @ outcome, inside, 0.5)
    assert found == pytest.approx(stats.gmean(scales, weights=weights), rel=0.02)


@pytest.mark.parametrize("wave", [0.0, 1.0])
def test_pooled_priors_shrink_seasons_only_where_there_are_none(wave):
    panel = persistent("abc", 150, terms={"year.cos1": wave}, seasonal=True, start="1990-01")
    models = (bp.Model(panel, seasonal={"year": 4}, priors=x) for x in ("pooled", "hierarchical"))
    tables = (quietly(model.fit).summary().query("kind == 'season'") for model in models)
    pooled, hierarchical = (np.linalg.norm(table["estimate"]) for table in tables)
    assert pooled > 0.8 * hierarchical if wave else pooled < 0.5 * hierarchical


def test_heavy_tails_match_brute_force():
    estimates, errors = np.array([0.1, -0.2, 0.05, 3.0]), np.array([0.3, 0.3, 0.2, 0.4])
    belief, x = HYPERPRIORS["hierarchical"], np.linspace(-8, 8, 8001)
    scales = np.linspace(0.01, 3, 300)[:, None, None]
    joint = stats.t.pdf(x, hyperposterior._TAIL, scale=scales)
    joint = joint * stats.norm.pdf(x, estimates[:, None], errors[:, None])
    prior = stats.gamma.pdf(
        scales, belief.cross_lag_shape, scale=belief.cross_lag / belief.cross_lag_shape
    )
    evidence = joint.sum(axis=2, keepdims=True)
    posterior = (prior * evidence.prod(axis=1, keepdims=True) * joint / evidence).sum(axis=0)
    posterior /= posterior.sum(axis=1, keepdims=True)
    _, mean, variance = heavy_tailed(errors**-2, estimates / errors**2, belief)
    np.testing.assert_allclose(mean, posterior @ x, atol=1e-3)
    np.testing.assert_allclose(variance, posterior @ x**2 - (posterior @ x) ** 2, rtol=1e-2)
    assert mean[-1] > 2.7  # A large one survives.


def test_hyperparameters_follow_the_copulas_in_every_table():
    fit = fit_of(PANEL)
    table = fit.summary()
    kinds = list(dict.fromkeys(table["kind"]))
    assert kinds[:3] == ["threshold", "lag", "copula"] and "mean_dependence" in kinds[3:]
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), table["se"])
    assert fit.cov.index.equals(table.index)
    assert fit.wald(table["kind"] == "mean_dependence")["p"] < 0.01
    draws = fit.idata.posterior["mean_dependence"]
    assert float(draws.mean()) == pytest.approx(table["estimate"][MEAN], abs=0.005)
    assert "the series move together" in " ".join(repr(fit).split())


@pytest.mark.parametrize(
    ("truth", "copula"), [(0.5, "gaussian"), (-0.25, "frank"), (0.5, "gumbel"), (-0.25, "gumbel")]
)
def test_the_mean_dependence_is_found_in_any_family(truth, copula):
    row = fit_of(persistent("abcd", 400, dependence=truth), copula=copula).summary().loc[MEAN]
    assert row["estimate"] == pytest.approx(2 / np.pi * np.arcsin(truth), abs=0.07)
    assert row["lower"] * row["upper"] > 0


def test_the_means_uncertainty_reaches_the_pairs():
    (panel,), *_ = design("sticky", 1, seed=2)
    fit = fit_of(panel, copula="gaussian")
    taus, row = fit.idata.posterior["tau"].mean("pair"), fit.summary().loc[MEAN]
    assert 0.6 < float(taus.std()) / row["se"] < 1.4


@pytest.mark.slow
def test_it_halves_the_errors_on_sticky_panels():
    panels, truth, groups = design("sticky", 8, seed=1)
    errors = {}
    for priors in ("weak", "hierarchical"):
        fits = (quietly(bp.Model(x, copula="gaussian", priors=priors).fit) for x in panels)
        errors[priors] = np.array([fit.summary()["estimate"][:69] - truth for fit in fits]) ** 2
    for group in ("cross lags", "copulas"):
        ours, weak = (
            errors[priors][:, groups[group]].mean() for priors in ("hierarchical", "weak")
        )
        assert np.sqrt(ours / weak) < 0.6


@pytest.mark.parametrize(("periods", "bystanders"), [(100, 0), (200, 0), (100, 2)])
def test_one_surprising_move_does_not_send_a_cross_lag_away(periods, bystanders):
    """``a`` moves once, and ``b`` then makes its only jump. The likelihood has no finite mode."""
    ranks = pd.DataFrame(1, range(periods), ["a", "b"])
    ranks.loc[30, "a"] = 2
    ranks.loc[31:39, "b"] = 3
    ranks.loc[[10, 40, 41], "b"] = 2
    for k in range(bystanders):
        ranks[f"wave{k}"] = 1 + abs(ranks.index // (7 + 3 * k) % 6 - 3)
    fit = fit_of(bp.Panel(ranks, states=[1, 2, 3, 4]), copula="gaussian")
    lags = fit.summary().query("kind == 'lag'")
    assert lags["estimate"][lags["term"] != lags["series"] + ".L1"].abs().max() < 8
    assert lags["estimate"]["lag[b, a.L1]"] < 0


@pytest.mark.slow
def test_long_series_overrule_it():
    panel = persistent("abc", 4000, states=3)
    ours, weak = fit_of(panel).summary(), bp.Model(panel).fit().summary()
    assert (abs(ours["estimate"][weak.index] - weak["estimate"]) < 0.5 * weak["se"]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": weather(PANEL.index), "seasonal": 4, "missing": "carry"},
        {"coding": "dummy", "order": 2, "link": {"a": "probit"}},
        {"margin": "dar", "inertia": True, "copula": "bb1"},
        {"copula": ["independence", "frank", "clayton"]},
        {"shared_copula": True},
        {"order": 0, "pairs": []},
    ],
    ids=lambda options: "-".join(options),
)
def test_it_works_with_other_options_and_survives_saving(options, tmp_path):
    fit = fit_of(with_gaps(PANEL, 0.03), **options)
    assert np.isfinite(fit.summary()[["estimate", "se", "lower", "upper"]]).all().all()
    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.predict(draws=20).equals(fit.predict(draws=20))


@pytest.mark.slow
def test_the_other_estimators_agree():
    two_stage = fit_of(PANEL[["a", "b", "c"]], copula="gaussian").summary()
    for method in ("pairwise", "full"):
        other = fit_of(PANEL[["a", "b", "c"]], method, copula="gaussian").summary()
        assert (abs(other["estimate"] - two_stage["estimate"]) < 0.4 * two_stage["se"]).all()
        np.testing.assert_allclose(other["se"], two_stage["se"], rtol=0.25)


@pytest.mark.slow
@pytest.mark.sampler
def test_nuts_agrees_with_map_and_does_not_diverge_on_unemployment(shared):
    model = bp.Model(unemployment(shared), priors="hierarchical")
    drawn, mode = quietly(model.fit, "nuts", seed=1, draws=500, chains=2), model.fit().summary()
    assert drawn.diagnostics()["divergences"].sum() == 0
    assert (abs(drawn.summary()["estimate"] - mode["estimate"]) < 0.8 * mode["se"]).all()
    assert (drawn.summary()["se"] / mode["se"]).median() == pytest.approx(1, abs=0.15)
    assert mode["lower"][MEAN] > 0
