"""Paths that pass through known states: a particle filter, with resampling at every such step."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.past import Past
from bayespair.prediction.given import boxes_of
from bayespair.prediction.steps import Chunk
from bayespair.prediction.timeline import History
from bayespair.prediction.unit_effects import Effects

_IMPOSSIBLE = -600.0  # A log weight at the floor of what can be computed.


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
    """Paths on their way. Resampling keeps the chunk's islands apart."""

    def __init__(self, chunk: Chunk, history: History) -> None:
        self.system, self.step, _, self.islands = chunk
        self.history = history
        self._states = [margin.states for margin in self.system.margins]
        self._effects: dict[int, Array] = {}

    def take_effects(self, effects: Effects | None, rng: np.random.Generator) -> None:
        """A path draws its unit's effects once, under its own parameters, and keeps them."""
        if effects:
            effects, drawn = effects.drawn(rng), self.step.drawn
            self.history = self.history._replace(effects=effects)
            self._effects = effects.values(None if drawn is None else drawn[:, None])

    def past(self, exogenous: Array, rng: np.random.Generator) -> Past:
        """What the next step reads."""
        if not self._effects:
            self.take_effects(self.history.effects, rng)
        past = self.history.past(self.system.regressors.lags, exogenous)
        return replace(past, effects=self._effects) if self._effects else past

    def advance(
        self,
        exogenous: Array,
        rng: np.random.Generator,
        held: Array | None = None,
        given: Array | None = None,
    ) -> Move:
        """Take a step. ``held`` sets series and ``given`` conditions on them, where not -1.

        Both are codes by series, and ``held`` may have them for each path.
        """
        past = self.past(exogenous, rng)
        parents, log_probability, shown = None, 0.0, None
        if given is None or (given < 0).all():
            uniforms = self.step.uniforms(past, rng)
            cumulatives = list(self.step.cumulatives(past, rng))
        else:
            cumulatives = list(self.step.cumulatives(past, rng))
            found = self.step.given(past, boxes_of(self._states, cumulatives, given), rng)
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
                np.copyto(row, codes, where=codes >= 0)
        if parents is not None and shown is not None:
            row, cumulatives = row[parents], [own[:, parents] for own in shown]
            self.history = self.history.take(parents)
            self._effects = {series: own[..., parents] for series, own in self._effects.items()}
            if not self.islands:
                self.step = self.step.take(parents)
        self.history = self.history.then(row)
        return Move(row, cumulatives, parents, log_probability)

    def _parents(self, log_weights: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """Where an island finds what is given impossible, its paths go on as they are."""
        by_island = np.maximum(log_weights, _IMPOSSIBLE).reshape(self.islands or 1, -1)
        parents = resample(special.softmax(by_island, axis=1), by_island.shape[1], rng)
        return parents, float(special.logsumexp(log_weights) - np.log(len(log_weights)))
