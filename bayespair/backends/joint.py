"""The likelihood of some margins under a copula, with exact derivatives by the chain rule.

The kernels differentiate each row by a handful of inputs, which are linear in the parameters, so
matrix products finish the job.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.backends.rows import RowModel
from bayespair.backends.units import Chunk, Quadrature
from bayespair.base.arrays import Array
from bayespair.model.copulas import INDEPENDENCE, Copula
from bayespair.model.design import Design
from bayespair.model.layout import Block, Layout
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

_CHUNK = 8192  # Rows at a time: keeps the per-row Hessians in cache on long series.
# Few units cannot span every direction. A trace of the rows' own scores gives the small-sample
# correction something to stretch there, and is too faint to count anywhere else.
_TRACE = 1e-3


class Point(NamedTuple):
    """A log-posterior, and what is known of it at one value of the parameters."""

    value: float
    gradient: Array
    curvature: Array  # The negative Hessian.
    loglik: float
    slopes: Array  # Each row's derivatives by its inputs, from which ``scores`` follow.
    by_unit: Array | None = None  # The units' scores, where their intercepts are integrated out.


class Joint:
    """One series alone, a pair, or all series at once."""

    def __init__(
        self,
        margins: Sequence[Margin],
        copula: Copula = INDEPENDENCE,
        dependence: Sequence[Block] = (),
        between: Sequence[Block] = (),
    ) -> None:
        self.margins, self.copula = tuple(margins), copula
        self.layout = Layout([*(margin.block for margin in margins), *between, *dependence])
        self.places = [self.layout.slices[margin.block] for margin in margins]
        self.theta = slice(self.places[-1].stop + len(between), self.layout.size)
        self.rows = len(margins[0].response)

    @staticmethod
    def alone(margin: Margin) -> "Joint":
        return (MixedJoint if margin.options.intercepts else Joint)([margin])

    @staticmethod
    def of(
        system: System, component: Component, other: tuple[Copula, Block] | None = None
    ) -> "Joint":
        """A component of a system, under its own copula or under another with its block."""
        margins = [system.margins[k] for k in component]
        if len(component) == 1:
            return Joint.alone(margins[0])
        pair = component[0], component[1]
        copula, block = other or (system.copulas[pair], system.dependence[pair])
        if pair in system.between:
            return MixedJoint(margins, copula, [block], [system.between[pair]])
        return Joint(margins, copula, [block])

    @cached_property
    def _blocks(self) -> list[tuple[slice, slice, Design]]:
        """For each margin, then the copula: its parameters, its inputs, and their design."""
        designs = [margin.design for margin in self.margins]
        if size := self.theta.stop - self.theta.start:
            designs.append(Design.identity(size, self.rows))
        ends = np.cumsum([0, *(design.width for design in designs)]).tolist()
        inputs = map(slice, ends, ends[1:])
        return list(zip([*self.places, self.theta], inputs, designs, strict=False))

    @cached_property
    def _owner(self) -> Array:
        moved = [[2 * k, 2 * k + 1] * len(m.inputs) for k, m in enumerate(self.margins)]
        own = 2 * len(self.margins) + np.arange(self.theta.stop - self.theta.start)
        return np.concatenate([*moved, own]).astype(int)

    def _at(self, x: Array) -> RowModel:
        margins = zip(self.margins, self.places, strict=True)
        inputs = [margin.design.inputs(x[place]) for margin, place in margins]
        return RowModel(self.margins, self.copula, inputs, x[self.theta], self._owner)

    def pointwise(self, x: Array) -> Array:
        """Each row's log-likelihood."""
        return self._at(x).at(slice(None), 0).value

    def intercepts(self, x: Array) -> Array:
        """The likeliest intercept of each row's unit, as (margin, row)."""
        return np.zeros((len(self.margins), self.rows))

    def evaluate(self, x: Array) -> Point:
        log_prior, pull, precision = self.layout.prior.evaluate(x)
        model, loglik, curvature = self._at(x), 0.0, np.diag(precision)
        slopes = np.empty((len(self._owner), self.rows))
        for start in range(0, self.rows, _CHUNK):
            part = slice(start, start + _CHUNK)
            rows = model.at(part, 2)
            loglik += float(rows.value.sum())
            if not np.isfinite(loglik + log_prior) or not np.isfinite(rows.hessian).all():
                return Point(-np.inf, pull, curvature, -np.inf, slopes)
            slopes[:, part] = rows.gradient
            self._subtract(curvature, rows.hessian, part)

        gradient = pull.copy()
        for place, inputs, design in self._blocks:
            gradient[place] += design.gradient(slopes[inputs])
        return Point(loglik + log_prior, gradient, curvature, loglik, slopes)

    def _subtract(self, curvature: Array, bend: Array, part: slice) -> None:
        """Take the rows' Hessians from inputs to parameters, and subtract their sum."""
        blocks = [(place, inputs, design.rows(part)) for place, inputs, design in self._blocks]
        for i, (left, a, first) in enumerate(blocks):
            for right, b, second in blocks[i:]:
                block = first.hessian(bend[a, b], second)
                if left == right:
                    curvature[left, left] -= (block + block.T) / 2
                else:
                    curvature[left, right] -= block
                    curvature[right, left] -= block.T

    def _by_row(self, slopes: Array, part: slice = slice(None)) -> Array:
        scores = np.zeros((self.layout.size, slopes.shape[1]))
        for place, inputs, design in self._blocks:
            design.rows(part).scores(slopes[inputs], out=scores[place])
        return scores

    def scores(self, point: Point) -> Array:
        """The log-likelihood's gradient as (parameter, independent part): by row, or by unit."""
        by_row, data = self._by_row(point.slopes), self.margins[0].regressors
        if not data.panel.units:
            return by_row
        summed = np.add.reduceat(by_row, data.clusters[1], axis=1)
        return np.hstack([summed if point.by_unit is None else point.by_unit, _TRACE * by_row])


