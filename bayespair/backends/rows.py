"""Each row's log-likelihood under a copula, with its derivatives by the margins' inputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayespair.backends.edges import Bands, Edges, edges
from bayespair.backends.rectangle import Rows, log_rectangle
from bayespair.base.arrays import Array
from bayespair.model.copulas import Copula


class RowModel(NamedTuple):
    """Some margins at one value of their parameters. The copula's count as further inputs."""

    bands: Sequence[Bands]
    copula: Copula
    inputs: list[Array]  # For each margin, (input, row).
    theta: Array  # (parameter, row)

    def at(self, rows: slice | Array, order: int, shifts: Array | None = None) -> Rows:
        """Derivatives are of order 0 or 2. ``shifts`` (margin, row) are added to the predictors."""
        by_margin = []
        for k, bands in enumerate(self.bands):
            inputs = self.inputs[k][:, rows]
            if shifts is not None:
                inputs = np.vstack([inputs[:2] + shifts[k], inputs[2:]])
            by_margin.append(edges(bands, inputs, rows, order))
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
