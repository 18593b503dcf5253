"""Stage one: the modes of pairs and of lone series, with those of one shape found together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from bayespair.backends.joint import Joint, MixedJoint
from bayespair.backends.likelihood import CHUNK, Likelihood, Point
from bayespair.base.arrays import Array
from bayespair.base.jobs.runner import batches
from bayespair.inference.newton import EXACT, Optimum, maximise, maximise_each
from bayespair.inference.starts import start_of
from bayespair.model.margin import Margin
from bayespair.model.system import System

#: With more parameters than this, a model's time goes on its Hessians.
WIDE = 64
_WIDE_EXACT = 1e-11  # Shared among so many, it leaves each a millionth of its error from the mode.


def stack_size(system: System) -> int:
    """How many of a system's components go through the kernels together."""
    return 1 if system.has_intercepts else CHUNK // len(system.regressors.rows)


def _stackable(joints: Sequence[Joint]) -> Iterator[Sequence[int]]:
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for i, joint in enumerate(joints):
        alike[i if isinstance(joint, MixedJoint) else joint.likelihood.shape].append(i)
    for own in alike.values():
        yield from batches(own, CHUNK // joints[own[0]].rows)


def _climb_together(joints: Sequence[Joint], starts: Array, tolerance: float) -> list[Optimum]:
    if isinstance(joints[0], MixedJoint):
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
    return climb([Joint.alone(margin) for margin in margins], starts, tolerance)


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
