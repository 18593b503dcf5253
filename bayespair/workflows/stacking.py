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
from bayespair.inference.modes import fit_alone
from bayespair.model.past import stacked
from bayespair.panel import Panel
from bayespair.prediction import paths, steps
from bayespair.workflows.newer import laid_out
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
    origins: Array  # Among the rows of all units, end to end.
    horizon: int

    @classmethod
    def of(cls, panel: Panel) -> "HeldOut | None":
        rows, units, training = len(panel), len(panel.units) or 1, int(_TRAINING * len(panel))
        if units * training < _LEAST_TRAINING or rows - training < 2:
            return None
        horizon = min(_MOST_STEPS, max((rows - training) // 3, 2))
        origins = (
            rows * np.arange(units)[:, None] + np.arange(training, rows - horizon + 1)
        ).ravel()
        origins = origins[stacked(panel.codes)[origins - 1].max(axis=1) >= 0]
        if not len(origins):
            return None
        if len(origins) > (most := _MOST_ORIGINS * min(units, 5)):
            # Steps of the golden ratio cannot fall in with a cycle.
            spread = np.arange(most) * (5**0.5 - 1) / 2 % 1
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
    optima = fit_alone(system.margins)
    estimate, panel = np.concatenate([optimum.x for optimum in optima]), plan.panel
    timeline, known = laid_out(
        system, estimate, system.regressors.covariates, panel, panel.codes, 0
    )
    stepper, history = steps.fixed_stepper(system, estimate), timeline.completed(shared.origins)
    exogenous = known[shared.targets]
    run = paths.simulate(system, stepper, history, exogenous, _PATHS, np.random.default_rng(0))
    outcomes = timeline.codes[shared.targets][..., None]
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
