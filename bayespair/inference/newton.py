"""Newton's method within bounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayespair.backends.joint import Point
from bayespair.base.arrays import Array
from bayespair.model.distributions import Prior

#: Added to every curvature before it is inverted. Along a direction with no information, as
#: under separation, the true curvature is rounding noise of either sign.
RIDGE = 1e-9
_MAX_STEPS = 150
_LONGEST = 8.0
# The Newton decrement is the squared distance to the optimum, in standard errors.
EXACT, _CONVERGED = 1e-12, 1e-7
# Quadrature moves its nodes at every step, so its values and gradients agree only so far.
_QUADRATURE_EXACT, _QUADRATURE_CONVERGED, _QUADRATURE_NOISE = 1e-4, 1e-2, 2e-3


class Optimum(NamedTuple):
    x: Array
    point: Point
    converged: bool  # The gradient vanishes, and the curvature is positive definite.
    pinned: Array  # Which parameters are held at a bound.


def cholesky(matrix: Array, shift: float = RIDGE) -> Array | None:
    """The lower factor of ``matrix + shift * I``, or None if that is not positive definite."""
    shifted = np.array(matrix, order="F")
    shifted.ravel(order="K")[:: len(matrix) + 1] += shift
    factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
    return None if failed else factor


def solve(factor: Array, right: Array) -> Array:
    return lapack.dpotrs(factor, right, lower=True)[0]


def _direction(point: Point, free: Array) -> tuple[Array, bool]:
    """The Newton step, turned uphill where the curvature is not positive definite."""
    gradient = point.gradient[free]
    curvature = point.curvature if free.all() else point.curvature[np.ix_(free, free)]
    step, factor = np.zeros(len(free)), cholesky(curvature)
    if factor is not None:
        step[free] = solve(factor, gradient)
    else:
        values, vectors = np.linalg.eigh(curvature)
        step[free] = vectors @ (vectors.T @ gradient / np.maximum(abs(values), 1e-7))
    return step, factor is not None


def maximise(
    evaluate: Callable[[Array], Point], start: Array, prior: Prior, tolerance: float = EXACT
) -> Optimum:
    x, point = start, evaluate(start)
    low, high, converged = prior.lower, prior.upper, _CONVERGED
    if point.by_unit is not None:
        tolerance, converged = max(tolerance, _QUADRATURE_EXACT), _QUADRATURE_CONVERGED
    if not np.isfinite(point.value):
        return Optimum(x, point, False, np.zeros(len(x), dtype=bool))
    for steps in range(_MAX_STEPS + 1):
        pinned = ((x <= low) & (point.gradient <= 0)) | ((x >= high) & (point.gradient >= 0))
        step, definite = _direction(point, ~pinned)
        decrement = step @ point.gradient
        if (blocked := ((x <= low) & (step < 0)) | ((x >= high) & (step > 0))).any():
            step, _ = _direction(point, ~(pinned | blocked))
        if decrement < tolerance or steps == _MAX_STEPS:
            break
        if (better := _search(evaluate, x, point, step, prior)) is None:
            break
        x, point = better
    return Optimum(x, point, bool(definite and decrement < converged), pinned)


def _search(
    evaluate: Callable[[Array], Point], x: Array, point: Point, step: Array, prior: Prior
) -> tuple[Array, Point] | None:
    """Halve the step until it gains. A gain below rounding error counts: it cannot be seen."""
    length = min(1.0, _LONGEST / max(abs(step).max(), 1e-300))
    noise = 1e-13 * (1 + abs(point.value))
    if point.by_unit is not None:
        noise = _QUADRATURE_NOISE * (10 + point.by_unit.shape[1])
    for _ in range(40):
        trial = np.clip(x + length * step, prior.lower, prior.upper)
        length /= 2
        if prior.excludes(trial).any():
            continue
        new = evaluate(trial)
        if new.value - point.value >= 1e-4 * max(float(point.gradient @ (trial - x)), 0.0) - noise:
            return trial, new
    return None
