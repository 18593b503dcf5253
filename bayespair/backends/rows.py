"""Each row's log-likelihood under a copula, with its derivatives by the margins' inputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayespair.backends.edges import edges
from bayespair.backends.rectangle import Rows, log_rectangle
from bayespair.base.arrays import Array
from bayespair.model.copulas import Copula
from bayespair.model.margin import Margin


class RowModel(NamedTuple):
    """Some margins at one value of their parameters. The copula's count as further inputs."""

    margins: Sequence[Margin]
    copula: Copula
    inputs: list[Array]  # For each margin, (input, row).
    theta: Array
    owner: Array  # Which of the rectangle's variables each input moves.

    def at(self, rows: slice | Array, order: int, shifts: Array | None = None) -> Rows:
        """Derivatives are of order 0 or 2. ``shifts`` (margin, row) are added to the predictors."""
        by_margin = []
        for k, margin in enumerate(self.margins):
            inputs = self.inputs[k][:, rows]
            if shifts is not None:
                inputs = np.vstack([inputs[:2] + shifts[k], inputs[2:]])
            by_margin.append(edges(margin, inputs, rows, order))
        found = log_rectangle(self.copula, np.stack([x.odds for x in by_margin]), self.theta, order)
        if order == 0:
            return found
        count, owner = len(found.value), self.owner
        slopes = [own.gradient.reshape(-1, count) for own in by_margin]
        scale = np.vstack([*slopes, np.ones((len(self.theta), count))])
        with np.errstate(all="ignore"):  # A row without probability is dealt with by the caller.
            hessian = found.hessian[owner[:, None], owner] * scale * scale[:, None]
            for k, own in enumerate(by_margin):
                for side in (0, 1):
                    moved = np.flatnonzero(owner == 2 * k + side)
                    curved = found.gradient[2 * k + side] * own.hessian[:, :, side]
                    hessian[moved[:, None], moved] += curved
            return Rows(found.value, found.gradient[owner] * scale, hessian)
