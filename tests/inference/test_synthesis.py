from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import bayespair as bp
from bayespair.backends.joint import Joint
from bayespair.base.jobs import SERIAL
from bayespair.inference import two_stage
from bayespair.inference.covariance import DENSE
from bayespair.inference.modes import dense_report, estimates_alone, fit_joints
from bayespair.inference.synthesis import WEIGHTS, Synthesis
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


@pytest.mark.parametrize("weights", WEIGHTS)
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
def test_matches_the_stacked_sandwich(weights, options):
    fit = quietly(bp.Model(PANEL, **options).fit, weights=weights, errors="sandwich")
    estimate, covariance = stacked(fit, weights)
    np.testing.assert_allclose(fit.summary()["estimate"], estimate, atol=1e-9)
    np.testing.assert_allclose(fit.cov, covariance, atol=1e-9)


@pytest.fixture(scope="module")
def large():
    """Many small margins in few pairs, with too many parameters for a covariance matrix."""
    ranks = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (400, 56))).add_prefix("s")
    pairs = [(f"s{k}", f"s{k + 1}") for k in range(0, 55, 3)] + [("s1", "s2"), ("s0", "s2")]
    return bp.Model(ranks, pairs=pairs)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["hessian", "mean"])
def test_a_large_system_gives_the_same_without_a_matrix(large, weights, tmp_path):
    fit = quietly(large.fit, weights=weights, errors="sandwich", executor=1)
    estimate, covariance = stacked(fit, weights)
    assert len(estimate) > DENSE
    np.testing.assert_allclose(fit.summary()["estimate"], estimate, atol=1e-9)
    np.testing.assert_allclose(fit.cov, covariance, atol=1e-9)
    np.testing.assert_allclose(fit.summary()["se"] ** 2, np.diag(covariance), rtol=1e-7)
    row = quietly(fit.helps_predict).iloc[0]
    name = f"lag[{row['series']}, {row['predictor']}.L1]"
    assert row["p"] == pytest.approx(fit.summary()["p"][name])
    drawn = fit.idata.posterior["lag"].std(("chain", "draw"))
    assert (drawn / fit.summary().query("kind == 'lag'")["se"].values).mean() == pytest.approx(
        1, abs=0.02
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bp.load(tmp_path / "fit.nc").summary(), fit.summary(), rtol=1e-10)


@pytest.mark.parametrize("weights", WEIGHTS)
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
    synthesis, prior = Synthesis(system, "hessian"), system.layout.prior
    for part in parts:
        synthesis.add(part)
    estimate, _, recombined = synthesis.combined()
    assert recombined[first.positions[-1]]
    assert ((estimate > prior.lower) & (estimate < prior.upper)).all()


def test_a_failed_pair_is_flagged_and_spoils_no_other(fitted):
    """The pair comes as a checkpoint would hold it, had its climb ended far from the mode."""
    model, mode = bp.Model(PANEL, copula="gumbel"), fitted.modes[0, 2]
    failed = {(0, 2): (mode._replace(estimate=mode.estimate + 5, converged=False), None)}
    result = two_stage.by_map(fitted.system, fitted.estimator, failed, SERIAL)
    fit = bp.Fit(model, replace(model.fit()._plain, results=(result,)))
    assert "a-c did not converge to a positive definite Hessian" in fit.warnings[0]
    table = fit.summary()
    assert fit.diagnostics()["converged"].tolist() == [True, False, True, True, True, True]
    assert table["p"].isna().tolist() == (table.index == "copula[a, c]").tolist()
    others = table.index != "copula[a, c]"
    assert (abs(table["estimate"] - fitted.reported) < 0.2 * fitted.errors)[others].all()
    np.testing.assert_allclose(table["se"][others], fitted.errors[others], rtol=0.05)
    assert np.isfinite(fit.forecast(2, draws=200, seed=0).probs).all()


def test_recomputed_derivatives_are_those_of_the_fit(fitted):
    finished = {component: (mode, None) for component, mode in fitted.modes.items()}
    again = two_stage.by_map(fitted.system, fitted.estimator, finished)
    np.testing.assert_allclose(again.estimate, fitted.estimate, atol=1e-12)
    np.testing.assert_allclose(again.errors, fitted.errors, atol=1e-12)


@pytest.mark.parametrize("copula", ["gaussian", "gumbel", "auto"])
def test_pairs_climb_together_as_they_do_alone(copula):
    system = bp.Model(PANEL, copula=copula)._plain.plan.system
    joints, starts = (
        [Joint.of(system, pair) for pair in system.copulas],
        estimates_alone(system.margins),
    )
    for joint, together in zip(joints, fit_joints(joints, starts), strict=True):
        np.testing.assert_allclose(together.x, fit_joints([joint], starts)[0].x, atol=1e-10)
