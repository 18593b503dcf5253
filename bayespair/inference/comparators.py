"""The likelihoods that the two stages stand in for, pairwise and full: their fits and criteria."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import Point
from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint
from bayespair.inference.covariance import DENSE, DenseCovariance, power
from bayespair.inference.modes import Contribution, Mode, estimates_alone, flat_directions
from bayespair.inference.newton import RIDGE, Optimum, maximise
from bayespair.inference.result import Estimator, Result
from bayespair.inference.small_samples import with_errors
from bayespair.inference.synthesis import effective_parameters
from bayespair.inference.weights import add_block
from bayespair.model.copulas import INDEPENDENCE
from bayespair.model.system import System

MAX_FULL = 6  # A box has 2^K corners, and their sum loses digits as K grows.


def _start(system: System) -> Array:
    alone = np.concatenate(estimates_alone(system.margins))
    return np.append(alone, system.layout.start[len(alone) :])


def _pairwise(joints: list[tuple[Array, Joint]], x: Array) -> Point:
    value, loglik, gradient, curvature = 0.0, 0.0, np.zeros(len(x)), np.zeros((len(x), len(x)))
    precision = np.zeros(len(x))
    for where, joint in joints:
        point = joint.evaluate(x[where])
        value, loglik = value + point.value, loglik + point.loglik
        gradient[where] += point.gradient
        precision[where] += point.precision
        add_block(curvature, where, point.curvature)
    return Point(value, gradient, curvature, precision, loglik, np.empty(0), point.by_unit)


def _of_priors(system: System, optimum: Optimum, count: Array | int = 1) -> Array:
    """The priors' part of a sandwich's filling, where each enters the objective so many times."""
    shifts = optimum.point.precision[:, None] * system.prior_shifts
    return np.diag(count * optimum.point.precision) + shifts @ shifts.T


def fit_pairwise(system: System, estimator: Estimator) -> Result:
    """Maximise the sum of the pairs' log-posteriors, with sandwich errors."""
    layout = system.layout
    if layout.size > DENSE:
        raise ModelError(
            hint("`method='pairwise'`")
            + f" would maximise over {layout.size:,} parameters at once, above its limit of "
            f"{DENSE:,}. " + hint("The default, `method='map'`, approximates it closely.")
        )
    joints = [
        (system.positions(component), Joint.of(system, component))
        for component in system.components
    ]
    optimum = maximise(partial(_pairwise, joints), _start(system), layout.prior)
    scores, count = np.zeros((layout.size, system.regressors.score_columns)), np.zeros(layout.size)
    for where, joint in joints:
        own = optimum.x[where]
        point = joint.evaluate(own)
        part = Contribution(where, own, point.curvature, joint.scores(point), point.precision)
        scores[where] += with_errors(part, estimator.errors).scores
        count[where] += 1
    meat = scores @ scores.T + _of_priors(system, optimum, count)
    return _result(system, estimator, optimum, meat)


def full_joint(system: System) -> Joint:
    """All series under one copula, or the reason why there is no such likelihood."""
    size, copulas = len(system.names), set(system.copulas.values()) or {INDEPENDENCE}
    copula = next(iter(copulas))
    if system.has_effects:
        reason = "the units' intercepts are integrated out for one pair at a time"
    elif len(copulas) > 1:
        reason = "these pairs have different families, which define no joint distribution"
    elif copula.parameters and len(system.copulas) < size * (size - 1) // 2:
        reason = hint("`pairs=` leaves some pairs out")
    elif size > MAX_FULL:
        reason = f"each row's probability has {2**size:,} corners at {size} series"
    elif not copula.has_full_likelihood(size, system.shared):
        reason = f"{size} series under {'a shared' if system.shared else 'separate'} {copula.name} "
        reason += "copula have none" if system.shared else "copulas have none"
        reason += " that can be computed"
    else:
        return Joint(system.margins, list(system.dependence.values()))
    raise ModelError(
        hint("`method='full'`")
        + " needs the exact likelihood, but "
        + reason
        + f". It works for two series, for three with Gaussian copulas, and for up to {MAX_FULL}"
        + hint(
            " with `shared_copula=True` and an Archimedean family with positive dependence. "
            "Otherwise use `method='pairwise'`."
        )
    )


def fit_full(system: System, estimator: Estimator) -> Result:
    """Maximise the exact likelihood. Its errors need no scores, unless a sandwich is asked for."""
    joint, start = full_joint(system), _start(system)
    if len(system.names) > 2 and system.shared and not joint.copula.family.normal:
        # Negative dependence has no joint distribution, so see which way the pairs point.
        start = fit_pairwise(system, estimator).estimate
        if not joint.copula.extends(start[joint.theta, None]).all():
            raise ModelError(
                f"The pairs put the shared {joint.copula.name} copula at {start[-1]:.2f}. It has "
                "a joint distribution only with positive dependence. "
                + hint("Use `method='pairwise'`.")
            )
    optimum = maximise(joint.evaluate, start, system.layout.prior)
    meat = None
    if estimator.errors == "sandwich" or system.regressors.clustered:
        scores = joint.scores(optimum.point)
        meat = scores @ scores.T + _of_priors(system, optimum)
    elif system.pools:
        information = optimum.point.curvature - np.diag(optimum.point.precision)
        meat = information + _of_priors(system, optimum)
    return _result(system, estimator, optimum, meat)


def _result(system: System, estimator: Estimator, optimum: Optimum, meat: Array | None) -> Result:
    x, point, converged, pinned = optimum
    layout, free = system.layout, ~pinned
    curvature = np.where(
        free & free[:, None], point.curvature, np.diag(abs(np.diag(point.curvature)))
    )
    curvature += RIDGE * np.eye(len(x))
    inverse = np.linalg.inv(curvature) if converged else power(curvature @ curvature, -0.5)
    flat = flat_directions(curvature, layout.report.toarray()) & converged
    error = np.where(pinned | (not converged), np.inf, np.sqrt(abs(np.diag(inverse))))
    modes = {}
    for component in system.components:
        where, joint = system.positions(component), Joint.of(system, component)
        loglik = float(joint.pointwise(x[where]).sum())
        modes[component] = Mode(
            x[where], loglik, converged, pinned[where], flat[where], error[where][joint.theta]
        )
    covariance = DenseCovariance(inverse if meat is None else inverse @ meat @ inverse)
    return Result(system, estimator, x, covariance, np.zeros_like(pinned), modes)


class Criteria(NamedTuple):
    rows: int
    loglik: float
    penalty: float
    aic: float
    bic: float


def criteria(result: Result) -> Criteria:
    """At the combined estimate. A margin counts once for each of its pairs, in fit and penalty."""
    system, x = result.system, result.estimate
    if result.estimator.method == "full":
        loglik, penalty = float(full_joint(system).pointwise(x).sum()), float(len(x))
    else:
        parts = (
            Joint.of(system, component).pointwise(x[system.positions(component)])
            for component in system.components
        )
        loglik = float(sum(part.sum() for part in parts))
        penalty = effective_parameters(result.contributions(), system)
    rows = len(system.regressors.rows)
    return Criteria(
        rows, loglik, penalty, 2 * (penalty - loglik), np.log(rows) * penalty - 2 * loglik
    )
