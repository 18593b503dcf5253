"""One battery over every family and rotation."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayespair.backends.rectangle import corner_kernel, log_rectangle
from bayespair.model.copulas import COPULAS, FAMILIES
from bayespair.model.graph import LIMIT

VALUES = {
    "independence": [[]],
    "frank": [[4.0], [-12.0], [5e-4], [30.0]],
    "gaussian": [[0.4], [-0.6], [0.95], [-0.99]],
    "gumbel": [[2.0], [1.02], [8.0]],
    "clayton": [[2.0], [0.01], [12.0]],
    "joe": [[2.0], [1.05], [9.0]],
    "bb1": [[0.8, 1.6], [3.0, 3.0]],
}
CASES = [(name, theta) for name, copula in COPULAS.items() for theta in VALUES[copula.base]]
every_case = pytest.mark.parametrize(("name", "theta"), CASES, ids=str)


def boxes(first, second):
    first, second = ([-LIMIT, *cuts, LIMIT] for cuts in (first, second))
    cells = product(range(len(first) - 1), range(len(second) - 1))
    return np.array([[first[i : i + 2], second[j : j + 2]] for i, j in cells]).transpose(1, 2, 0)


def table(name, theta, first, second):
    rows = log_rectangle(COPULAS[name], boxes(first, second), np.array(theta))
    return np.exp(rows.value).reshape(len(first) + 1, -1)


def oracle(name, theta):
    copula = COPULAS[name]
    if not theta:
        return pv.Bicop()
    family = getattr(pv.BicopFamily, copula.base)
    return pv.Bicop(family=family, rotation=copula.rotation, parameters=np.array(theta)[:, None])


@every_case
def test_matches_pyvinecopulib(name, theta):
    first, second = [-2.0, -0.3, 1.1], [-1.0, 0.4, 2.5]
    points = special.expit(np.array(list(product(first, second))))
    ours = table(name, theta, first, second).cumsum(0).cumsum(1)[:-1, :-1]
    # The oracle's textbook Frank formula loses digits under strong dependence.
    np.testing.assert_allclose(ours.ravel(), oracle(name, theta).cdf(points), atol=1e-7)
    tau = COPULAS[name].tau(np.array(theta).reshape(-1, 1))
    assert tau[0] == pytest.approx(oracle(name, theta).tau, abs=1e-6)


cuts = st.lists(st.integers(-300, 300), min_size=1, max_size=4, unique=True).map(
    lambda values: np.sort(values) / 10
)


@pytest.mark.parametrize("name", COPULAS)
@given(first=cuts, second=cuts, data=st.data())
def test_cells_sum_to_one_and_return_the_margins(name, first, second, data):
    theta = [data.draw(st.floats(p.lower, p.upper)) for p in COPULAS[name].parameters]
    cells = table(name, theta, first, second)
    assert cells.sum() == pytest.approx(1, abs=1e-10)
    for axis, edges in ((1, first), (0, second)):
        lower, upper = np.append(-np.inf, edges), np.append(edges, np.inf)
        expected = special.expit(upper) * special.expit(-lower) * -np.expm1(lower - upper)
        np.testing.assert_allclose(cells.sum(axis), expected, rtol=1e-8)


def exact_cdf(base, u, v, theta):
    if min(u, v) == 0 or max(u, v) == 1 or base == "independence":
        return u * v
    a, b = mp.mpf(theta[0]), mp.mpf(theta[-1])
    if base == "frank":
        return -mp.log(1 + mp.expm1(-a * u) * mp.expm1(-a * v) / mp.expm1(-a)) / a
    if base == "gumbel":
        return mp.exp(-(((-mp.log(u)) ** a + (-mp.log(v)) ** a) ** (1 / a)))
    if base == "clayton":
        return (u**-a + v**-a - 1) ** (-1 / a)
    if base == "joe":
        return 1 - ((1 - u) ** a + (1 - v) ** a - ((1 - u) * (1 - v)) ** a) ** (1 / a)
    return (1 + ((u**-a - 1) ** b + (v**-a - 1) ** b) ** (1 / b)) ** (-1 / a)


@pytest.mark.parametrize(("name", "theta"), [c for c in CASES if c[0] != "gaussian"], ids=str)
def test_matches_mpmath_in_the_tails(name, theta):
    first, second = [-30.0, -12.0, -11.0, 0.5, 14.0, 31.0], [-25.0, -3.0, 2.0, 20.0, 22.0]
    copula = COPULAS[name]
    with mp.workdps(320):
        grids = [
            [mp.mpf(0), *(1 / (1 + mp.exp(-x)) for x in edges), mp.mpf(1)]
            for edges in (first, second)
        ]
        flips = {0: (0, 0), 90: (1, 0), 180: (1, 1), 270: (0, 1)}[copula.rotation]
        us, vs = ([1 - x if f else x for x in grid] for grid, f in zip(grids, flips, strict=True))
        cdf = np.array([[exact_cdf(copula.base, u, v, theta) for v in vs] for u in us])
        expected = abs(np.diff(np.diff(cdf, axis=0), axis=1)).astype(float)
    np.testing.assert_allclose(table(name, theta, first, second), expected, rtol=1e-9, atol=1e-280)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.0, 0.3, -0.3, 0.69, -0.69, 0.9, -0.9, 0.999, -0.999])
def test_gaussian_matches_mpmath_in_the_tails(rho):
    for h, k in [(-9, -8), (-6, 5.9), (-7, 2), (0.1, -0.1), (-2, -2), (3, 4), (-1, 1.5), (-3, 0)]:
        with mp.workdps(25):
            spread = mp.sqrt(1 - mp.mpf(rho) ** 2)

            def slice_at(x, k=k, spread=spread):
                return mp.npdf(x) * mp.ncdf((k - rho * x) / spread)

            steps = {h - d for d in (40, 8, 3, 1, 0.3, 0.1, 0.03, 0.01, 0.003, 0)}
            steps |= {x for d in (-0.3, 0, 0.3) if rho and h - 40 < (x := k / rho + d) < h}
            top = max(map(slice_at, steps))
            scaled = mp.quad(lambda x, top=top: slice_at(x) / top, sorted(steps))
            expected = float(top * scaled)
        odds = [special.log_ndtr(z) - special.log_ndtr(-z) for z in (h, k)]
        ours = table("gaussian", [rho], odds[:1], odds[1:])[0, 0]
        assert ours == pytest.approx(expected, rel=1e-10, abs=1e-290)


@every_case
def test_derivatives_match_finite_differences(name, theta):
    edges = boxes([-4.0, -0.3, 1.1], [-1.0, 0.4, 5.0])
    closed = (abs(edges) < LIMIT).reshape(4, -1)
    rows = log_rectangle(COPULAS[name], edges, np.array(theta), 2)
    step = 1e-6
    for i, shift in enumerate(step * np.eye(4 + len(theta))):
        move = (shift[:4, None] * closed).reshape(edges.shape)
        up, down = (
            log_rectangle(COPULAS[name], edges + s * move, np.array(theta) + s * shift[4:], 2)
            for s in (1, -1)
        )
        used = np.isfinite(rows.value) & (closed[i] if i < 4 else True)
        slope = (up.value[used] - down.value[used]) / (2 * step)
        np.testing.assert_allclose(rows.gradient[i, used], slope, rtol=1e-5, atol=1e-5)
        bend = (up.gradient - down.gradient)[:, used] / (2 * step)
        np.testing.assert_allclose(rows.hessian[i][:, used], bend, rtol=1e-4, atol=1e-4)


@every_case
def test_sampler_matches_the_cdf(name, theta):
    first, second, n = [-2.0, -0.3, 1.1], [-1.0, 0.4, 2.5], 100_000
    parameters = np.repeat(np.array(theta).reshape(-1, 1), n, axis=1)
    u = COPULAS[name].sample(parameters, 2, np.random.default_rng(1))
    counts = np.histogram2d(*u, [[0, *special.expit(edges), 1] for edges in (first, second)])[0]
    expected = n * table(name, theta, first, second)
    assert (abs(counts - expected) < 4.5 * np.sqrt(expected) + 2).all()


@pytest.mark.parametrize("name", COPULAS)
def test_finite_at_the_bounds(name):
    copula = COPULAS[name]
    edges = boxes([-140.0, -40.0, -0.1, 0.1, 40.0], [-40.0, -0.1, 0.1, 40.0, 140.0])
    for theta in map(np.array, product(*((p.lower, p.upper) for p in copula.parameters))):
        rows = log_rectangle(copula, edges, theta, 2)
        assert np.exp(rows.value).sum() == pytest.approx(1, abs=1e-9)
        assert np.isfinite(rows.hessian[..., rows.value > -300]).all()
        u = copula.sample(np.repeat(theta[:, None], 2000, axis=1), 2, np.random.default_rng(2))
        assert stats.kstest(u[1], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("name", COPULAS)
def test_tail_dependence_is_the_limit_of_the_corner(name):
    copula = COPULAS[name]
    theta = VALUES[copula.base][0]
    cells = table(name, theta, [-60.0, 60.0], [-60.0, 60.0]) / special.expit(-60.0)
    corners = cells[[0, 2], [2, 0] if copula.direction < 0 else [0, 2]]
    tails = np.ravel(copula.tails(np.array(theta).reshape(-1, 1)))
    np.testing.assert_allclose(tails, corners, atol=1e-6)


@pytest.mark.parametrize("rho", [(0.5, -0.3, 0.2), (0.9, 0.85, 0.8), (-0.45, -0.45, -0.45)])
def test_trivariate_normal_matches_scipy(rho):
    z = np.random.default_rng(3).normal(size=(3, 6))
    inputs = np.vstack([special.logit(special.ndtr(z)), np.tile(rho, (6, 1)).T, np.ones((3, 6))])
    cov = [[1, rho[0], rho[1]], [rho[0], 1, rho[2]], [rho[1], rho[2], 1]]
    expected = stats.multivariate_normal(cov=cov, seed=0, abseps=1e-7, releps=1e-7).cdf(z.T)
    np.testing.assert_allclose(corner_kernel("gaussian", 3, 3, 0)(inputs)[0], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["frank", "gumbel", "clayton180", "joe", "bb1"])
def test_archimedean_box_in_three_dimensions_matches_its_sampler(name):
    copula, n = COPULAS[name], 200_000
    theta = np.array(VALUES[copula.base][0])
    edges = np.array([[-1.0, 0.5], [-LIMIT, 0.3], [-0.5, LIMIT]])
    u = copula.sample(np.repeat(theta[:, None], n, axis=1), 3, np.random.default_rng(4))
    inside = ((u > special.expit(edges[:, :1])) & (u <= special.expit(edges[:, 1:]))).all(axis=0)
    mass = np.exp(log_rectangle(copula, edges[..., None], theta).value[0])
    assert inside.mean() == pytest.approx(mass, abs=4 * np.sqrt(mass / n))


def test_every_family_is_in_the_battery():
    assert set(VALUES) == set(FAMILIES)
