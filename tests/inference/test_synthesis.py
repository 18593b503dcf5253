import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import bayespair as bp
from bayespair.backends.joint import Joint
from bayespair.inference import modes, synthesis, two_stage
from bayespair.inference.pair import contribution, dense_report
from bayespair.inference.synthesis import synthesise
from tests.panels import persistent, quietly, weather

PANEL = persistent("abcd", 200, states=3)


def stacked(fit, weights):
    """The paper's formulas, with every matrix written out, on the reported scale."""
    system, size = fit._result.system, fit._result.system.layout.size
    picks, estimates, hessians, rows = [], [], [], []
    for component, part in zip(system.components, fit._result.contributions(), strict=True):
        report = dense_report(Joint.of(system, component))
        inverse, pick = np.linalg.inv(report), np.eye(size)[part.positions]
        picks.append(pick)
        estimates.append(report @ part.estimate)
        hessians.append(inverse.T @ part.curvature @ inverse)
        rows.append(inverse.T @ np.hstack([part.scores, np.sqrt(part.precision)[:, None] * pick]))
    pick, rows, bread = np.vstack(picks), np.vstack(rows), linalg.block_diag(*hessians)
    weight = {"hessian": bread, "diagonal": np.diag(np.diag(bread)), "mean": np.eye(len(bread))}
    average = np.linalg.solve(pick.T @ weight[weights] @ pick, pick.T @ weight[weights])
    influence = average @ np.linalg.solve(bread, rows)
    return average @ np.concatenate(estimates), influence @ influence.T


@pytest.mark.parametrize("weights", synthesis.WEIGHTS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shared_copula": True, "copula": "bb1"},
        {"pairs": [("a", "b"), ("c", "a")], "covariates": weather(PANEL.index)},
        {"copula": {("a", "b"): "independence", ("b", "d"): "gumbel"}, "priors": "flat"},
    ],
    ids=["default", "shared", "some pairs", "mixed"],
)
def test_matches_the_stacked_sandwich(weights, options, monkeypatch):
    fit = quietly(bp.Model(PANEL, **options).fit, weights=weights, errors="sandwich")
    estimate, covariance = stacked(fit, weights)
    np.testing.assert_allclose(fit.summary()["estimate"], estimate, atol=1e-9)
    np.testing.assert_allclose(fit.cov, covariance, atol=1e-9)

    # A large system never forms the matrix, and must give the same.
    monkeypatch.setattr(synthesis, "DENSE", 0)
    monkeypatch.setattr(synthesis, "_COLUMNS", 37)
    large = quietly(bp.Model(PANEL, **options).fit, weights=weights, errors="sandwich")
    assert not hasattr(large._result.covariance, "matrix")
    np.testing.assert_allclose(large.cov, covariance, atol=1e-9)
    np.testing.assert_allclose(large.summary()["se"] ** 2, np.diag(covariance), rtol=1e-7)
    np.testing.assert_allclose(large.helps_predict()["p"], fit.helps_predict()["p"])
    draws = large._result.covariance.draw(5000, np.random.default_rng(0))
    np.testing.assert_allclose(draws.var(axis=0), np.diag(fit._result.covariance.matrix), rtol=0.1)


@pytest.mark.parametrize("weights", synthesis.WEIGHTS)
def test_two_series_give_the_pairs_own_fit(weights):
    fit = bp.Model(PANEL[["a", "b"]]).fit(weights=weights)
    numbers = ["estimate", "se", "z"]
    np.testing.assert_allclose(fit.summary()[numbers], fit.pairs["a", "b"].summary()[numbers])


@settings(max_examples=5)
@given(order=st.permutations("abcd"))
def test_column_order_changes_nothing(order):
    def lags(panel):
        fit = bp.Model(panel, copula={("b", "c"): "clayton", ("d", "a"): "gumbel180"}).fit()
        return fit.summary().query("kind != 'copula'").sort_index()[["estimate", "se"]]

    np.testing.assert_allclose(lags(PANEL[order]), lags(PANEL), atol=1e-5)


@pytest.fixture(scope="module")
def fitted():
    return bp.Model(PANEL, copula="gumbel").fit()._result


def test_an_invalid_weighted_mean_is_recombined(fitted):
    system, parts = fitted.system, list(fitted.contributions())
    # One pair ties its gap and copula to a threshold on which it disagrees with the others.
    first, tie = parts[0], np.zeros((2, len(parts[0].estimate)))
    tie[0, [0, 1]], tie[1, [0, -1]] = (0.05, -1), (0.05, -1)
    shifted = first.estimate + 100 * np.eye(len(first.estimate))[0]
    parts[0] = first._replace(estimate=shifted, curvature=first.curvature + 1e4 * tie.T @ tie)
    combined = synthesise(parts, system, fitted.estimator)
    prior = system.layout.prior
    assert combined.recombined[first.positions[-1]]
    assert ((combined.estimate > prior.lower) & (combined.estimate < prior.upper)).all()


def test_a_failed_pair_is_flagged_and_spoils_no_other(fitted, monkeypatch):
    def spoiled(joint, optimum):
        if [m.name for m in joint.margins] != ["a", "c"]:
            return optimum
        point = optimum.point._replace(curvature=-optimum.point.curvature)
        return optimum._replace(x=optimum.x + 5, point=point, converged=False)

    def failing(joints, alone, real=two_stage.fit_joints):
        return list(map(spoiled, joints, real(joints, alone)))

    monkeypatch.setattr(two_stage, "fit_joints", failing)
    with pytest.warns(bp.FitWarning, match="a-c did not converge to a positive definite Hessian"):
        fit = bp.Model(PANEL, copula="gumbel").fit(executor=1)
    table = fit.summary()
    assert fit.diagnostics()["converged"].tolist() == [True, False, True, True, True, True]
    assert table["p"].isna().tolist() == (table.index == "copula[a, c]").tolist()
    others = table.index != "copula[a, c]"
    assert (abs(table["estimate"] - fitted.reported) < 0.2 * fitted.errors)[others].all()
    np.testing.assert_allclose(table["se"][others], fitted.errors[others], rtol=0.05)
    assert np.isfinite(fit.forecast(2, draws=200, seed=0).probs).all()


def test_recomputed_derivatives_are_those_of_the_fit(fitted):
    system = fitted.system
    parts = [contribution(system, component, mode) for component, mode in fitted.modes.items()]
    again = synthesise(parts, system, fitted.estimator)
    np.testing.assert_allclose(again.estimate, fitted.estimate, atol=1e-12)


@pytest.mark.parametrize("copula", ["gaussian", "gumbel", "auto"])
def test_pairs_climb_together_as_they_do_alone(copula, monkeypatch):
    together = bp.Model(PANEL, copula=copula).fit(executor=1).summary()
    monkeypatch.setattr(modes, "CHUNK", 1)
    alone = bp.Model(PANEL, copula=copula).fit(executor=1).summary()
    np.testing.assert_allclose(together[["estimate", "se"]], alone[["estimate", "se"]], atol=1e-10)
