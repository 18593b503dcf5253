"""The likelihood of some margins under a copula, with exact derivatives by the chain rule.

The kernels differentiate each row by a handful of inputs, which are linear in the parameters, so
matrix products finish the job.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.backends.edges import edges
from bayespair.backends.rectangle import log_rectangle
from bayespair.base.arrays import Array
from bayespair.model.copulas import INDEPENDENCE, Copula
from bayespair.model.design import Design
from bayespair.model.layout import Block, Layout
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

_CHUNK = 8192  # Rows at a time: keeps the per-row Hessians in cache on long series.


class Point(NamedTuple):
    """A log-posterior, and what is known of it at one value of the parameters."""

    value: float
    gradient: Array
    curvature: Array  # The negative Hessian.
    loglik: float
    slopes: Array  # Each row's derivatives by its inputs, from which ``scores`` follow.


class Joint:
    """One series alone, a pair, or all series at once."""

    def __init__(
        self,
        margins: Sequence[Margin],
        copula: Copula = INDEPENDENCE,
        dependence: Sequence[Block] = (),
    ) -> None:
        self.margins, self.copula = tuple(margins), copula
        self.layout = Layout([*(margin.block for margin in margins), *dependence])
        self.places = [self.layout.slices[margin.block] for margin in margins]
        self.theta = slice(self.places[-1].stop, self.layout.size)
        self.rows = len(margins[0].response)

    @classmethod
    def of(cls, system: System, component: Component) -> "Joint":
        margins = [system.margins[k] for k in component]
        if len(component) == 1:
            return cls(margins)
        pair = component[0], component[1]
        return cls(margins, system.copulas[pair], [system.dependence[pair]])

    @cached_property
    def _blocks(self) -> list[tuple[slice, slice, Design]]:
        """For each margin, then the copula: its parameters, its inputs, and their design."""
        designs = [margin.design for margin in self.margins]
        if size := self.theta.stop - self.theta.start:
            designs.append(Design.identity(size, self.rows))
        ends = np.cumsum([0, *(design.width for design in designs)]).tolist()
        return list(
            zip([*self.places, self.theta], map(slice, ends, ends[1:]), designs, strict=False)
        )

    @cached_property
    def _edge_of_input(self) -> Array:
        """Which of the rectangle's variables each input moves."""
        moved = [[2 * k, 2 * k + 1] * (m.design.width // 2) for k, m in enumerate(self.margins)]
        own = 2 * len(self.margins) + np.arange(self.theta.stop - self.theta.start)
        return np.concatenate([*moved, own]).astype(int)

    def pointwise(self, x: Array) -> Array:
        """Each row's log-likelihood."""
        odds = [
            edges(m, x[place], 0).odds for m, place in zip(self.margins, self.places, strict=True)
        ]
        return log_rectangle(self.copula, np.stack(odds), x[self.theta]).value

    def evaluate(self, x: Array) -> Point:
        log_prior, pull, precision = self.layout.prior.evaluate(x)
        by_margin = [
            edges(m, x[place], 2) for m, place in zip(self.margins, self.places, strict=True)
        ]
        odds, owner = np.stack([edge.odds for edge in by_margin]), self._edge_of_input
        scale = np.ones((len(owner), self.rows))
        for (_, inputs, _), edge in zip(self._blocks, by_margin, strict=False):
            scale[inputs] = edge.gradient.reshape(-1, self.rows)

        loglik, slopes, curvature = 0.0, np.empty_like(scale), np.diag(precision)
        for start in range(0, self.rows, _CHUNK):
            part = slice(start, start + _CHUNK)
            rows = log_rectangle(self.copula, odds[..., part], x[self.theta], 2)
            loglik += float(rows.value.sum())
            if not np.isfinite(loglik + log_prior) or not np.isfinite(rows.hessian).all():
                return Point(-np.inf, pull, curvature, -np.inf, slopes)
            slopes[:, part] = rows.gradient[owner] * scale[:, part]
            bend = rows.hessian[owner[:, None], owner] * scale[:, part] * scale[:, None, part]
            for k, edge in enumerate(by_margin):
                for side in (0, 1):
                    moved = np.flatnonzero(owner == 2 * k + side)
                    own = rows.gradient[2 * k + side] * edge.hessian[:, :, side, part]
                    bend[moved[:, None], moved] += own
            self._subtract(curvature, bend, part)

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

    def scores(self, slopes: Array) -> Array:
        """Each row's gradient of the log-likelihood, as (parameter, row)."""
        scores = np.empty((self.layout.size, self.rows))
        for place, inputs, design in self._blocks:
            design.scores(slopes[inputs], out=scores[place])
        return scores
