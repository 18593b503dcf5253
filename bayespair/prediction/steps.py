"""The ways to take one step: all series jointly, or by the paper's two rules over the pairs."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.result import Result
from bayespair.model.past import Past
from bayespair.model.system import System
from bayespair.prediction.conditional import Conditional, conditionals, cumulatives
from bayespair.prediction.dependence import Dependence, intercept_correlation, matched_correlation
from bayespair.prediction.given import Boxes, Conditioned, given_independence

METHODS = ("joint", "vote", "average")
BALLOTS = ("draw", "mode", "median")


class Step(Protocol):
    """Each series' next state is the first whose cumulative probability reaches its uniform."""

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        """For each series, P(state <= j) as (threshold, path)."""

    def uniforms(self, paths: int, rng: np.random.Generator) -> Array:
        """(series, path)"""

    def given(self, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
        """Uniforms of which some are known to lie in boxes."""

    def take(self, paths: Array) -> "Step":
        """The step for a selection of its paths."""


#: Makes the step for a number of paths, drawing their parameters if they have their own.
Stepper = Callable[[int, np.random.Generator], Step]


class JointStep:
    """``parameters`` is (parameter, path), with one column if all paths share it."""

    def __init__(self, system: System, parameters: Array, matched: Array) -> None:
        self._system, self._parameters, self._matched = system, parameters, matched

    @cached_property
    def _series(self) -> list[Conditional]:
        return conditionals(self._system, self._parameters[:, None])

    @cached_property
    def _dependence(self) -> Dependence:
        return Dependence(self._system, self._parameters, self._matched)

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        return (cumulative[:, 0] for cumulative in cumulatives(self._series, past))

    def uniforms(self, paths: int, rng: np.random.Generator) -> Array:
        return self._dependence.draw(paths, rng)

    def given(self, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
        return self._dependence.given(boxes, rng)

    def new_intercepts(self, paths: int, rng: np.random.Generator) -> Array:
        """Those of units that nothing is known of, as (series, path)."""
        correlation = intercept_correlation(self._system, self._parameters.mean(axis=1))
        normals = np.linalg.cholesky(correlation) @ rng.standard_normal((len(correlation), paths))
        return self._parameters[self._system.layout.kinds["unit_sd"]] * normals

    def take(self, paths: Array) -> Step:
        if self._parameters.shape[1] == 1:
            return self
        taken = JointStep(self._system, self._parameters[:, paths], self._matched)
        taken._dependence = self._dependence.take(paths)
        return taken


class AverageStep:
    """The paper's Method B: each series alone, by the mean of its pairs' probabilities."""

    def __init__(self, result: Result) -> None:
        versions: list[list[Array]] = [[] for _ in result.system.margins]
        for component in result.modes:
            estimate, joint = result.own_estimate(component), Joint.of(result.system, component)
            for series, place in zip(component, joint.places, strict=True):
                versions[series].append(estimate[place])
        margins = zip(result.system.margins, versions, strict=True)
        self.by_pair = [Conditional(margin, np.array(own).T[:, :, None]) for margin, own in margins]

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        return (cumulative.mean(axis=1) for cumulative in cumulatives(self.by_pair, past))

    def uniforms(self, paths: int, rng: np.random.Generator) -> Array:
        return rng.random((len(self.by_pair), paths))

    def given(self, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
        return given_independence(boxes, rng)

    def take(self, paths: Array) -> Step:
        return self


class VoteStep(AverageStep):
    """The paper's Method A: the state that most pairs vote for, which is then certain."""

    def __init__(self, result: Result, ballot: str) -> None:
        super().__init__(result)
        self._ballot = ballot

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        return (self._vote(cumulative, rng) for cumulative in cumulatives(self.by_pair, past))

    def uniforms(self, paths: int, rng: np.random.Generator) -> Array:
        return np.full((len(self.by_pair), paths), 0.5)

    def _vote(self, cumulative: Array, rng: np.random.Generator) -> Array:
        if self._ballot == "mode":
            votes = np.diff(cumulative, axis=0, prepend=0.0, append=1.0).argmax(axis=0)
        else:
            level = 0.5 if self._ballot == "median" else rng.random(cumulative.shape[1:])
            votes = (level > cumulative).sum(axis=0)
        states = np.arange(len(cumulative) + 1)[:, None]
        counts = (votes == states[:, None]).sum(axis=1)
        winner = (counts + rng.random(counts.shape)).argmax(axis=0)  # The fraction breaks ties.
        return (winner <= states[:-1]).astype(float)


def _always(step: Step, paths: int, rng: np.random.Generator) -> Step:
    return step


def fixed_stepper(system: System, estimate: Array) -> Stepper:
    matched = matched_correlation(system, estimate)
    return partial(_always, JointStep(system, estimate[:, None], matched))


def drawing_stepper(
    system: System, draw: Callable[[int, np.random.Generator], Array], centre: Array
) -> Stepper:
    matched = matched_correlation(system, centre)
    return lambda n, rng: JointStep(system, np.ascontiguousarray(draw(n, rng).T), matched)


def stepper(result: Result, method: str, parameters: str, ballot: str = "draw") -> Stepper:
    if method != "joint":
        return partial(
            _always, VoteStep(result, ballot) if method == "vote" else AverageStep(result)
        )
    if parameters == "point":
        return fixed_stepper(result.system, result.estimate)
    return drawing_stepper(result.system, result.draw, result.estimate)
