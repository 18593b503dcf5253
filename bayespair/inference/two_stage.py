"""The paper's estimator: fit every pair alone, then combine."""

from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import Point
from bayespair.base.arrays import Array
from bayespair.base.jobs import SERIAL, Runner
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference.checkpoint import Checkpoint
from bayespair.inference.covariance import DENSE, DenseCovariance
from bayespair.inference.modes import (
    WIDE,
    Contribution,
    Mode,
    contribution,
    describe,
    estimates_alone,
    fit_joints,
    stack_size,
)
from bayespair.inference.result import Estimator, Result, Sample
from bayespair.inference.small_samples import by_margin, with_errors
from bayespair.inference.synthesis import Synthesis
from bayespair.model.system import Component, System

#: Components that need no fitting: those of a checkpoint, a saved fit, or a user's own sampler.
Finished = Mapping[Component, tuple[Mode, Sample | None]]


def _fit_components(
    shared: tuple[System, list[Array], str], components: Sequence[Component]
) -> list[tuple[Mode, Contribution | Point]]:
    """A wide pair's scores are too large to send, so it returns the point that they follow from."""
    (system, alone, errors), found = shared, list[tuple[Mode, Contribution | Point]]()
    joints = [Joint.of(system, component) for component in components]
    for own, joint, optimum in zip(components, joints, fit_joints(joints, alone), strict=True):
        mode = describe(optimum, joint)
        if errors == "sandwich" and joint.layout.size > WIDE:
            found.append((mode, optimum.point))
        else:
            part = contribution(system, own, mode, optimum.point, joint)
            found.append((mode, with_errors(part, errors)))
    return found


def _left_to_fit(system: System, finished: Finished) -> tuple[list[Component], list[Array]]:
    """The components that are not finished, and the series' own estimates if any needs a start."""
    left = [component for component in system.components if component not in finished]
    with ONE_THREAD:
        return left, estimates_alone(system.margins) if left else []


def by_map(
    system: System,
    estimator: Estimator,
    finished: Finished,
    runner: Runner = SERIAL,
    checkpoint: Checkpoint | None = None,
) -> Result:
    left, alone = _left_to_fit(system, finished)
    later = by_margin(system, estimator)  # Then the synthesis stretches the plain scores.
    errors = "sandwich" if later else estimator.errors
    synthesis, modes = Synthesis(system, estimator.weights, later), {}
    shared, most = (system, alone, errors), stack_size(system)
    with closing(
        runner.map_in_batches(_fit_components, shared, left, "Fitting pairs", most)
    ) as fits:
        for component in system.components:
            mode, part = (finished[component][0], None) if component in finished else next(fits)
            if checkpoint and component not in finished:
                checkpoint.keep(component, mode, None)
            if not isinstance(part, Contribution):
                part = with_errors(contribution(system, component, mode, part), errors)
            modes[component] = mode
            synthesis.add(part)
        next(fits, None)  # Lets the run end, which keeps its workers warm.
    return Result(system, estimator, *synthesis.combined(alone), modes)


def by_nuts(
    system: System,
    estimator: Estimator,
    finished: Finished,
    runner: Runner = SERIAL,
    checkpoint: Checkpoint | None = None,
) -> Result:
    # MAP must not wait for xarray.
    from bayespair.inference.nuts import combine_draws, sample_components

    left, alone = _left_to_fit(system, finished)
    done = dict(finished)
    with closing(sample_components(system, alone, left, estimator, runner)) as sampled:
        for component, mode, sample in sampled:
            done[component] = mode, sample
            if checkpoint:
                checkpoint.keep(component, mode, sample)
    modes = {component: done[component][0] for component in system.components}
    samples = {component: own for component in modes if (own := done[component][1])}
    parts = ((contribution(system, own, modes[own]), samples[own].draws) for own in modes)
    draws = combine_draws(parts, system, estimator)
    flat, recombined = np.concatenate(draws), np.zeros(system.layout.size, dtype=bool)
    covariance = DenseCovariance(np.cov(flat.T))
    return Result(
        system, estimator, flat.mean(axis=0), covariance, recombined, modes, samples, draws
    )


def fit_two_stage(
    system: System, estimator: Estimator, runner: Runner, checkpoint: Checkpoint | None = None
) -> Result:
    """By NUTS if the estimator has settings for it, else by MAP."""
    finished = {
        own: found for own in system.components if checkpoint and (found := checkpoint.find(own))
    }
    # Only a large synthesis gains from BLAS threads, which change the order of its sums.
    with ONE_THREAD if system.layout.size <= DENSE else nullcontext():
        fit = by_nuts if estimator.sampling else by_map
        return fit(system, estimator, finished, runner, checkpoint)
