"""Stage one: the modes of pairs and of lone series, and what each brings to the synthesis.

Those of one shape are found together.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import CHUNK, Likelihood, Point, log_prior
from bayespair.base.arrays import Array
from bayespair.base.jobs.runner import batches
from bayespair.inference.newton import EXACT, RIDGE, Optimum, cholesky, maximise, maximise_each
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

#: With more parameters than this, a model's time goes on its Hessians.
WIDE = 64
_WIDE_EXACT = 1e-11  # Shared among so many, it leaves each a millionth of its error from the mode.
_ONE_STEP = 10.0  # A squared distance from the mode, in errors, that one more step will cover.
_STRONGEST = 0.9  # Of a first guess at a correlation.
# Curvature below this is a standard error above 1,000 logits: the data says nothing there.
_NO_INFORMATION = 1e-6


def stack_size(system: System) -> int:
    """How many of a system's components go through the kernels together."""
    return 1 if system.has_effects else CHUNK // len(system.regressors.rows)


def _stackable(joints: Sequence[Joint]) -> Iterator[Sequence[int]]:
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for i, joint in enumerate(joints):
        alike[i if joint.effects.size else joint.likelihood.shape].append(i)
    for own in alike.values():
        yield from batches(own, CHUNK // joints[own[0]].rows)


def _climb_together(joints: Sequence[Joint], starts: Array, tolerance: float) -> list[Optimum]:
    if joints[0].effects.size:
        return [maximise(joints[0].evaluate, starts[0], joints[0].layout.prior, tolerance)]
    stack = Likelihood.stack([joint.likelihood for joint in joints])

    wide = starts.shape[1] > WIDE
    rough_steps, tolerance = (2, max(tolerance, _WIDE_EXACT)) if wide else (0, tolerance)

    def evaluate(which: Array, x: Array, taken: int) -> list[Point]:
        chosen = stack if len(which) == len(joints) else stack.take(which)
        return chosen.evaluate(x, rough=taken < rough_steps)

    return maximise_each(evaluate, starts, stack.prior, tolerance, rough_steps)


def climb(
    joints: Sequence[Joint], starts: Sequence[Array], tolerance: float = EXACT
) -> list[Optimum]:
    found: dict[int, Optimum] = {}
    for own in _stackable(joints):
        optima = _climb_together(
            [joints[i] for i in own], np.array([starts[i] for i in own]), tolerance
        )
        found.update(zip(own, optima, strict=True))
    return [found[i] for i in range(len(joints))]


def fit_alone(
    margins: Sequence[Margin], starts: Sequence[Array] = (), tolerance: float = EXACT
) -> list[Optimum]:
    """Each series by itself."""
    starts = starts or [margin.block.start for margin in margins]
    return climb([Joint([margin]) for margin in margins], starts, tolerance)


def estimates_alone(margins: Sequence[Margin]) -> list[Array]:
    """The series' own estimates, from which their pairs climb."""
    return [optimum.x for optimum in fit_alone(margins)]


def fit_joints(joints: Sequence[Joint], alone: Sequence[Array]) -> list[Optimum]:
    """Climb from the single-series estimates and, where that fails, from the crude start."""
    optima = climb(joints, [start_of(joint, alone) for joint in joints])
    failed = [i for i, optimum in enumerate(optima) if not optimum.converged]
    again = climb([joints[i] for i in failed], [joints[i].layout.start for i in failed])
    for i, second in zip(failed, again, strict=True):
        optima[i] = max(optima[i], second, key=lambda own: (own.converged, own.point.value))
    return optima


def start_of(joint: Joint, alone: Sequence[Array]) -> Array:
    """``alone`` has every series' own estimates.

    A step over the units' effects takes every row at seven nodes. So the dependence is first
    guessed at the likeliest effects alone, which about halves the number of such steps.
    """
    x = joint.layout.start.copy()
    for margin, place in zip(joint.margins, joint.places, strict=True):
        x[place] = alone[margin.series]
    for correlated in joint.effects.correlated:
        effects = joint.likeliest_effects(x)
        of_units = effects[:, joint.regressors.clusters.starts]
        x[joint.between[-1]] = _correlation(of_units[list(correlated)])
        if joint.copula.parameters:
            x[joint.theta] = _copula_given(joint, x, effects)
    return x


def _correlation(effects: Array) -> float:
    """With an uncorrelated unit added, as a series' effects may all be zero."""
    products = effects @ effects.T + np.eye(2)
    correlation = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    return float(np.clip(correlation, -_STRONGEST, _STRONGEST))


def _copula_given(joint: Joint, x: Array, effects: Array) -> Array:
    """Roughly its mode, with the margins and the effects held."""
    model, inputs = joint.likelihood.at(x), joint.likelihood.inputs[-1]
    prior = joint.layout.prior.take(joint.theta)

    def evaluate(theta: Array) -> Point:
        of_prior, pull, precision = log_prior(prior, theta)
        rows = model._replace(theta=np.repeat(theta[:, None], joint.rows, axis=1))
        found = rows.at(slice(None), 2, effects)
        with np.errstate(all="ignore"):  # A row without probability leaves the start as it was.
            loglik, gradient = float(found.value.sum()), found.gradient[inputs].sum(axis=-1)
            curvature = np.diag(precision) - found.hessian[inputs, inputs].sum(axis=-1)
        value = loglik + float(of_prior) if np.isfinite(curvature).all() else -np.inf
        return Point(value, pull + gradient, curvature, precision, loglik, found.gradient)

    return maximise(evaluate, x[joint.theta], prior, _ONE_STEP).x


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
