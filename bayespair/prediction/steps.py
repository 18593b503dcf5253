"""The ways to take one step: all series jointly, or by the paper's two rules over the pairs."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.result import Result
from bayespair.model.past import Past
from bayespair.model.system import System
from bayespair.prediction.conditional import Conditional, conditionals, cumulatives
from bayespair.prediction.dependence import (
    JointCopula,
    matched_correlation,
    values_per_path,
    with_copula_terms,
)
from bayespair.prediction.given import Boxes, Conditioned, given_independence

METHODS = ("joint", "vote", "average")
BALLOTS = ("draw", "mode", "median")
PARAMETERS = ("posterior", "point")


_CHUNK_PATHS, _CHUNK_VALUES = 2500, 2**23
_ISLAND = 250


class Step(Protocol):
    """Each series' next state is the first whose cumulative probability reaches its uniform."""

    #: The parameters as (parameter, path), if they are draws and not estimates.
    drawn: Array | None

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        """For each series, P(state <= j) as (threshold, path)."""

    def uniforms(self, past: Past, rng: np.random.Generator) -> Array:
        """(series, path)"""

    def given(self, past: Past, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
        """Uniforms of which some are known to lie in boxes."""

    def take(self, paths: Array) -> "Step":
        """The step for a selection of its paths."""


class JointStep:
    """At the estimate, or at ``drawn`` parameters. ``matched`` is the estimate's correlations."""

    def __init__(
        self, system: System, estimate: Array, matched: Array, drawn: Array | None = None
    ) -> None:
        self._system, self._estimate, self._matched, self.drawn = system, estimate, matched, drawn
        self._parameters = estimate[:, None] if drawn is None else drawn

    @cached_property
    def _series(self) -> list[Conditional]:
        return conditionals(self._system, self._parameters[:, None])

    @cached_property
    def _constant_copula(self) -> JointCopula:
        return JointCopula(self._system, self._parameters, self._matched)

    def copula(self, past: Past) -> JointCopula:
        """``past`` has one row, or one for each path."""
        if not self._system.regressors.copula_terms:
            return self._constant_copula
        moved = with_copula_terms(self._system, self._parameters, past)
        return JointCopula(self._system, moved, self._matched)

    def cumulatives(self, past: Past, rng: np.random.Generator) -> Iterator[Array]:
        return (cumulative[:, 0] for cumulative in cumulatives(self._series, past))

    def uniforms(self, past: Past, rng: np.random.Generator) -> Array:
        return self.copula(past).draw(len(past), rng)

    def given(self, past: Past, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
        return self.copula(past).given(boxes, rng)

    def take(self, paths: Array) -> Step:
        if self._parameters.shape[1] == 1:
            return self
        taken = JointStep(self._system, self._estimate, self._matched, self._parameters[:, paths])
        taken._constant_copula = self._constant_copula.take(paths)
        return taken


class AverageStep:
    """The paper's Method B: each series alone, by the mean of its pairs' probabilities."""

    drawn: Array | None = None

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

    def uniforms(self, past: Past, rng: np.random.Generator) -> Array:
        return rng.random((len(self.by_pair), len(past)))

    def given(self, past: Past, boxes: Boxes, rng: np.random.Generator) -> Conditioned:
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

    def uniforms(self, past: Past, rng: np.random.Generator) -> Array:
        return np.full((len(self.by_pair), len(past)), 0.5)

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


class Chunk(NamedTuple):
    """Some paths that walk together. Those on one of its ``islands`` share their parameters."""

    system: System
    step: Step
    paths: int
    islands: int = 0


class Stepper(NamedTuple):
    """Makes the step for a number of paths, drawing their parameters if they have their own."""

    system: System
    estimate: Array
    step: Callable[[int, np.random.Generator], Step]

    @classmethod
    def joint(
        cls,
        system: System,
        estimate: Array,
        draw: Callable[[int, np.random.Generator], Array] | None = None,
    ) -> "Stepper":
        at = partial(JointStep, system, estimate, matched_correlation(system, estimate))
        if draw is not None:
            return cls(system, estimate, lambda n, rng: at(np.ascontiguousarray(draw(n, rng).T)))
        fixed = at()
        return cls(system, estimate, lambda n, rng: fixed)

    @classmethod
    def of(
        cls, result: Result, parameters: str, method: str = "joint", ballot: str = "draw"
    ) -> "Stepper":
        if method == "joint":
            draw = result.draw if parameters == "posterior" else None
            return cls.joint(result.system, result.estimate, draw)
        step = VoteStep(result, ballot) if method == "vote" else AverageStep(result)
        return cls(result.system, result.estimate, lambda n, rng: step)

    def _islands(self, count: int, size: int, rng: np.random.Generator) -> Chunk:
        step = self.step(count, rng)
        if size == 1:
            return Chunk(self.system, step, count)
        return Chunk(self.system, step.take(np.repeat(np.arange(count), size)), count * size, count)

    def chunks(self, paths: int, rng: np.random.Generator, island: int = 1) -> Iterator[Chunk]:
        """At least so many paths, of which ``island`` at a time share a draw."""
        count, most = -(-paths // island), max(chunk_size(self.system) // island, 1)
        for own in np.array_split(np.arange(count), -(-count // most)):
            yield self._islands(len(own), island, rng)

    def for_observed(self, paths: int, rng: np.random.Generator) -> Chunk:
        """At least so many paths, for rows that the fit has seen.

        Those rows must not select among the parameters again, so each island keeps its draw.
        """
        count = max(1, paths // _ISLAND)
        return self._islands(count, -(-paths // count), rng)


def chunk_size(system: System) -> int:
    """How many paths walk together, so that their parameters stay in the processor's cache."""
    values = max(system.layout.size, values_per_path(system))
    return max(1, min(_CHUNK_PATHS, _CHUNK_VALUES // values))
