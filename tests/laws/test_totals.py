"""All units of a path share one draw of the parameters, so a total is as uncertain as those are.

Three hundred new units, each with one row, are forecast from a fit on few rows. The share of them
in a state is compared with a calculation from the fit's estimates and covariance alone. Series have
two states, so that each margin is one threshold and its lags.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayespair as bp
from tests.laws.data import simulated
from tests.laws.models import QUIET
from tests.laws.verbs import SIGMAS

pytestmark = [pytest.mark.slow, QUIET]
UNITS, PATHS = 300, 2000
LAST = {"a": 2, "b": 1}  # Every new unit's one row.
SIMPLE = {
    "order": 1,
    "coding": "linear",
    "margin": "ar",
    "copula": "independence",
    "priors": "weak",
    "missing": "drop",
    "inertia": False,
    "memory": False,
    "volatility": False,
    "common": False,
}
POOLED = SIMPLE | {"unit_effects": "none"}
KINDS = {"pooled": (bp.Model, POOLED), "random": (bp.Model, SIMPLE), "members": (bp.auto, POOLED)}
# With so much fixed, auto's members differ only in this.
PREDICTORS = {"long memory": "own", "levels": None}


@cache
def fitted(kind):
    """The fit, and each of its members as a fit of its own, with its weight."""
    build, options = KINDS[kind]
    panel = bp.Panel(simulated("ab", 6, 20).past.clip(2, 3) - 1, states=[1, 2])
    fit = build(panel, **options).fit(executor=1)
    if build is bp.Model:
        return fit, [(fit, 1.0)]
    weights = fit.members["weight"]
    assert set(weights.index) == set(PREDICTORS)
    return fit, [
        (bp.Model(panel, predictors=PREDICTORS[name], **options).fit(executor=1), weight)
        for name, weight in weights.items()
    ]


def chances(fit, parameters, draws=100_000):
    """By series: the chance of the lower state after ``LAST``, for each draw of the parameters."""
    table = fit.summary()
    values = np.tile(table["estimate"], (draws, 1))
    if parameters == "posterior":
        values = np.random.default_rng(0).multivariate_normal(values[0], fit.cov, draws)
    values = pd.DataFrame(values, columns=table.index)
    nodes, weights = special.roots_hermitenorm(21)
    found = {}
    for name in LAST:
        predictor = values[f"threshold[{name}, 1|2]"] + sum(
            values.get(f"lag[{name}, {other}.L1]", 0) * rank for other, rank in LAST.items()
        )
        # A unit's first row tells nothing of its intercept.
        spread = table["estimate"].get(f"unit_sd[{name}, intercept]", 0)
        found[name] = special.expit(predictor.to_numpy()[:, None] + spread * nodes) @ weights
    return {name: chance / weights.sum() for name, chance in found.items()}


def expected(members, parameters):
    """The share's mean, its variance between draws, and its binomial variance within one."""
    found = [chances(fit, parameters) for fit, _ in members]
    a = np.concatenate([own["a"] for own in found])
    weights = np.repeat([weight for _, weight in members], len(a) // len(members))
    mean = np.average(a, weights=weights)
    between = np.average((a - mean) ** 2, weights=weights)
    return mean, between, np.average(a * (1 - a), weights=weights) / UNITS


def simulated_shares(fit, parameters, low_in_b):
    """On each path, the share of units whose ``a`` is low; and what the paths are worth."""
    units = pd.Index([f"new {i}" for i in range(UNITS)], name="unit")
    rows = pd.DataFrame(LAST, pd.MultiIndex.from_product([units, [6]], names=["unit", "time"]))
    given = None
    if low_in_b is not None:
        given = {"b": pd.Series(np.where(np.arange(UNITS) < low_in_b, 1, 2), units)}
    found = fit.forecast(1, "joint", parameters, PATHS, seed=1, data=rows, given=given)
    return (found.paths.sel(step=1, series="a") == 1).mean("unit").values, found.effective_size


def assert_moments(shares, worth, mean, variance):
    assert abs(shares.mean() - mean) < SIGMAS * np.sqrt(variance / worth)
    assert abs(np.log(shares.var() / variance)) < SIGMAS * np.sqrt(2 / worth)


@pytest.mark.parametrize("kind", KINDS)
def test_a_share_of_units_is_as_uncertain_as_the_parameters(kind):
    fit, members = fitted(kind)
    mean, between, within = expected(members, "posterior")
    assert between > 4 * within, "The test could not tell."
    assert_moments(*simulated_shares(fit, "posterior", None), mean, between + within)


@pytest.mark.parametrize("kind", KINDS)
def test_most_of_that_is_left_when_every_unit_has_a_given_state(kind):
    """Each unit's resampling takes some of its paths off the shared draws. The manual says so."""
    fit, members = fitted(kind)
    _, between, within = expected(members, "posterior")
    shares, _ = simulated_shares(fit, "posterior", UNITS // 2)
    assert 0.4 < (shares.var() - within) / between < 1.15


@pytest.mark.parametrize("kind", KINDS)
def test_at_the_point_estimate_only_chance_and_the_member_move_the_share(kind):
    fit, members = fitted(kind)
    mean, between, within = expected(members, "point")
    assert_moments(*simulated_shares(fit, "point", None), mean, between + within)
