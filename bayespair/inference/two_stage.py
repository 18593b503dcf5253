"""The paper's estimator: fit every pair alone, then combine."""

from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from typing import Any, NamedTuple

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import Point
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference.checkpoint import Checkpoint
from bayespair.inference.combined_draws import combine_draws
from bayespair.inference.covariance import DENSE, DenseCovariance
from bayespair.inference.modes import estimates_alone, fit_joints, stack_size
from bayespair.inference.pair import (
    Contribution,
    Mode,
    contribution,
    describe,
)
from bayespair.inference.result import Estimator, Result
from bayespair.inference.sample import Sample, Sampling
from bayespair.inference.small_samples import by_pair, stretch
from bayespair.inference.synthesis import Synthesis, synthesise
from bayespair.model.system import Component, System


class _Found(NamedTuple):
    """A component at its mode. Its scores are too large to send, and soon made from ``point``."""

    mode: Mode
    point: Point | None = None
    stretch: tuple[Array, Array] | None = None
    joint: Joint | None = None  # The last two are kept only within one process.
    part: Contribution | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Found, self[:-2]


def _fit_components(
    shared: tuple[System, list[Array], bool], components: Sequence[Component]
) -> list[_Found]:
    (system, alone, stretched), found = shared, []
    joints = [Joint.of(system, component) for component in components]
    for component, joint, optimum in zip(
        components, joints, fit_joints(joints, alone), strict=True
    ):
        mode = describe(optimum, joint)
        if stretched:
            part = contribution(system, component, mode, optimum.point, joint)
            found.append(_Found(mode, optimum.point, stretch(part), joint, part))
        else:
            found.append(_Found(mode, optimum.point, None, joint))
    return found


class _Stages:
    """One fit, with the components that a checkpoint already holds and those left to do."""

    def __init__(self, system: System, runner: Runner, checkpoint: Checkpoint | None) -> None:
        self._system, self._runner, self._checkpoint = system, runner, checkpoint
        self._done = {
            u: found for u in system.components if checkpoint and (found := checkpoint.find(u))
        }
        self._left = [component for component in system.components if component not in self._done]
        with ONE_THREAD:
            self._alone = estimates_alone(system.margins)

    def _finish(self, component: Component, mode: Mode, sample: Sample | None = None) -> None:
        self._done[component] = mode, sample
        if self._checkpoint:
            self._checkpoint.keep(component, mode, sample)

    def _modes(self) -> dict[Component, Mode]:
        return {component: self._done[component][0] for component in self._system.components}

    def by_map(self, estimator: Estimator) -> Result:
        """Components are combined as they arrive, so that their scores need not be kept."""
        system = self._system
        shared = system, self._alone, by_pair(system, estimator)

        def parts(fresh: Iterator[_Found]) -> Iterator[Contribution]:
            for component in system.components:
                if component in self._done:
                    found = _Found(self._done[component][0])
                else:
                    found = next(fresh)
                    self._finish(component, found.mode)
                part = found.part or contribution(
                    system, component, found.mode, found.point, found.joint
                )
                yield part._replace(stretch=found.stretch)
            next(fresh, None)  # Lets the run end, and so frees the cores for the synthesis.

        most = stack_size(system)
        run = self._runner.map_in_batches(
            _fit_components, shared, self._left, "Fitting pairs", most
        )
        with closing(run):
            combined = synthesise(parts(run), system, estimator, self._alone)
        return Result(system, estimator, *combined, self._modes())

    def by_nuts(self, estimator: Estimator, sampling: Sampling) -> Result:
        from bayespair.inference.nuts import sample_components  # MAP must not wait for xarray.

        system, size = self._system, self._system.layout.size
        run = sample_components(
            system, self._alone, self._left, sampling, estimator.seed, self._runner
        )
        with closing(run):
            for finished in run:
                self._finish(*finished)
        modes = self._modes()
        samples = {u: sample for u in modes if (sample := self._done[u][1]) is not None}
        components = ((contribution(system, u, modes[u]), samples[u].draws) for u in modes)
        draws = combine_draws(components, system, estimator)
        flat = draws.reshape(-1, size)
        nowhere = np.zeros(size, dtype=bool)
        combined = Synthesis(flat.mean(axis=0), DenseCovariance(np.cov(flat.T)), nowhere)
        return Result(system, estimator, *combined, modes, samples, draws)


def fit_two_stage(
    system: System,
    estimator: Estimator,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """By NUTS if the estimator has settings for it, else by MAP."""
    # Only a large synthesis gains from BLAS threads, which change the order of its sums.
    with ONE_THREAD if system.layout.size <= DENSE else nullcontext():
        stages = _Stages(system, runner, checkpoint)
        if estimator.sampling:
            return stages.by_nuts(estimator, estimator.sampling)
        return stages.by_map(estimator)
