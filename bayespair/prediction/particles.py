"""Paths that pass through known states: a particle filter, with resampling at every such step."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.past import Past
from bayespair.model.system import System
from bayespair.prediction.given import boxes_of
from bayespair.prediction.history import History, Intercepts
from bayespair.prediction.steps import JointStep, Step, Stepper

_IMPOSSIBLE = -600.0  # A log weight at the floor of what can be computed.
_ISLAND = 250


class Move(NamedTuple):
    """One period of all paths."""

    row: Array  # (path, series)
    cumulatives: list[Array]  # For each series, (threshold, path), given what is known so far.
    parents: Array | None  # The earlier path that each continues, if they were resampled.
    log_probability: float  # Of what was given, given all before it.


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / np.square(weights).sum())


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling within each row of weights, as positions among all of them."""
    groups = np.arange(len(weights))[:, None]
    edges = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True) + groups
    points = (np.arange(count) + rng.random((len(weights), 1))) / count + groups
    return np.minimum(np.searchsorted(edges.ravel(), points.ravel(), "right"), weights.size - 1)


class Walk:
    """Paths on their way. They lie on ``islands`` of equal size, which resampling keeps apart."""

    def __init__(self, system: System, step: Step, history: History, islands: int = 0) -> None:
        self.system, self.step, self.history, self.islands = system, step, history, islands
        self._states = [margin.states for margin in system.margins]

    @classmethod
    def through_observed(
        cls,
        system: System,
        stepper: Stepper,
        history: History,
        paths: int,
        rng: np.random.Generator,
    ) -> "Walk":
        """At least ``paths`` paths, for rows that the fit has seen.

        Those rows must not select among the parameters again, so each island keeps one draw.
        """
        islands = max(1, paths // _ISLAND)
        size = -(-paths // islands)
        step = stepper(islands, rng).take(np.repeat(np.arange(islands), size))
        return cls(system, step, history.take(np.zeros(islands * size, int)), islands)

    def past(self, exogenous: Array, rng: np.random.Generator) -> Past:
        """What the next step reads. A path draws its unit's intercepts once, and keeps them."""
        history = self.history
        if history.intercepts:
            history = history._replace(intercepts=history.intercepts.drawn(rng))
        elif self.system.has_intercepts and isinstance(self.step, JointStep):
            new = self.step.new_intercepts(history.paths, rng)
            history = history._replace(intercepts=Intercepts(new))
        self.history = history
        return history.past(self.system.regressors.lags, exogenous)

    def advance(
        self,
        exogenous: Array,
        rng: np.random.Generator,
        held: Array | None = None,
        given: Array | None = None,
    ) -> Move:
        """Take a step. ``held`` sets series and ``given`` conditions on them, where not -1."""
        past = self.past(exogenous, rng)
        parents, log_probability, shown = None, 0.0, None
        if given is None or (given < 0).all():
            uniforms = self.step.uniforms(len(past), rng)
            cumulatives = list(self.step.cumulatives(past, rng))
        else:
            cumulatives = list(self.step.cumulatives(past, rng))
            found = self.step.given(boxes_of(self._states, cumulatives, given), rng)
            uniforms = found.uniforms()
            shown = [
                found.cdf(k, own) if given[k] < 0 else own for k, own in enumerate(cumulatives)
            ]
            parents, log_probability = self._parents(found.weight, rng)

        row = np.empty_like(self.history.rows[-1])
        for series, (states, cumulative) in enumerate(zip(self._states, cumulatives, strict=True)):
            row[:, series] = states[(uniforms[series] > cumulative).sum(axis=0)]
        for codes in (held, given):
            if codes is not None:
                row[:, codes >= 0] = codes[codes >= 0]
        if parents is not None and shown is not None:
            row, cumulatives = row[parents], [own[:, parents] for own in shown]
            self.history = self.history.take(parents)
            if not self.islands:
                self.step = self.step.take(parents)
        self.history = self.history.then(row)
        return Move(row, cumulatives, parents, log_probability)

    def _parents(self, log_weights: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """Where an island finds what is given impossible, its paths go on as they are."""
        by_island = np.maximum(log_weights, _IMPOSSIBLE).reshape(self.islands or 1, -1)
        parents = resample(special.softmax(by_island, axis=1), by_island.shape[1], rng)
        return parents, float(special.logsumexp(log_weights) - np.log(len(log_weights)))
