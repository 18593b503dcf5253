import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import bayespair as bp
from bayespair.backends.joint import Joint
from bayespair.inference.modes import Contribution
from bayespair.inference.newton import maximise
from bayespair.inference.small_samples import with_errors
from bayespair.inference.synthesis import WEIGHTS, Synthesis
from bayespair.model.copulas import COPULAS
from tests.benchmarks.designs import design
from tests.panels import persistent, quietly

STICKY = persistent("abc", 90, own=-3.5)


@given(seed=st.integers(0, 10**6), size=st.integers(1, 6))
def test_scores_are_stretched_only_where_they_fall_short(seed, size):
    rng = np.random.default_rng(seed)
    factor, scores = rng.normal(size=(2, size, 30))
    information, precision = factor @ factor.T, rng.random(size)
    part = Contribution(
        np.arange(size), np.zeros(size), information + np.diag(precision), scores, precision
    )
    stretched = with_errors(part, "small-sample").scores
    before, after = (
        linalg.eigh(x @ x.T, information, eigvals_only=True) for x in (scores, stretched)
    )
    np.testing.assert_allclose(after, np.maximum(before, 1), rtol=1e-6)


@pytest.mark.parametrize(
    "how", [*({"weights": x} for x in WEIGHTS), {"method": "pairwise"}], ids=str
)
def test_estimates_stay_and_errors_grow(how):
    model = bp.Model(STICKY)
    ours, paper = (quietly(model.fit, errors=x, **how) for x in (None, "sandwich"))
    assert (ours.errors, paper.errors) == ("small-sample", "sandwich")
    np.testing.assert_array_equal(ours.summary()["estimate"], paper.summary()["estimate"])
    assert (ours.summary()["se"] / paper.summary()["se"]).mean() > 1.1


def test_flat_priors_keep_the_sandwich_and_a_slip_is_refused():
    model = bp.Model(persistent("ab", 200), priors="flat")
    assert model.fit().errors == "sandwich"
    with pytest.raises(bp.ModelError, match="Did you mean 'sandwich'"):
        model.fit(errors="sandwitch")


def test_a_pair_is_never_surer_than_its_curvature():
    fit = quietly(bp.Model(STICKY[["a", "b"]]).fit)
    excess = fit.cov.to_numpy() - np.linalg.inv(fit.pairs["a", "b"].hessian)
    assert np.linalg.eigvalsh(excess)[0] > -1e-7


def test_a_correlation_has_fishers_interval():
    fit = quietly(bp.Model(STICKY[["a", "b"]], copula="gaussian").fit)
    row = fit.summary().loc["copula[a, b]"]
    rest = 1 - row["estimate"] ** 2
    z, error = np.arctanh(row["estimate"]), ((rest / row["se"]) ** 2 + 2 * rest) ** -0.5
    ends = np.tanh(stats.norm.interval(0.95, z, error))
    np.testing.assert_allclose(row[["lower", "upper"]].astype(float), ends, atol=1e-6)
    assert row["z"] == pytest.approx(z / error, abs=1e-5)
    assert fit.wald("copula[a, b]")["p"] == pytest.approx(row["p"])
    taus = fit.dependence()[["tau_lower", "tau_upper"]].to_numpy()[0]
    np.testing.assert_allclose(taus, 2 / np.pi * np.arcsin(ends), atol=2e-3)
    draws = fit.idata.posterior["copula"].quantile([0.025, 0.975])
    np.testing.assert_allclose(draws, ends, atol=0.04)


@pytest.mark.parametrize("family", ["frank", "gaussian", "gumbel", "clayton180", "joe", "bb1"])
def test_intervals_stay_in_range(family):
    panel = persistent("ab", 60, own=-3.0, dependence=0.9, seed=3)
    table = quietly(bp.Model(panel, copula=family, margin="dar", inertia=True).fit).summary(0.999)
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    copula = table[table["kind"] == "copula"].itertuples()
    for row, parameter in zip(copula, COPULAS[family].parameters, strict=True):
        assert parameter.lower <= row.lower < row.upper <= parameter.upper
    bounded = table[table["kind"].isin(["repeat", "inertia"])]
    assert (bounded["lower"] > 0).all() and (bounded.query("kind == 'repeat'")["upper"] < 1).all()


@pytest.mark.slow
def test_coverage_on_sticky_panels_exceeds_the_sandwichs():
    panels, truth, groups = design("sticky", 25, seed=0)
    held = {"small-sample": [], "sandwich": []}
    for panel in panels:
        for errors, own in held.items():
            table = quietly(bp.Model(panel, copula="gaussian").fit, errors=errors).summary()
            own.append((table["lower"] <= truth) & (truth <= table["upper"]))
    ours, paper = (np.array(own) for own in held.values())
    assert ours[:, groups["copulas"]].mean() > 0.9 > paper[:, groups["copulas"]].mean()
    assert ours[:, groups["margins"]].mean() > paper[:, groups["margins"]].mean() + 0.03


def test_too_few_changes_draw_a_warning_that_the_hierarchy_ends():
    (panel,), *_ = design("sticky", 1, seed=0)
    with pytest.warns(bp.FitWarning, match="Intervals cannot be trusted.*priors='hierarchical'"):
        bp.Model(panel, copula="independence").fit()
    assert not bp.Model(panel, copula="independence", priors="hierarchical").fit().warnings


@pytest.fixture(scope="module")
def wide():
    return bp.Model(persistent("abcd", 600, 3), order=8)


def test_wide_pairs_reach_the_modes_of_plain_newton(wide):
    result = wide.fit(errors="sandwich", executor=1)._result
    for pair, mode in result.modes.items():
        joint = Joint.of(result.system, pair)
        plain = maximise(joint.evaluate, joint.layout.start, joint.layout.prior)
        np.testing.assert_allclose(mode.estimate, plain.x, atol=1e-6)


def test_stretching_by_margin_is_close_to_stretching_by_pair(wide):
    sandwich, by_margin = (wide.fit(errors=e)._result for e in ("sandwich", None))
    synthesis = Synthesis(sandwich.system, "hessian")
    for part in sandwich.contributions():
        synthesis.add(with_errors(part, "small-sample"))
    by_pair = np.sqrt(synthesis.combined()[1].variances(sandwich.system.layout.report))
    assert not np.allclose(by_margin.errors, by_pair, rtol=1e-6)
    assert (by_margin.errors / sandwich.errors).mean() > 1.03
    np.testing.assert_allclose(by_margin.errors, by_pair, rtol=0.08)
