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
from bayespair.model.past import Cells, carry
from bayespair.panel import Panel
from bayespair.panel.panel import stacked
from bayespair.prediction.paths import simulate
from bayespair.prediction.responses import spread_evenly
from bayespair.prediction.steps import Stepper
from bayespair.prediction.timeline import Timeline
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
    origins: Cells
    horizon: int
    changes: int  # Of state, in the forecasts' first steps.

    @classmethod
    def of(cls, panel: Panel) -> "HeldOut | None":
        (spans, codes), training = stacked(panel), int(_TRAINING * len(panel))
        if spans.count * training < _LEAST_TRAINING or len(panel) - training < 2:
            return None
        horizon = min(_MOST_STEPS, max((len(panel) - training) // 3, 2))
        due = (spans.time + 1 >= training) & (spans.time + horizon < len(panel))
        rows = np.flatnonzero(due & (codes >= 0).any(axis=1))
        if not len(rows):
            return None
        if len(rows) > (most := _MOST_ORIGINS * min(spans.count, 5)):
            rows = np.sort(spread_evenly(rows, most))
        origins = Cells(spans.unit[rows], spans.time[rows] + 1)
        before, after = carry(spans, codes, np.inf)[rows], spans.at(codes, *origins)
        changes = (before != after) & (before >= 0) & (after >= 0)
        return cls(training, origins, horizon, int(changes.sum()))


class Tested(NamedTuple):
    errors: Array  # Of cumulative probabilities: (step, case), zero where nothing was observed.
    evidence: float  # The margins' log marginal likelihood, on the training rows.


def tested(shared: HeldOut, plan: Plan) -> Tested:
    """A member's margins, fitted alone on the early rows, against the later ones."""
    margins_only = replace(plan.specification, candidates={})
    system = Plan(plan.panel[: shared.training], margins_only).system
    optima = fit_alone(system.margins)
    estimate, rng = np.concatenate([optimum.x for optimum in optima]), np.random.default_rng(0)
    timeline, targets = (
        Timeline.of(system, estimate, plan.panel),
        shared.origins.onward(shared.horizon),
    )
    chunks = Stepper.joint(system, estimate).chunks(_PATHS, rng)
    run = simulate(chunks, timeline.completed(shared.origins), timeline.exogenous(targets), rng)
    outcomes = timeline.observed(targets)[..., None]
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
