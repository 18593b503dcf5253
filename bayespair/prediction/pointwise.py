"""Each fitted cell under each posterior draw, given the observed past: its likelihood, or a copy.

A series' terms must sum to its own likelihood under each draw. So a unit's effects are summed over
a grid, with the exact weights that this series' earlier rows give them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model import links
from bayespair.model.links import LINKS
from bayespair.model.margin import Margin
from bayespair.model.system import System
from bayespair.prediction.conditional import RESOLUTION, Conditional
from bayespair.prediction.dependence import matched_correlation
from bayespair.prediction.steps import JointStep
from bayespair.prediction.unit_effects import grid

_CHUNK_VALUES = 2**18
_REACH = 4.5  # Of the grid, in standard deviations of the effects.


class _Cells:
    """One margin's fitted rows, under draws of its parameters shaped (draw, parameter)."""

    def __init__(self, margin: Margin, draws: Array) -> None:
        self._margin, self._draws, self._design = margin, draws, margin.design.dense()
        self._spreads = draws[:, margin.spreads]
        # The steps resolve the narrowest posterior. A logit's information is below a third.
        spread = self._spreads.mean(axis=0).max(initial=0) / LINKS[margin.options.link].unit
        longest = np.bincount(margin.regressors.clusters.of_row).max()
        step = min(0.5, 1.3 / np.sqrt(1 + longest * spread**2 / 3))
        self._grid = grid(len(margin.spreads), _REACH, 1 + int(2 * _REACH / step))

    def chunks(self) -> Iterator[slice]:
        size = max(1, _CHUNK_VALUES // (self._grid.shape[1] * len(self._margin.response)))
        return (slice(start, start + size) for start in range(0, len(self._draws), size))

    def _on_grid(self, chunk: slice) -> Array:
        """The probability of what was observed, as (grid point, draw, row)."""
        margin, draws = self._margin, self._draws[chunk]
        values = np.tensordot(draws, self._design, 1).reshape(len(draws), -1, *margin.side.shape)
        inputs = dict(zip(margin.inputs, values.swapaxes(0, 1)[:, None], strict=True))
        effects = self._grid[:, :, None] * self._spreads[chunk].T[:, None]
        for effect, fed, column in zip(effects, *margin.loadings, strict=True):
            inputs[margin.inputs[fed]] = (
                inputs[margin.inputs[fed]] + effect[..., None, None] * column
            )
        cumulative = links.cumulative(margin.options.link, inputs, margin.side)
        ends = np.where(margin.closed, cumulative, [[0.0], [1.0]])
        return np.maximum(ends[:, :, 1] - ends[:, :, 0], RESOLUTION)

    def _weights(self, mass: Array) -> Array:
        """Of the grid, given the unit's earlier rows."""
        _, starts, unit = self._margin.regressors.clusters
        logs = np.log(mass)
        before = logs.cumsum(axis=2) - logs
        prior = -np.square(self._grid).sum(axis=0)[:, None, None] / 2
        return special.softmax(before - before[..., starts[unit]] + prior, axis=0)

    def log_likelihood(self, chunk: slice) -> Array:
        """(draw, row)"""
        mass = self._on_grid(chunk)
        return np.log((mass * self._weights(mass)).sum(axis=0) if len(mass) > 1 else mass[0])

    def ranks(self, chunk: slice, uniforms: Array, rng: np.random.Generator) -> Array:
        """Those in whose bands some uniforms fall, as (draw, row)."""
        margin, draws, data = self._margin, self._draws[chunk], self._margin.regressors
        past = data.past.rows(data.rows)
        if len(margin.spreads):
            passed = rng.random(uniforms.shape) > self._weights(self._on_grid(chunk)).cumsum(0)[:-1]
            effects = self._grid[:, passed.sum(axis=0)] * self._spreads[chunk].T[..., None]
            past = replace(past, effects={margin.series: effects})
        cumulative = Conditional(margin, draws.T[:, :, None]).cumulative(past)
        return margin.states[(uniforms > cumulative).sum(axis=0)] + 1


def _by_margin(system: System, draws: Array) -> Iterator[_Cells]:
    return (_Cells(m, draws[:, system.layout.slices[m.block]]) for m in system.margins)


def log_likelihoods(system: System, draws: Array) -> Array:
    """As (draw, cell), for the cells that the margins use, row by row."""
    used = system.regressors.used[system.regressors.rows]
    places, found = used.cumsum().reshape(used.shape) - 1, np.empty((len(draws), used.sum()))
    for cells, own, place in zip(_by_margin(system, draws), used.T, places.T, strict=True):
        for chunk in cells.chunks():
            found[chunk, place[own]] = cells.log_likelihood(chunk)[:, own]
    return found


def replicas(system: System, draws: Array, rng: np.random.Generator) -> Array:
    """Ranks as (draw, row, series). A cell that its margin does not use stays as it was seen."""
    data = system.regressors
    centre = draws.mean(axis=0)
    step = JointStep(system, centre, matched_correlation(system, centre), draws.T)
    found = np.empty((len(draws), *data.codes.shape), np.float32)
    for row in data.rows:  # The uniforms wait where their ranks will go, which saves memory.
        found[:, row] = step.copula(data.past.rows(np.array([row]))).draw(len(draws), rng).T
    for series, cells in enumerate(_by_margin(system, draws)):
        for chunk in cells.chunks():
            own = found[chunk, :, series]
            own[:, data.rows] = cells.ranks(chunk, own[:, data.rows], rng)
    found[:, ~data.used] = np.where(data.codes < 0, np.nan, data.codes + 1)[~data.used]
    return found
