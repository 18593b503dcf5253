from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

import bayespair as bp
from bayespair.inference.comparators import full_joint
from tests.panels import persistent, quietly, with_gaps

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["full", "pairwise"])
@pytest.mark.parametrize("copula", ["gaussian", "gumbel180"])
def test_two_series_give_the_pairs_fit(method, copula):
    model = bp.Model(with_gaps(persistent("ab", 200), 0.05), copula=copula)
    fit, pair = model.fit(method), model.fit().pairs["a", "b"]
    np.testing.assert_allclose(fit.summary()["estimate"], pair.summary()["estimate"], atol=1e-6)
    assert fit.criteria()["loglik"] == pytest.approx(pair.loglik, abs=1e-6)
    errors = (
        np.sqrt(np.diag(np.linalg.inv(pair.hessian))) if method == "full" else pair.summary()["se"]
    )
    np.testing.assert_allclose(fit.summary()["se"], errors, rtol=1e-5)


def test_trivariate_rectangles_match_scipy_and_their_derivatives_differences():
    panel = with_gaps(bp.datasets.gaussian_design(300, seed=1), 0.02)
    fit = bp.Model(panel, copula="gaussian", priors="flat").fit("full")
    joint, x = full_joint(fit._result.system), fit._result.estimate
    values, (ab, ac, bc) = fit._result.reported[:15].reshape(3, 5), x[15:]
    normal = stats.multivariate_normal(
        cov=[[1, ab, ac], [ab, 1, bc], [ac, bc, 1]], seed=0, abseps=1e-7
    )
    rows, ranks = fit._result.system.regressors.rows, panel.ranks.to_numpy()
    for i in [*range(8), np.flatnonzero(np.isnan(ranks[rows]).any(axis=1))[0]]:
        z = special.ndtri(
            special.expit(values[:, :2] + (values[:, 2:] @ ranks[rows[i] - 1])[:, None])
        )
        z, now = np.pad(z, ((0, 0), (1, 1)), constant_values=(-9, 9)), ranks[rows[i]]
        low, high = (
            z[range(3), np.nan_to_num(r, nan=end).astype(int)]
            for r, end in ((now - 1, 0), (now, 3))
        )
        assert np.exp(joint.pointwise(x)[i]) == pytest.approx(
            normal.cdf(high, lower_limit=low), abs=1e-6
        )

    step = 1e-5 * np.random.default_rng(0).normal(size=len(x))
    point, up, down = (joint.evaluate(x + 0.03 + s * step) for s in (0, 1, -1))
    assert point.gradient @ step == pytest.approx((up.value - down.value) / 2, rel=1e-5)
    np.testing.assert_allclose(point.curvature @ step, (down.gradient - up.gradient) / 2, atol=1e-8)


@pytest.mark.parametrize("design", ["gaussian", "gumbel"])
def test_all_three_estimators_agree_and_find_the_truth(design):
    panel = getattr(bp.datasets, f"{design}_design")(1500, seed=2)
    options = {"coding": "dummy", "shared_copula": True} if design == "gumbel" else {}
    model, truth = (
        bp.Model(panel, copula=design, priors="flat", **options),
        bp.datasets.truth(design),
    )
    table = bp.compare({m: model.fit(m) for m in ("map", "pairwise", "full")}, by="estimates")
    assert table.index.equals(truth.index)
    assert (abs(table["full", "estimate"] - truth) < 3.5 * table["full", "se"]).all()
    for method, limit in (("pairwise", 0.05), ("full", 0.6)):
        gap = table[method, "estimate"] - table["map", "estimate"]
        assert (abs(gap) < limit * table["map", "se"]).all()


@pytest.mark.parametrize(
    ("names", "options", "reason"),
    [
        ("abc", {"copula": "frank"}, "separate frank copulas"),
        ("abcd", {"copula": "gaussian"}, "4 series"),
        ("abc", {"copula": {("a", "b"): "joe"}}, "different families"),
        ("abc", {"copula": "gaussian", "pairs": [("a", "b")]}, "leaves some pairs out"),
        ("abc", {"copula": "gumbel90", "shared_copula": True}, "shared gumbel90"),
        ("abcdefg", {"copula": "gumbel", "shared_copula": True}, "128 corners"),
        ("abc", {"copula": "frank", "shared_copula": True}, "only with positive dependence"),
    ],
)
def test_full_is_refused_with_the_reason(names, options, reason):
    panel = persistent(names, 200, dependence=dict.fromkeys(combinations(names, 2), -0.15))
    with pytest.raises(bp.ModelError, match=reason):
        bp.Model(panel, **options).fit("full")


def test_bootstrap_agrees_with_the_sandwich_in_a_long_series():
    fit = bp.Model(persistent("abc", 400, states=3), copula="gaussian").fit()
    result = fit.bootstrap(100, seed=0)
    table = result.summary()
    assert (result.outcomes == "ok").all()
    assert 0.92 < table["ratio"].median() < 1.08
    assert (abs(table["bias"]) < 0.5 * table["se"]).all()


def test_bootstrap_counts_the_replications_that_go_wrong():
    fit = quietly(bp.Model(persistent("ab", 25, own=-1.5), priors="flat").fit)
    with pytest.warns(bp.FitWarning, match="Of 40 bootstrap replications"):
        result = fit.bootstrap(40, seed=0)
    assert len(result.estimates) == 40
    assert result.estimates[result.outcomes == "ok"].notna().all().all()
    assert result.summary()["replications"].min() < 40
