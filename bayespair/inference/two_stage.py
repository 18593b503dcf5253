"""The paper's estimator: fit every pair alone, then combine."""

from collections.abc import Iterator
from contextlib import closing, nullcontext
from typing import NamedTuple

import numpy as np

from bayespair.arrays import Array
from bayespair.inference.checkpoint import Checkpoint
from bayespair.inference.coupling import couple
from bayespair.inference.covariance import DENSE, DenseCovariance
from bayespair.inference.execution import Runner
from bayespair.inference.execution.blas import ONE_THREAD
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
from bayespair.likelihood.joint import Point
from bayespair.likelihood.system import System, Unit


class _Work(NamedTuple):
    """What all units share, sent to each worker once."""

    system: System
    alone: list[Array]
    sampling: Sampling | None
    seed: int


def _fit_unit(work: _Work, unit: Unit) -> tuple[Mode, Sample | None, Point]:
    joint = work.system.joint(unit)
    optimum, sample = fit_joint(joint, work.alone), None
    if work.sampling is not None:
        from bayespair.inference.nuts import sample_joint

        seed = np.random.SeedSequence(work.seed, spawn_key=unit)
        sample = sample_joint(joint, optimum.x, work.sampling, seed)
    return describe(optimum, joint), sample, optimum.point


def fit_two_stage(
    system: System,
    weights: str,
    sampling: Sampling | None,
    seed: int,
    runner: Runner,
    checkpoint: Checkpoint | None = None,
) -> Result:
    """By NUTS if given ``sampling``, else by MAP."""
    layout, label = system.layout, "Sampling pairs" if sampling else "Fitting pairs"
    kept = {u: found for u in system.units if checkpoint and (found := checkpoint.find(u))}
    modes: dict[Unit, Mode] = {}
    samples: dict[Unit, Sample] = {}

    def stage_one(fresh: Iterator[tuple[Mode, Sample | None, Point]]) -> Iterator[Contribution]:
        for unit in system.units:
            modes[unit], sample, point = (*kept[unit], None) if unit in kept else next(fresh)
            if checkpoint and unit not in kept:
                checkpoint.keep(unit, modes[unit], sample)
            if sample is not None:
                samples[unit] = sample
            yield contribution(system, unit, modes[unit], point)
        next(fresh, None)  # Lets the run end, and so frees the cores for the synthesis.

    # Only a large synthesis gains from BLAS threads, which change the order of its sums.
    with ONE_THREAD if layout.size <= DENSE else nullcontext():
        with ONE_THREAD:
            work = _Work(system, [fit_alone(m).x for m in system.margins], sampling, seed)
        jobs = [unit for unit in system.units if unit not in kept]
        with closing(runner.map(_fit_unit, work, jobs, label)) as fresh:
            parts = stage_one(fresh)
            if sampling is None:
                combined = synthesise(parts, layout, system.common, weights)
                return Result(system, "map", weights, seed, *combined, modes)
            units = zip(parts, system.units, strict=True)
            draws = couple(((part, samples[unit].draws) for part, unit in units), layout, weights)
        flat = draws.reshape(-1, layout.size)
        nowhere = np.zeros(layout.size, dtype=bool)
        combined = Synthesis(flat.mean(axis=0), DenseCovariance(np.cov(flat.T)), nowhere)
    return Result(system, "nuts", weights, seed, *combined, modes, samples, draws, sampling)
