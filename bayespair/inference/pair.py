"""What is kept of the mode of a pair or a lone series, and what it brings to the synthesis."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import Point
from bayespair.base.arrays import Array
from bayespair.inference.modes import fit_alone
from bayespair.inference.newton import RIDGE, Optimum, cholesky
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

# Curvature below this is a standard error above 1,000 logits: the data says nothing there.
_NO_INFORMATION = 1e-6


class Mode(NamedTuple):
    """What is kept of a component's optimum. Its derivatives follow from ``estimate``."""

    estimate: Array
    loglik: float
    converged: bool
    pinned: Array
    unidentified: Array  # Which reported parameters the likelihood is flat along.
    theta_se: Array  # The copula's errors from the curvature alone; infinite if there is none.


class Contribution(NamedTuple):
    """What a component brings to the synthesis."""

    positions: Array
    estimate: Array
    curvature: Array
    scores: Array  # (parameter, row), or by unit
    precision: Array  # The prior's share of the curvature, which is diagonal.


def describe(optimum: Optimum, joint: Joint) -> Mode:
    x, point, converged, pinned = optimum
    size, free = len(x), ~pinned
    curvature = point.curvature[np.ix_(free, free)] if pinned.any() else point.curvature
    unidentified, error = np.zeros(size, dtype=bool), np.full(size, np.inf)
    if converged:
        # A copula's parameters come last, so their own corner of the factor gives their errors.
        own = np.arange(size)[joint.theta][free[joint.theta]]
        factor = cholesky(curvature)
        assert factor is not None
        if count := len(own):
            inverse = lapack.dtrtri(factor[-count:, -count:], lower=True)[0]
            error[own] = np.sqrt(np.square(inverse).sum(axis=0))
        if cholesky(curvature, -_NO_INFORMATION) is None:
            unidentified = flat_directions(curvature, dense_report(joint)[:, free])
    return Mode(x, point.loglik, converged, pinned, unidentified, error[joint.theta])


def flat_directions(curvature: Array, report: Array) -> Array:
    """Which reported parameters move along the directions that have no curvature."""
    values, vectors = np.linalg.eigh(curvature)
    moved = np.linalg.norm(report @ vectors[:, values < _NO_INFORMATION], axis=1)
    return moved > 1e-3 * np.linalg.norm(report, axis=1)


def dense_report(joint: Joint) -> Array:
    return linalg.block_diag(*(block.report for block in joint.layout.blocks))


def contribution(
    system: System,
    component: Component,
    mode: Mode,
    point: Point | None = None,
    joint: Joint | None = None,
) -> Contribution:
    """A component's estimate with a positive definite curvature. The last two save work."""
    joint, x = joint or Joint.of(system, component), mode.estimate
    if not mode.converged:
        return _substitute(system, component, x[joint.places[-1].stop :])
    point = joint.evaluate(x) if point is None else point
    scores, precision = joint.scores(point), point.precision
    curvature = _hold(point.curvature, scores, precision, mode.pinned)
    return Contribution(system.positions(component), x, curvature, scores, precision)


def _hold(curvature: Array, scores: Array, precision: Array, pinned: Array) -> Array:
    """Zero the cross terms of each parameter at a bound, so that the rest are conditional on it.

    The Hessian there can have either sign, so the scores supply its information.
    """
    curvature = curvature.copy()
    curvature.ravel()[:: len(curvature) + 1] += RIDGE
    for i in pinned.nonzero()[0]:
        curvature[i] = curvature[:, i] = 0
        curvature[i, i] = scores[i] @ scores[i] + precision[i] + RIDGE
    return curvature


def contribution_alone(system: System, margin: Margin, optimum: Optimum) -> Contribution:
    """A series fitted alone, whether or not that converged."""
    x, point, converged, pinned = optimum
    scores, precision = Joint([margin]).scores(point), point.precision
    curvature = point.curvature if converged else scores @ scores.T + np.diag(precision)
    curvature = _hold(curvature, scores, precision, pinned)
    return Contribution(system.positions((margin.series,)), x, curvature, scores, precision)


def _substitute(system: System, component: Component, theta: Array) -> Contribution:
    """Stand in for a pair that failed with its two series fitted alone, which are consistent.

    Its copula keeps the last value tried, with no weight, and is reported as untestable.
    """
    margins = [system.margins[k] for k in component]
    parts = [
        contribution_alone(system, margin, optimum)[1:]
        for margin, optimum in zip(margins, fit_alone(margins), strict=True)
    ]
    zeros = np.zeros((len(theta), parts[0][2].shape[1]))
    parts.append((theta, RIDGE * np.eye(len(theta)), zeros, np.zeros(len(theta))))
    estimates, curvatures, all_scores, precisions = zip(*parts, strict=True)
    return Contribution(
        system.positions(component),
        np.concatenate(estimates),
        linalg.block_diag(*curvatures),
        np.concatenate(all_scores),
        np.concatenate(precisions),
    )
