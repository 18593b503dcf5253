"""Newton's method within bounds, for several functions in step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayespair.backends.likelihood import Point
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

#: Takes the numbers of some functions, a row of parameters for each, and the steps taken so far.
Evaluate = Callable[[Array, Array, int], list[Point]]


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


def _direction(point: Point, free: Array | None = None) -> tuple[Array, bool]:
    """The Newton step, turned uphill where the curvature is not positive definite."""
    gradient, curvature = point.gradient, point.curvature
    if free is not None:
        step = np.zeros(len(free))
        if not free.any():
            return step, True
        reduced = point._replace(gradient=gradient[free], curvature=curvature[np.ix_(free, free)])
        step[free], definite = _direction(reduced)
        return step, definite
    if (factor := cholesky(curvature)) is not None:
        return solve(factor, gradient), True
    values, vectors = np.linalg.eigh(curvature)
    return vectors @ (vectors.T @ gradient / np.maximum(abs(values), 1e-7)), False


class _Steps(NamedTuple):
    steps: Array
    gradients: Array
    decrements: Array
    definite: tuple[bool, ...]
    pinned: Array


def _steps(x: Array, points: list[Point], prior: Prior) -> _Steps:
    """Each function's Newton step among the parameters that no bound holds."""
    gradients = np.array([point.gradient for point in points])
    low, high = x <= prior.lower, x >= prior.upper
    pinned = (low & (gradients <= 0)) | (high & (gradients >= 0))
    free = [
        ~own if held else None for own, held in zip(pinned, np.any(pinned, axis=1), strict=True)
    ]
    found, definite = zip(*map(_direction, points, free), strict=True)
    steps = np.array(found)
    decrements = (steps * gradients).sum(axis=1)
    blocked = (low & (steps < 0)) | (high & (steps > 0))
    for i in np.flatnonzero(blocked.any(axis=1)):
        steps[i] = _direction(points[i], ~(pinned[i] | blocked[i]))[0]
    return _Steps(steps, gradients, decrements, definite, pinned)


class _Climb:
    """Where each function stands."""

    def __init__(self, evaluate: Evaluate, starts: Array, prior: Prior) -> None:
        self._evaluate, self._prior = evaluate, prior
        self.x, self.taken = np.array(starts), 0
        self.points = evaluate(np.arange(len(starts)), starts, self.taken)
        self.values = np.array([point.value for point in self.points])

    def search(self, which: Array, steps: Array, gradients: Array, noise: float) -> Array:
        """Halve each step until it gains, and say which did.

        A gain below the noise or the rounding error counts: it cannot be seen.
        """
        x, prior, values = self.x[which], self._prior.take(which), self.values[which]
        longest = np.maximum(abs(steps).max(axis=1, keepdims=True), 1e-300)
        steps = steps * np.minimum(1.0, _LONGEST / longest)
        floor = values - (noise or 1e-13 * (1 + abs(values)))
        gained = np.zeros(len(which), dtype=bool)
        self.taken += 1
        for halvings in range(40):
            trials = np.minimum(np.maximum(x + steps / 2**halvings, prior.lower), prior.upper)
            wanted = floor + 1e-4 * np.maximum((gradients * (trials - x)).sum(axis=1), 0.0)
            due = np.flatnonzero(~(gained | prior.excludes(trials).any(axis=1)))
            found = self._evaluate(which[due], trials[due], self.taken) if len(due) else []
            for i, point in zip(due.tolist(), found, strict=True):
                if point.value >= wanted[i]:
                    own, gained[i] = which[i], True
                    self.x[own], self.points[own], self.values[own] = trials[i], point, point.value
            if gained.all():
                break
        return gained


def maximise_each(
    evaluate: Evaluate, starts: Array, prior: Prior, tolerance: float = EXACT, least_steps: int = 0
) -> list[Optimum]:
    """Each function takes the path that it would take alone. ``prior`` is a stack."""
    climb, limit, noise = _Climb(evaluate, starts, prior), _CONVERGED, 0.0
    if (by_unit := climb.points[0].by_unit) is not None:
        tolerance, limit = max(tolerance, _QUADRATURE_EXACT), _QUADRATURE_CONVERGED
        noise = _QUADRATURE_NOISE * (10 + by_unit.shape[1])
    converged, pinned = np.zeros(len(starts), dtype=bool), np.zeros(starts.shape, dtype=bool)
    active = np.flatnonzero(np.isfinite(climb.values))
    while len(active):
        found = _steps(climb.x[active], [climb.points[i] for i in active], prior.take(active))
        converged[active] = (found.decrements < limit) & found.definite
        pinned[active] = found.pinned
        short = ~(found.decrements < tolerance) | (climb.taken < least_steps)
        if climb.taken == _MAX_STEPS or not short.any():
            break
        active = active[short]
        active = active[climb.search(active, found.steps[short], found.gradients[short], noise)]
    return list(map(Optimum, climb.x, climb.points, converged.tolist(), pinned))


def maximise(
    evaluate: Callable[[Array], Point], start: Array, prior: Prior, tolerance: float = EXACT
) -> Optimum:
    stacked = Prior.stack([prior])
    return maximise_each(lambda _, x, __: [evaluate(x[0])], start[None], stacked, tolerance)[0]
