"""Each row's log-likelihood under a copula, with its derivatives by the inputs."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayespair.backends.codegen.kernels import Kernel
from bayespair.backends.rectangle import Rows, log_rectangle
from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import Copula
from bayespair.model.edge import log_odds
from bayespair.model.graph import EXACT, LIMIT, saturate
from bayespair.model.margin import Loadings, Margin


class Bands(NamedTuple):
    """Where a margin's responses lie. A stack has its models on an axis before the rows."""

    link: str
    inputs: tuple[str, ...]
    side: Array  # (edge, row)
    closed: Array

    @classmethod
    def of(cls, margin: Margin) -> "Bands":
        return cls(margin.options.link, margin.inputs, margin.side, margin.closed)

    @classmethod
    def stack(cls, alike: Sequence["Bands"]) -> "Bands":
        side, closed = (np.stack(own, axis=1) for own in list(zip(*alike, strict=True))[2:])
        return alike[0]._replace(side=side, closed=closed)

    def take(self, which: Array) -> "Bands":
        return self._replace(side=self.side.take(which, 1), closed=self.closed.take(which, 1))


class Edges(NamedTuple):
    odds: Array  # (edge, row)
    gradient: Array  # (input, edge, row)
    hessian: Array  # (input, input, edge, row)


@cache
def edge_kernel(link: str, inputs: tuple[str, ...], order: int, quick: bool = False) -> Kernel:
    """Of the inputs and then the side. The quick kernel holds only for log-odds within EXACT."""

    def graph(*values: Tensor) -> Tensor:
        odds = log_odds(link, dict(zip(inputs, values[:-1], strict=True)), values[-1])
        return odds if quick else saturate(odds)

    return Kernel("_".join([link, *inputs, *["quick"] * quick]), graph, len(inputs), 1, order)


def _edges(bands: Bands, inputs: Array, rows: slice | Array, order: int) -> Edges:
    """From some rows' inputs, as the margin's design gives them."""
    side, closed = bands.side.reshape(2, -1)[:, rows], bands.closed.reshape(2, -1)[:, rows]
    inputs = np.append(inputs, side).reshape(-1, side.size)
    kernel = edge_kernel(bands.link, bands.inputs, order, quick=True)
    out = kernel(inputs)
    if (far := ~(abs(out[0]) <= EXACT)).any():
        out[:, far] = edge_kernel(bands.link, bands.inputs, order)(inputs[:, far])
    out = out.reshape(-1, *side.shape)
    odds = np.where(closed, out[0], np.array([[-LIMIT], [LIMIT]]))
    if order == 0:
        return Edges(odds, out[:0], out[:0])
    out *= closed
    return Edges(odds, out[1 : len(inputs)], out[kernel.hessian_rows])


class RowModel(NamedTuple):
    """Some margins at one value of their parameters. The copula's count as further inputs."""

    bands: Sequence[Bands]
    copula: Copula
    inputs: list[Array]  # For each margin, (input, row).
    theta: Array  # (parameter, row)
    loadings: Sequence[Loadings] = ()  # For each margin, if its units have effects.

    def edges(self, rows: slice | Array, order: int, effects: Array | None = None) -> list[Edges]:
        """Each margin's. ``effects`` are those of each row's unit, as (effect, row)."""
        inputs = [own[:, rows] for own in self.inputs]
        if effects is not None:
            inputs, each = [own.copy() for own in inputs], iter(effects)
            for own, loadings in zip(inputs, self.loadings, strict=False):
                for fed, column in zip(*loadings, strict=True):
                    own[2 * fed : 2 * fed + 2] += column[rows] * next(each)
        return [_edges(*own, rows, order) for own in zip(self.bands, inputs, strict=True)]

    def at(self, rows: slice | Array, order: int, effects: Array | None = None) -> Rows:
        """With derivatives of order 0 or 2."""
        by_margin = self.edges(rows, order, effects)
        odds = np.array([own.odds for own in by_margin])
        found = log_rectangle(self.copula, odds, self.theta[:, rows], order)
        return found if order == 0 else _by_inputs(found, by_margin)


def _by_inputs(found: Rows, by_margin: Sequence[Edges]) -> Rows:
    """The chain rule from the rectangle's edges to the inputs, each of which moves one edge."""
    count, (variables, rows) = len(by_margin), found.gradient.shape
    owner = [2 * k + e for k, own in enumerate(by_margin) for _ in own.gradient for e in (0, 1)]
    owner += range(2 * count, variables)
    gradient, hessian = found.gradient[owner], found.hessian
    if len(owner) > variables:
        hessian = hessian[np.ix_(owner, owner)]
    first = 0
    with np.errstate(all="ignore"):  # A row without probability is dealt with by the caller.
        for k, own in enumerate(by_margin):
            scale = own.gradient.reshape(-1, rows)
            last = first + len(scale)
            gradient[first:last] *= scale
            hessian[first:last] *= scale[:, None]
            hessian[:, first:last] *= scale
            for side in (0, 1):
                moved = slice(first + side, last, 2)
                hessian[moved, moved] += found.gradient[2 * k + side] * own.hessian[:, :, side]
            first = last
    return Rows(found.value, gradient, hessian)
