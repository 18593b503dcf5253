"""Residuals, joint moves and the test of proportional odds."""

import numpy as np
import pytest
from scipy import special, stats

import bayespair as bp
from tests.benchmarks import checks
from tests.benchmarks.checks import fitted, rejected
from tests.panels import diaries, persistent, weather, with_gaps


@pytest.fixture(scope="module")
def fit():
    panel = with_gaps(persistent("abc", 300), 0.05)
    return fitted(panel, covariates=weather(panel.index), scale=["sky"])


def test_a_residual_lies_in_its_states_band(fit):
    probs, ranks = fit.predict(parameters="point").to_numpy(), fit.model.panel.ranks.to_numpy()
    uniform = special.ndtr(fit.residuals().to_numpy())
    known, states = np.isfinite(uniform), np.arange(1, 5)
    lower, upper = ((probs * (states < ranks[..., None] + step)).sum(axis=2) for step in (0, 1))
    assert known.sum(axis=0).tolist() == fit.rows["used"].tolist()
    assert stats.kstest(((uniform - lower) / (upper - lower + ~known))[known], "uniform")[1] > 0.01
    assert ((lower <= uniform) & (uniform <= upper))[known].all()
    assert fit.residuals(1).equals(fit.residuals(1)) and not fit.residuals(1).equals(
        fit.residuals()
    )


@pytest.mark.parametrize("units", [False, True])
def test_correlations_are_those_of_pandas_within_units(fit, units):
    fit = fitted(diaries(40, 8, "ab"), unit_effects="none") if units else fit
    values = fit.residuals()
    earlier = (values["b"].groupby(level=0) if units else values["b"]).shift(2)
    row = fit.residual_correlations().set_index(["series", "after", "lag"]).loc["a", "b", 2]
    assert row["rows"] == (values["a"] + earlier).count()
    assert row["correlation"] == pytest.approx(values["a"].corr(earlier), abs=0.01)


def test_a_sticky_pairs_moves_are_its_plain_moves_with_the_normals_probabilities():
    panel = persistent("ab", 150, states=3, own=-3.5, cross=0.0)
    fit = fitted(panel, predictors="own")
    table, moves = fit.joint_moves(), np.sign(panel.ranks.diff().dropna()).to_numpy(int) + 1
    assert table["observed"].tolist() == np.bincount(moves @ [3, 1], minlength=9).tolist()
    probs, last = fit.predict(parameters="point").to_numpy()[1:], panel.ranks.to_numpy()[:-1]
    falls = (probs * (np.arange(1, 4) < last[..., None])).sum(axis=2)
    rho = fit.summary()["estimate"].iloc[-1]
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    both = normal.cdf(special.ndtri(falls[falls.all(axis=1)])).sum()
    assert table["expected"].iloc[0] == pytest.approx(both, rel=1e-3)
    assert table["expected"].sum() == pytest.approx(149)


def test_proportional_odds_equals_a_score_test_written_out():
    panel, x = checks.scaled(400, 1, 0.3)
    fit = fitted(panel, covariates=x, predictors="own", priors="flat", copula="independence")
    ranks, dummy = panel.ranks["a"].to_numpy(int), x["x"].to_numpy()[1:, None]

    def probabilities(beta):  # Three thresholds, two slopes, and two departures of the dummy's.
        predictor = beta[:3] + beta[3] * ranks[:-1, None] + dummy * (beta[4] + [0, *beta[5:]])
        return np.diff(special.expit(predictor), prepend=0, append=1)

    beta = np.append(fit.summary()["estimate"][:5], [0, 0])
    slopes = np.array([probabilities(beta + h) - probabilities(beta - h) for h in 1e-6 * np.eye(7)])
    scores = slopes / 2e-6 / probabilities(beta)
    score = scores[:, np.arange(399), ranks[1:] - 1].sum(axis=1)
    information = np.einsum("irs,jrs,rs->ij", scores, scores, probabilities(beta))
    row = fit.proportional_odds().set_index(["series", "term"]).loc["a", "x"]
    assert row["statistic"] == pytest.approx(score @ np.linalg.solve(information, score), rel=1e-4)
    assert row["df"] == 2


def test_scale_is_the_remedy():
    panel, x = checks.scaled(1000, 0, 0.6)
    before, after = (
        fitted(panel, covariates=x, scale=scale).proportional_odds().set_index(["series", "term"])
        for scale in (None, ["x"])
    )
    assert before["p_adjusted"].lt(0.01).loc[lambda low: low].index.tolist() == [
        ("a", "x"),
        ("a", "(all)"),
    ]
    assert after["p_adjusted"].min() > 0.05


def test_where_there_is_nothing_to_test():
    binary = fitted(persistent("ab", 100, states=2)).proportional_odds()
    assert binary["p"].isna().all() and (binary["df"] == 0).all()
    bare = fitted(persistent("ab", 100), order=0)
    assert list(bare.proportional_odds()) == list(binary) and bare.proportional_odds().empty


@pytest.mark.parametrize("options", [{"lags": 0}, {"lags": 300}, {"adjust": "none"}, {"seed": -1}])
def test_bad_arguments_are_named(fit, options):
    with pytest.raises(bp.ModelError, match=next(iter(options))):
        fit.residual_correlations(**options)


@pytest.mark.slow
def test_a_true_model_passes():
    rates = checks.size(checks.with_covariate(500, 0.0, 100))
    assert 0.03 <= rates["Proportional odds, one term"] <= 0.08
    assert max(rates.values()) <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [checks.missing_lag, lambda runs: checks.wrong_tail(runs, "frank"), checks.scale_effect],
    ids=["lag", "tail", "scale"],
)
def test_each_check_finds_its_fault(study):
    assert rejected(study(40)) >= 0.8
