"""The likelihood of some margins under a copula."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from bayespair.backends.edges import Bands
from bayespair.backends.likelihood import Likelihood, Point
from bayespair.backends.units import Chunk, Quadrature
from bayespair.base.arrays import Array
from bayespair.model.copulas import INDEPENDENCE, Copula
from bayespair.model.design import Design
from bayespair.model.layout import Block, Layout
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

# Few units cannot span every direction. A trace of the rows' own scores gives the small-sample
# correction something to stretch there, and is too faint to count anywhere else.
_TRACE = 1e-3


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
    def likelihood(self) -> Likelihood:
        designs, places = [margin.design for margin in self.margins], list(self.places)
        if size := self.theta.stop - self.theta.start:
            designs.append(Design.identity(size, self.rows))
            places.append(self.theta)
        ends = [0, *accumulate(design.width for design in designs)]
        inputs, bands = list(map(slice, ends, ends[1:])), list(map(Bands.of, self.margins))
        return Likelihood(self.copula, bands, designs, places, inputs, self.layout.prior)

    def pointwise(self, x: Array) -> Array:
        """Each row's log-likelihood."""
        return self.likelihood.at(x).at(slice(None), 0).value

    def intercepts(self, x: Array) -> Array:
        """The likeliest intercept of each row's unit, as (margin, row)."""
        return np.zeros((len(self.margins), self.rows))

    def evaluate(self, x: Array) -> Point:
        return Likelihood.stack([self.likelihood]).evaluate(x[None])[0]

    def scores(self, point: Point) -> Array:
        """The log-likelihood's gradient as (parameter, independent part): by row, or by unit."""
        by_row, data = self.likelihood.scores(point.slopes), self.margins[0].regressors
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
        model, between = self.likelihood.at(x), x[self.between]
        adapted = self._quadrature.adapt(model, between)
        return list(self._quadrature.chunks(model, between)) if adapted else []

    def pointwise(self, x: Array) -> Array:
        """Each unit's log-likelihood: its rows are not independent."""
        return np.concatenate([chunk.loglik for chunk in self._chunks(x)] or [np.array([-np.inf])])

    def intercepts(self, x: Array) -> Array:
        self._quadrature.adapt(self.likelihood.at(x), x[self.between])
        return self._quadrature.modes[self.margins[0].regressors.clusters[0]].T

    def _by_node(self, chunk: Chunk) -> Array:
        """Each unit's gradient given the intercepts, as (parameter, node, unit)."""
        rows = (
            self.likelihood.scores(slopes, chunk.rows) for slopes in chunk.slopes.swapaxes(0, 1)
        )
        scores = np.stack([np.add.reduceat(own, chunk.starts, axis=1) for own in rows], axis=1)
        scores[self.between] += chunk.between_slopes
        return scores

    def evaluate(self, x: Array) -> Point:
        log_prior, pull, precision = self.layout.prior.evaluate(x)
        curvature = np.diag(precision)
        slopes = np.empty((self.likelihood.inputs[-1].stop, self.rows))
        chunks, by_unit = self._chunks(x), []
        loglik = float(sum(chunk.loglik.sum() for chunk in chunks))
        if not chunks or not np.isfinite(loglik + log_prior):
            return Point(-np.inf, pull, curvature, -np.inf, slopes)
        for chunk in chunks:
            self.likelihood.subtract(curvature, chunk.bend, chunk.rows)
            curvature[np.ix_(self.between, self.between)] -= chunk.between_bend
            scores = self._by_node(chunk)
            by_unit.append((scores * chunk.weights).sum(axis=1))
            spread = ((scores - by_unit[-1][:, None]) * np.sqrt(chunk.weights)).reshape(len(x), -1)
            curvature -= spread @ spread.T
            slopes[:, chunk.rows] = chunk.slopes[:, 0]  # At the mode.
        scores = np.hstack(by_unit)
        value = float(loglik + log_prior)
        return Point(value, pull + scores.sum(axis=1), curvature, loglik, slopes, scores)

    def latent(self, x: Array) -> Latent:
        slopes = []
        for chunk in self._chunks(x):
            mean = (chunk.intercepts * chunk.weights).sum(axis=1, keepdims=True)
            weighted = (chunk.intercepts - mean) * chunk.weights
            slopes.append(np.einsum("iqu,pqu->uip", weighted, self._by_node(chunk)))
        return Latent(self._quadrature.modes, self._quadrature.roots, np.concatenate(slopes))
