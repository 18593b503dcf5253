"""The paper's estimator: fit every pair alone, then combine."""

from collections.abc import Iterator
from contextlib import closing, nullcontext

import numpy as np

from bayespair.backends.joint import Point
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference.checkpoint import Checkpoint
from bayespair.inference.combined_draws import couple
from bayespair.inference.covariance import DENSE, DenseCovariance
from bayespair.inference.pair import (
    Contribution,
    Mode,
    contribution,
    describe,
    fit_alone,
    fit_joint,
)
from bayespair.inference.result import Result
from bayespair.inference.sample import Sample, Sampling
from bayespair.inference.synthesis import Synthesis, synthesise
from bayespair.model.system import System, Unit


def _fit_unit(shared: tuple[System, list[Array]], unit: Unit) -> tuple[Mode, Point]:
    system, alone = shared
    joint = system.joint(unit)
    optimum = fit_joint(joint, alone)
    return describe(optimum, joint), optimum.point


class _Stages:
    """One fit, with the units that a checkpoint already holds and those left to do."""

    def __init__(self, system: System, runner: Runner, checkpoint: Checkpoint | None) -> None:
        self._system, self._runner, self._checkpoint = system, runner, checkpoint
        self._done = {
            u: found for u in system.units if checkpoint and (found := checkpoint.find(u))
        }
        self._left = [unit for unit in system.units if unit not in self._done]
        with ONE_THREAD:
            self._alone = [fit_alone(margin).x for margin in system.margins]

    def _finish(self, unit: Unit, mode: Mode, sample: Sample | None = None) -> None:
        self._done[unit] = mode, sample
        if self._checkpoint:
            self._checkpoint.keep(unit, mode, sample)

    def _modes(self) -> dict[Unit, Mode]:
        return {unit: self._done[unit][0] for unit in self._system.units}

    def by_map(self, weights: str, seed: int) -> Result:
        """Units are combined as they arrive, so that their scores need not be kept."""
        system, shared = self._system, (self._system, self._alone)

        def parts(fresh: Iterator[tuple[Mode, Point]]) -> Iterator[Contribution]:
            for unit in system.units:
                point = None
                if unit not in self._done:
                    mode, point = next(fresh)
                    self._finish(unit, mode)
                yield contribution(system, unit, self._done[unit][0], point)
            next(fresh, None)  # Lets the run end, and so frees the cores for the synthesis.

        with closing(self._runner.map(_fit_unit, shared, self._left, "Fitting pairs")) as fresh:
            combined = synthesise(parts(fresh), system.layout, system.common, weights)
        return Result(system, "map", weights, seed, *combined, self._modes())

    def by_nuts(self, weights: str, seed: int, sampling: Sampling) -> Result:
        from bayespair.inference.nuts import sample_units  # MAP must not wait for xarray.

        system, size = self._system, self._system.layout.size
        run = sample_units(system, self._alone, self._left, sampling, seed, self._runner)
        with closing(run):
            for finished in run:
                self._finish(*finished)
        modes = self._modes()
        samples = {u: sample for u in modes if (sample := self._done[u][1]) is not None}
        units = ((contribution(system, u, modes[u]), samples[u].draws) for u in modes)
        draws = couple(units, system.layout, weights)
        flat = draws.reshape(-1, size)
        nowhere = np.zeros(size, dtype=bool)
        combined = Synthesis(flat.mean(axis=0), DenseCovariance(np.cov(flat.T)), nowhere)
        return Result(system, "nuts", weights, seed, *combined, modes, samples, draws, sampling)


def fit_two_stage(
    system: System,
    weights: str,
    sampling: Sampling | None,
    seed: int,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """By NUTS if given ``sampling``, else by MAP."""
    # Only a large synthesis gains from BLAS threads, which change the order of its sums.
    with ONE_THREAD if system.layout.size <= DENSE else nullcontext():
        stages = _Stages(system, runner, checkpoint)
        return stages.by_nuts(weights, seed, sampling) if sampling else stages.by_map(weights, seed)
