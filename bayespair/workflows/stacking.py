"""Weights for averaging forecasts, from rows that the members were not fitted on.

This is stacking (Yao, Vehtari, Simpson and Gelman, 2018) on the ranked probability score. A
penalty draws the weights toward equal ones, the more firmly the fewer changes the test has seen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayespair.base.arrays import Array
from bayespair.inference.evidence import log_evidence
from bayespair.inference.pair import fit_alone
from bayespair.prediction import paths, steps
from bayespair.prediction.history import Timeline
from bayespair.workflows.plan import Plan

_TRAINING, _LEAST_TRAINING = 0.7, 20
_MOST_STEPS, _MOST_ORIGINS, _PATHS = 8, 120, 40
_CHANGES_WORTH = 75.0  # With this many changes of state, the test and equal weights count alike.
_LEAST_PENALTY = 0.02
_RUNAWAY = 1.3  # A member this much worse than the best, at the furthest step, gets no weight.
_NEGLIGIBLE = 0.04


class HeldOut(NamedTuple):
    """The rows that members are fitted on, and the first rows of the forecasts that test them."""

    training: int
    origins: Array
    horizon: int

    @classmethod
    def of(cls, rows: int) -> "HeldOut | None":
        if (training := int(_TRAINING * rows)) < _LEAST_TRAINING:
            return None
        horizon = min(_MOST_STEPS, (rows - training) // 3)
        origins = np.arange(training, rows - horizon + 1)
        if len(origins) > _MOST_ORIGINS:  # Steps of the golden ratio cannot fall in with a cycle.
            spread = np.arange(_MOST_ORIGINS) * (5**0.5 - 1) / 2 % 1
            origins = origins[np.sort(spread * len(origins)).astype(int)]
        return cls(training, origins, horizon)

    @property
    def targets(self) -> Array:
        return self.origins[:, None] + np.arange(self.horizon)


class Tested(NamedTuple):
    errors: Array  # Of cumulative probabilities: (step, case), zero where nothing was observed.
    evidence: float  # The margins' log marginal likelihood, on the training rows.


def tested(shared: HeldOut, plan: Plan) -> Tested:
    """A member's margins, fitted alone on the early rows, against the later ones."""
    margins_only = replace(plan.specification, candidates={})
    system = Plan(plan.panel[: shared.training], margins_only).system
    optima = [fit_alone(margin) for margin in system.margins]
    stepper = steps.fixed_stepper(system, np.concatenate([optimum.x for optimum in optima]))
    history = Timeline(system.regressors, plan.panel.codes).completed(shared.origins)
    exogenous = system.regressors.covariates.values(plan.panel.index)[shared.targets]
    run = paths.simulate(system, stepper, history, exogenous, _PATHS, np.random.default_rng(0))
    outcomes = plan.panel.codes[shared.targets][..., None]
    reached = outcomes <= np.arange(run.probabilities.shape[-1])
    errors = (run.probabilities.cumsum(axis=-1) - reached) * (outcomes >= 0)
    return Tested(errors.swapaxes(0, 1).reshape(shared.horizon, -1), sum(map(log_evidence, optima)))


def stacked_weights(errors: Array, changes: int) -> tuple[Array, Array]:
    """The weights, and each member's score over that of their plain mean, as (member, step).

    ``errors`` is (member, step, case). The first step counts as much as all the others together.
    """
    products = np.einsum("isc,jsc->sij", errors, errors) + 1e-12
    products /= products.mean(axis=(1, 2), keepdims=True)
    scores = np.diagonal(products, axis1=1, axis2=2).T
    kept = scores[:, -1] <= _RUNAWAY * scores[:, -1].min()
    equal, penalty = kept / kept.sum(), _LEAST_PENALTY + _CHANGES_WORTH / max(changes, 1)
    quadratic = (products[0] + products[1:].mean(axis=0)) / 2 + penalty * np.eye(len(kept))
    best = optimize.minimize(
        lambda w: (
            w @ quadratic @ w - 2 * penalty * w @ equal,
            2 * (quadratic @ w - penalty * equal),
        ),
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(0, int(own)) for own in kept],
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    weights = np.where(best.x < _NEGLIGIBLE, 0.0, best.x.round(3))
    return weights / weights.sum(), scores
