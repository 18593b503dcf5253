"""A term that says it varies by unit is integrated out, sampled and forecast with no other code."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayespair as bp
from bayespair.backends.compiled import CompiledPosterior
from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import log_prior
from bayespair.backends.quadrature import density_kernel, rule
from bayespair.model.dependence import UnitEffects
from bayespair.model.priors import Parameter
from bayespair.model.terms import TERMS
from bayespair.model.terms.term import Term
from bayespair.prediction.pointwise import log_likelihoods
from tests.panels import quietly

UNITS, PERIODS = 40, 30
SLOPE, INTERCEPT = "unit_sd[a, heat]", "unit_sd[a, intercept]"
GRID = np.linspace(-5, 5, 61)


@dataclass(frozen=True)
class OwnSlope(Term):
    """Series a's slope on the first covariate."""

    regressor = False
    varies_by_unit = True

    @classmethod
    def of(cls, setting):
        if setting.series == 0:
            yield cls()

    @property
    def parameters(self):
        return [Parameter("unit_sd", "heat", "unit_sd", start=0.5)]

    def columns(self, past):
        return past.exogenous[:1]


def simulated():
    rng = np.random.default_rng(3)
    heat, effects = rng.normal(size=(UNITS, PERIODS + 1)), rng.normal(size=(3, UNITS, 1))
    latent = np.stack([effects[0] + (0.5 + 0.8 * effects[1]) * heat, effects[2] + 0 * heat], -1)
    ranks = np.digitize(rng.logistic(size=latent.shape) - latent, [-1, 1]) + 1
    index = pd.MultiIndex.from_product([range(UNITS), range(PERIODS + 1)], names=["unit", "time"])
    table = pd.DataFrame(ranks.reshape(-1, 2), index, ["a", "b"])
    return bp.Panel(table)[:PERIODS], pd.DataFrame({"heat": heat.ravel()}, index), heat


PANEL, COVARIATES, HEAT = simulated()


@pytest.fixture(scope="module")
def fit():
    TERMS.append(OwnSlope)
    try:
        model = bp.Model(PANEL, order=0, covariates=COVARIATES, copula="independence")
    finally:
        TERMS.remove(OwnSlope)
    return quietly(model.fit, executor=1)


def chances(value, name, slopes):
    """On a grid of standardised intercepts and slopes: (intercept, slope, unit, time, state)."""
    spread = value[SLOPE] if name == "a" else 0
    slope = value[f"covariate[{name}, heat]"] + spread * slopes[:, None, None]
    shift = value[f"unit_sd[{name}, intercept]"] * GRID[:, None, None, None] + slope * HEAT
    cuts = np.r_[-np.inf, value.filter(like=f"threshold[{name},"), np.inf]
    return np.diff(special.expit(cuts + shift[..., None]))


@pytest.fixture(scope="module")
def brute_force(fit):
    """Each unit's density of its rows and a's two effects, and a's next chances given those."""
    value, rho = fit.summary()["estimate"], fit.summary()["estimate"]["unit_correlation[a, b]"]
    a, b = chances(value, "a", GRID), chances(value, "b", np.zeros(1))
    of_a, of_b = (
        np.take_along_axis(own[..., :-1, :], PANEL.codes[None, None, ..., k, None], -1).prod((3, 4))
        for k, own in enumerate((a, b))
    )
    points = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), -1)
    intercepts = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).pdf(points)
    weights = (intercepts @ of_b[:, 0])[:, None] * stats.norm.pdf(GRID)[:, None]
    return of_a * weights * (GRID[1] - GRID[0]) ** 3, a[..., -1, :]


def test_it_recovers_the_spreads(fit):
    table = fit.summary()
    assert (abs(table["estimate"] - pd.Series({SLOPE: 0.8, INTERCEPT: 1})) / table["se"]).max() < 3


def test_the_integral_over_three_effects_matches_a_fine_grid(fit, brute_force):
    ours = Joint.of(fit._result.system, (0, 1)).pointwise(fit._result.estimate)
    np.testing.assert_allclose(ours, np.log(brute_force[0].sum(axis=(0, 1))), atol=0.01)


