"""The sum of the pairs' weight matrices, and its inverse.

A pair's own copula parameters touch no other pair, so they are eliminated as each pair arrives.
Only the margins' block is ever stored: at 100 series, under half of the full matrix.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint
from bayespair.model.layout import block_diagonal


def add_block(total: Array, positions: Array, block: Array) -> None:
    """``total[positions, positions] += block``, by runs of adjacent positions."""
    ends = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1), len(positions)]
    runs = [
        (slice(a, b), slice(positions[a], positions[b - 1] + 1))
        for a, b in zip(ends, ends[1:], strict=False)
    ]
    for rows, to_rows in runs:
        for columns, to_columns in runs:
            total[to_rows, to_columns] += block[rows, columns]


class WeightSum:
    """Call ``add`` for each component in order, then ``invert``, then ``solve``."""

    def __init__(self, common: int) -> None:
        self.common = common
        self._matrix = np.zeros((common, common))
        self._own: list[tuple[Array, Array, Array]] = []

    def add(self, positions: Array, weight: Array) -> None:
        cut = int((positions < self.common).sum())
        block = weight[:cut, :cut]
        if cut < len(positions):
            inverse = np.linalg.inv(weight[cut:, cut:])
            regression = inverse @ weight[cut:, :cut]
            block = block - weight[:cut, cut:] @ regression
            self._own.append((positions[:cut], regression, inverse))
        add_block(self._matrix, positions[:cut], block)

    def invert(self) -> None:
        # LAPACK works in place on the transposed view, and fills one triangle.
        matrix = self._matrix
        matrix.ravel()[:: self.common + 1] *= 1 + 1e-13
        _, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise ModelError(
                hint(
                    "The pairs' Hessians are too near singular to combine. Use `priors='weak'`, or "
                    "`weights='mean'`."
                )
            )
        lapack.dpotri(matrix.T, lower=True, overwrite_c=True)
        for start in range(0, self.common, 512):
            part = slice(start, start + 512)
            matrix[part, :start] = matrix[:start, part].T
            matrix[part, part] = np.triu(matrix[part, part]) + np.triu(matrix[part, part], 1).T

        rows = [(where, row) for where, regression, _ in self._own for row in regression]
        self._regression = self._inverse = None
        if rows:
            columns, values = map(np.concatenate, zip(*rows, strict=True))
            starts = np.cumsum([0, *(len(row) for _, row in rows)])
            self._regression = sparse.csr_array((values, columns, starts), (len(rows), self.common))
            self._inverse = block_diagonal([inverse for _, _, inverse in self._own])
        self._own.clear()

    def solve(self, right: Any) -> Array:
        """The inverse times a matrix, dense or sparse."""
        common, own = right[: self.common], right[self.common :]
        if self._regression is not None:
            common = common - self._regression.T @ own
        top = np.ascontiguousarray((common.T @ self._matrix).T)
        if self._regression is None or self._inverse is None:
            return top
        return np.vstack([top, self._inverse @ own - self._regression @ top])
