"""The ways to take one step: all series jointly, or by the paper's two rules over the pairs."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.result import Result
from bayespair.model.past import Past
from bayespair.model.system import System
from bayespair.prediction.conditional import Conditional, conditionals, cumulatives
from bayespair.prediction.dependence import Dependence, matched_correlation

METHODS = ("joint", "vote", "average")
BALLOTS = ("draw", "mode", "median")


class Step(Protocol):
    def __call__(self, past: Past, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """For each series: each path's position among its states, and their distribution."""


#: Makes the step for a number of paths, drawing their parameters if they have their own.
Stepper = Callable[[int, np.random.Generator], Step]


def joint_step(system: System, parameters: Array, matched: Array) -> Step:
    """``parameters`` is (parameter, path), with one column if all paths share it."""
    series = conditionals(system, parameters[:, None])
    dependence = Dependence(system, parameters, matched)

    def step(past: Past, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        uniforms = dependence.draw(len(past), rng)
        for u, cumulative in zip(uniforms, cumulatives(series, past), strict=True):
            yield (u > cumulative[:, 0]).sum(axis=0), cumulative[:, 0]

    return step


def fixed_stepper(system: System, estimate: Array) -> Stepper:
    step = joint_step(system, estimate[:, None], matched_correlation(system, estimate))
    return lambda n, rng: step


def drawing_stepper(
    system: System, draw: Callable[[int, np.random.Generator], Array], centre: Array
) -> Stepper:
    matched = matched_correlation(system, centre)
    return lambda n, rng: joint_step(system, np.ascontiguousarray(draw(n, rng).T), matched)


def _by_pair(result: Result) -> list[Conditional]:
    """Each margin in as many versions as it has pairs."""
    versions: list[list[Array]] = [[] for _ in result.system.margins]
    for unit in result.modes:
        estimate, joint = result.own_estimate(unit), Joint.of(result.system, unit)
        for k, place in zip(unit, joint.places, strict=True):
            versions[k].append(estimate[place])
    margins = zip(result.system.margins, versions, strict=True)
    return [Conditional(margin, np.array(own).T[:, :, None]) for margin, own in margins]


def _average(cumulative: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    mean = cumulative.mean(axis=1)
    return (rng.random(mean.shape[1]) > mean).sum(axis=0), mean


def _vote(cumulative: Array, ballot: str, rng: np.random.Generator) -> tuple[Array, Array]:
    if ballot == "mode":
        votes = np.diff(cumulative, axis=0, prepend=0.0, append=1.0).argmax(axis=0)
    else:
        level = 0.5 if ballot == "median" else rng.random(cumulative.shape[1:])
        votes = (level > cumulative).sum(axis=0)
    states = np.arange(len(cumulative) + 1)[:, None]
    counts = (votes == states[:, None]).sum(axis=1)
    winner = (counts + rng.random(counts.shape)).argmax(axis=0)  # The fraction breaks ties.
    return winner, winner <= states[:-1]


def stepper(result: Result, method: str, parameters: str, ballot: str = "draw") -> Stepper:
    if method == "joint" and parameters == "point":
        return fixed_stepper(result.system, result.estimate)
    if method == "joint":
        return drawing_stepper(result.system, result.draw, result.estimate)
    series = _by_pair(result)

    def step(past: Past, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        for cumulative in cumulatives(series, past):
            yield _vote(cumulative, ballot, rng) if method == "vote" else _average(cumulative, rng)

    return lambda n, rng: step
