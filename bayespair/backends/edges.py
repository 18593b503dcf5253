"""The log-odds at each row's two edges, with their derivatives by a margin's inputs."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bayespair.backends.codegen.kernels import Kernel
from bayespair.base.arrays import Array, Tensor
from bayespair.model.edge import log_odds
from bayespair.model.graph import EXACT, LIMIT, saturate
from bayespair.model.margin import Margin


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


def edges(bands: Bands, inputs: Array, rows: slice | Array, order: int) -> Edges:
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