class Latent(NamedTuple):
    """A normal fit to the units' intercepts, given the parameters."""

    modes: Array  # (unit, intercept)
    roots: Array  # (unit, intercept, intercept): of their covariances.
    slopes: Array  # (unit, intercept, parameter): how they move with the parameters.


class MixedJoint(Joint):
    """A series or a pair whose units each have a normal intercept, integrated out."""

    @cached_property
    def between(self) -> Array:
        """Where the intercepts' spreads and correlation lie."""
        kinds = self.layout.kinds
        return np.append(kinds["unit_sd"], kinds.get("unit_correlation", [])).astype(int)

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self.margins)

    def _chunks(self, x: Array) -> list[Chunk]:
        model, between = self._at(x), x[self.between]
        adapted = self._quadrature.adapt(model, between)
        return list(self._quadrature.chunks(model, between)) if adapted else []

    def pointwise(self, x: Array) -> Array:
        """Each unit's log-likelihood: its rows are not independent."""
        return np.concatenate([chunk.loglik for chunk in self._chunks(x)] or [[-np.inf]])

    def intercepts(self, x: Array) -> Array:
        self._quadrature.adapt(self._at(x), x[self.between])
        return self._quadrature.modes[self.margins[0].regressors.clusters[0]].T

    def _by_node(self, chunk: Chunk) -> Array:
        """Each unit's gradient given the intercepts, as (parameter, node, unit)."""
        rows = (self._by_row(slopes, chunk.rows) for slopes in chunk.slopes.swapaxes(0, 1))
        scores = np.stack([np.add.reduceat(own, chunk.starts, axis=1) for own in rows], axis=1)
        scores[self.between] += chunk.between_slopes
        return scores

    def evaluate(self, x: Array) -> Point:
        log_prior, pull, precision = self.layout.prior.evaluate(x)
        curvature, slopes = np.diag(precision), np.empty((len(self._owner), self.rows))
        chunks, by_unit = self._chunks(x), []
        loglik = float(sum(chunk.loglik.sum() for chunk in chunks))
        if not chunks or not np.isfinite(loglik + log_prior):
            return Point(-np.inf, pull, curvature, -np.inf, slopes)
        for chunk in chunks:
            self._subtract(curvature, chunk.bend, chunk.rows)
            curvature[np.ix_(self.between, self.between)] -= chunk.between_bend
            scores = self._by_node(chunk)
            by_unit.append((scores * chunk.weights).sum(axis=1))
            spread = ((scores - by_unit[-1][:, None]) * np.sqrt(chunk.weights)).reshape(len(x), -1)
            curvature -= spread @ spread.T
            slopes[:, chunk.rows] = chunk.slopes[:, 0]  # At the mode.
        scores = np.hstack(by_unit)
        return Point(
            loglik + log_prior, pull + scores.sum(axis=1), curvature, loglik, slopes, scores
        )

    def latent(self, x: Array) -> Latent:
        slopes = []
        for chunk in self._chunks(x):
            mean = (chunk.intercepts * chunk.weights).sum(axis=1, keepdims=True)
            weighted = (chunk.intercepts - mean) * chunk.weights
            slopes.append(np.einsum("iqu,pqu->uip", weighted, self._by_node(chunk)))
        return Latent(self._quadrature.modes, self._quadrature.roots, np.concatenate(slopes))
