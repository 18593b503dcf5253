"""Impulse responses: the difference between futures with and without a shock.

Both futures use the same parameters and the same random numbers, so only the shock tells them
apart. Each draw of the parameters has paths of its own, whose mean is that draw's response.
"""

import copy
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.history import History
from bayespair.prediction.particles import Walk
from bayespair.prediction.paths import chunk_size, probabilities_of
from bayespair.prediction.steps import Step, Stepper


class Scenario(NamedTuple):
    """Where paths start from, and the covariates on their way."""

    history: History  # A path for each origin.
    exogenous: Array  # (origin, step, column)


def _mean_probabilities(
    system: System, step: Step, scenario: Scenario, origins: Array, rng: np.random.Generator
) -> Array:
    """(draw, step, series, state), where ``origins`` is (draw, path)."""
    walk, by_step = Walk(system, step, scenario.history.take(origins.ravel())), []
    for exogenous in scenario.exogenous[origins.ravel()].transpose(1, 2, 0):
        cumulatives = walk.advance(exogenous, rng).cumulatives
        means = [own.reshape(len(own), *origins.shape).mean(axis=2) for own in cumulatives]
        by_step.append(probabilities_of(system, means))
    return np.stack(by_step, axis=1)


def responses(
    system: System,
    stepper: Stepper,
    scenarios: tuple[Scenario, Scenario],
    draws: int,
    paths: int,
    rng: np.random.Generator,
) -> Array:
    """The second scenario's probabilities less the first's, as (draw, step, series, state)."""
    found, count = [], scenarios[0].history.paths
    for own in np.array_split(
        np.arange(draws), min(draws, -(-draws * paths // chunk_size(system)))
    ):
        step = stepper(len(own), rng).take(np.repeat(np.arange(len(own)), paths))
        # Evenly spread origins, so that chance in their choice adds little to the intervals.
        origins = ((np.arange(paths) + rng.random((len(own), 1))) * count / paths).astype(int)
        without = _mean_probabilities(system, step, scenarios[0], origins, copy.deepcopy(rng))
        found.append(_mean_probabilities(system, step, scenarios[1], origins, rng) - without)
    return np.concatenate(found)
