"""A term that feeds the copula works in every back end and in forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayespair as bp
from bayespair.backends.compiled import CompiledPosterior
from bayespair.backends.joint import Joint
from bayespair.model.priors import Parameter
from bayespair.model.terms import COPULA_TERMS
from bayespair.model.terms.term import Term

PERIODS = 1500
CRISIS = pd.DataFrame({"crisis": np.arange(PERIODS + 2) % 2}).rename_axis("time")
CALM, RISE = "copula[a, b]", "dependence[a, b, crisis]"


@dataclass(frozen=True)
class InCrisis(Term):
    @classmethod
    def of(cls, setting):
        yield cls()

    @property
    def parameters(self):
        return [Parameter("dependence", "crisis", "scale")]

    def columns(self, past):
        return past.exogenous[:1]


def simulated():
    """Two series of two states, whose correlation is -0.3 in calm times and 0.7 in a crisis."""
    first, other = np.random.default_rng(0).normal(size=(2, PERIODS))
    rho = CRISIS["crisis"][:PERIODS] - 0.3
    latent = pd.DataFrame({"a": first, "b": rho * first + np.sqrt(1 - rho**2) * other})
    return bp.Panel((latent > 0) + 1)


PANEL = simulated()


@pytest.fixture(scope="module")
def fit():
    COPULA_TERMS.append(InCrisis)
    try:
        model = bp.Model(PANEL, order=0, link="probit", copula="gaussian", covariates=CRISIS)
    finally:
        COPULA_TERMS.remove(InCrisis)
    return model.fit(executor=1)


def table(fit, crisis):
    """The chances of the pair's four outcomes, by SciPy."""
    value = fit.summary()["estimate"]
    cuts = [value[f"threshold[{x}, 1|2]"] + crisis * value[f"covariate[{x}, crisis]"] for x in "ab"]
    rho, (a, b) = value[CALM] + crisis * value[RISE], special.ndtr(cuts)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(cuts)
    return np.array([[both, a - both], [b - both, 1 - a - b + both]])


def test_the_fit_finds_the_change_and_has_its_likelihood(fit):
    found = fit.summary().loc[[CALM, RISE]]
    assert (abs(found["estimate"] - [-0.3, 1.0]) < 3 * found["se"]).all()
    tables = np.array([table(fit, 0), table(fit, 1)])
    expected = np.log(tables[CRISIS["crisis"][:PERIODS], *PANEL.codes.T]).sum()
    assert fit.pairs["a", "b"].loglik == pytest.approx(expected, abs=1e-3)


def test_paths_follow_the_copula_of_each_step(fit):
    ahead = fit.forecast(2, parameters="point", draws=20_000, seed=0)
    for step in (1, 2):
        found = ahead.probability(equal={"a": 1, "b": 1}, at=step)
        assert found == pytest.approx(table(fit, step - 1)[0, 0], abs=0.015)


def test_nowcasts_follow_the_copula_of_each_row(fit):
    found = fit.predict(PANEL[:6], "point", given="others", draws=4000).sel(series="a", state=1)
    for time, (_, b) in enumerate(PANEL.codes[:6]):
        column = table(fit, time % 2)[:, b]
        assert found[time] == pytest.approx(column[0] / column.sum(), abs=0.02)


@pytest.mark.slow
@pytest.mark.sampler
def test_the_samplers_have_the_same_density(fit):
    import pymc as pm

    joint, x = Joint.of(fit._result.system, (0, 1)), fit._result.estimate + 0.02
    prior, point = joint.layout.prior, joint.evaluate(x)
    u = prior.unconstrain(x)
    density = CompiledPosterior(joint).whitened(u, np.eye(len(u)))
    value, gradient = density(0 * u)
    assert value == pytest.approx(point.value + np.log(prior.jacobian(u)).sum(), abs=1e-8)
    differences = [(density(e)[0] - density(-e)[0]) / 2e-6 for e in 1e-6 * np.eye(len(u))]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)

    names = [rv.name for rv in fit.model.pair("a", "b").free_RVs]
    pair = pm.model.transform.conditioning.remove_value_transforms(fit.model.pair("a", "b"))
    found = pair.compile_logp(mode="FAST_COMPILE")(dict(zip(names, x[:, None], strict=True)))
    assert found == pytest.approx(point.value, abs=1e-8)