def test_forecasts_use_what_each_unit_has_shown_of_both_effects(fit, brute_force):
    density, ahead = brute_force
    exact = np.einsum("isu,isuj->uj", density / density.sum(axis=(0, 1)), ahead)
    found = fit.forecast(1, parameters="point", draws=4000, seed=0).probs.sel(step=1, series="a")
    np.testing.assert_allclose(found, exact, atol=0.02)
    assert np.ptp(exact[:, 0]) > 0.5


def test_the_cells_sum_to_the_likelihood_of_a_series(fit):
    system, estimate = fit._result.system, fit._result.estimate
    cells = log_likelihoods(system, estimate[None]).reshape(UNITS, PERIODS, 2)
    alone = Joint(system.margins[:1]).pointwise(estimate[: len(system.margins[0].block)])
    np.testing.assert_allclose(cells[..., 0].sum(axis=1), alone, atol=0.02)


def given_effects(fit, x, effects):
    """The log density of the parameters, the effects and the rows, by SciPy."""
    layout = fit._result.system.layout
    value = pd.Series(layout.reported(x), layout.names)
    spreads = value[[INTERCEPT, SLOPE, "unit_sd[b, intercept]"]].to_numpy()
    correlation = np.eye(3) + value["unit_correlation[a, b]"] * np.fliplr(np.diag([1, 0, 1]))
    total = stats.multivariate_normal(cov=correlation * np.outer(spreads, spreads)).logpdf(effects)
    for k, (name, level, slope) in enumerate([("a", *effects.T[:2]), ("b", effects[:, 2], 0)]):
        shift = np.c_[level] + (value[f"covariate[{name}, heat]"] + np.c_[slope]) * HEAT[:, :-1]
        cuts, codes = np.r_[-np.inf, value.filter(like=f"threshold[{name},"), np.inf], PANEL.codes
        upper, lower = (special.expit(cuts[codes[..., k] + i] + shift) for i in (1, 0))
        total += np.log(upper - lower).sum(axis=1)
    return total.sum() + log_prior(layout.prior, x).value


@pytest.mark.slow
@pytest.mark.sampler
def test_the_samplers_have_the_same_density(fit):
    joint, x = Joint.of(fit._result.system, (0, 1)), fit._result.estimate
    effects = np.random.default_rng(0).normal(size=(UNITS, 3))
    u, expected = joint.layout.prior.unconstrain(x), given_effects(fit, x, effects)
    centre = np.append(u, effects)
    density = CompiledPosterior(joint).whitened(centre, np.eye(len(centre)))
    value, gradient = density(0 * centre)
    assert value == pytest.approx(expected + np.log(joint.layout.prior.jacobian(u)).sum(), abs=1e-8)
    differences = [(density(e)[0] - density(-e)[0]) / 2e-6 for e in 1e-6 * np.eye(len(centre))]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)

    import pymc as pm

    pair = pm.model.transform.conditioning.remove_value_transforms(fit.model.pair("a", "b"))
    names = [rv.name for rv in fit.model.pair("a", "b").free_RVs if rv.name != "unit_effect"]
    sizes = [len(pair.coords[pair.named_vars_to_dims[name][0]]) for name in names]
    point = dict(zip(names, np.split(x, np.cumsum(sizes)[:-1]), strict=True))
    found = pair.compile_logp(mode="FAST_COMPILE")(point | {"unit_effect": effects})
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("size", range(1, 6))
def test_each_rule_has_the_normal_moments_up_to_degree_five(size):
    nodes, weights = rule(size)
    for powers in product(range(6), repeat=size):
        if sum(powers) <= 5:
            moment = np.prod([[1, 0, 1, 0, 3, 0][power] for power in powers])
            assert (nodes ** np.c_[list(powers)]).prod(axis=0) @ weights == pytest.approx(moment)


@given(seed=st.integers(0, 10**6))
def test_the_density_of_correlated_effects_matches_scipy(seed):
    rng, effects = np.random.default_rng(seed), UnitEffects(4, ((0, 1), (0, 2), (2, 3)))
    between, values = np.r_[rng.uniform(0.2, 2, 4), rng.uniform(-0.5, 0.5, 3)], rng.normal(size=4)
    expected = stats.multivariate_normal(cov=effects.covariance(between)).logpdf(values)
    assert density_kernel(effects, 0)(np.c_[np.append(between, values)]).item() == pytest.approx(
        expected
    )
