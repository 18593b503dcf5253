"""The sum of the pairs' weight matrices, and its inverse.

A pair's own copula parameters touch no other pair, so they are eliminated as each pair arrives.
Only the margins' block is ever stored: at 100 series, under half of the full matrix.
"""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint
from bayespair.model.layout import block_diagonal

# On two threads, OpenBLAS's Cholesky factorisation overruns a buffer at some size above this.
_MOST_FOR_LAPACK = 12_000
_BLOCK = 1024


def _by_lapack(matrix: Array) -> None:
    # LAPACK works in place on the transposed view.
    if lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)[1]:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    lapack.dpotri(matrix.T, lower=True, overwrite_c=True)


def _blocks(size: int, width: int) -> list[slice]:
    return [slice(start, start + width) for start in range(0, size, width)]


def invert_by_sweeps(matrix: Array, width: int = _BLOCK) -> None:
    """The upper triangle, by the sweep operator (Goodnight, 1979) on blocks of some width."""
    blocks = _blocks(len(matrix), width)
    for pivot in blocks:
        root = linalg.solve_triangular(
            linalg.cholesky(np.triu(matrix[pivot, pivot])), np.eye(len(matrix[pivot]))
        )
        column = np.vstack([matrix[: pivot.start, pivot], matrix[pivot, pivot.start :].T])
        column[pivot] = 0
        half = column @ root
        for rows in blocks:
            matrix[rows, rows.start :] -= half[rows] @ half[rows.start :].T
        column = half @ root.T
        column[pivot] = -root @ root.T
        matrix[: pivot.start, pivot] = column[: pivot.start]
        matrix[pivot, pivot.start :] = column[pivot.start :].T
    matrix *= -1


def invert_in_place(matrix: Array) -> None:
    """Only the upper triangle is read. Raises ``LinAlgError`` if it is not positive definite."""
    if len(matrix) <= _MOST_FOR_LAPACK:
        _by_lapack(matrix)
    else:
        invert_by_sweeps(matrix)
    for part in _blocks(len(matrix), _BLOCK):
        matrix[part, : part.start] = matrix[: part.start, part].T
        matrix[part, part] = np.triu(matrix[part, part]) + np.triu(matrix[part, part], 1).T


def add_block(total: Array, positions: Array, block: Array) -> None:
    """``total[positions, positions] += block``, by runs of adjacent positions."""
    ends = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1).tolist(), len(positions)]
    runs = [(slice(a, b), slice(positions[a], positions[b - 1] + 1)) for a, b in pairwise(ends)]
    for (rows, to_rows), (columns, to_columns) in product(runs, repeat=2):
        total[to_rows, to_columns] += block[rows, columns]


class WeightSum:
    """Call ``add`` for each component in order, then ``invert``, then ``solve`` or ``columns``.

    ``margins`` says where each lies among the ``common`` parameters.
    """

    def __init__(self, common: int, margins: list[slice]) -> None:
        self.common, self._margins = common, margins
        self._matrix = np.zeros((common, common))
        self._own: list[tuple[Array, Array, Array]] = []

    def add(self, positions: Array, weight: Array) -> None:
        cut = int((positions < self.common).sum())
        block = weight[:cut, :cut]
        if cut < len(positions):
            inverse = np.linalg.inv(weight[cut:, cut:])
            regression = inverse @ weight[cut:, :cut]
            block = block - np.dot(weight[:cut, cut:], regression)
            self._own.append((positions[:cut], regression, inverse))
        add_block(self._matrix, positions[:cut], block)

    def invert(self) -> None:
        self._matrix.ravel()[:: self.common + 1] *= 1 + 1e-13
        try:
            invert_in_place(self._matrix)
        except np.linalg.LinAlgError:
            raise ModelError(
                hint(
                    "The pairs' Hessians are too near singular to combine. Use `priors='weak'`, or "
                    "`weights='mean'`."
                )
            ) from None
        self._inverse = block_diagonal([own[2] for own in self._own] or [np.empty((0, 0))])
        self._regressions = self._by_margin()
        self._own.clear()

    def _by_margin(self) -> list[tuple[slice, Array, Array]]:
        """For each margin, the pairs' own parameters that meet it, with their regression on it."""
        owner = np.repeat(range(len(self._margins)), [x.stop - x.start for x in self._margins])
        met, first = defaultdict(list), 0
        for where, regression, _ in self._own:
            own = np.arange(first, first + len(regression))
            for margin in set(owner[where[[0, -1]]].tolist()):
                met[margin].append((own, regression[:, owner[where] == margin]))
            first += len(regression)
        return [
            (self._margins[margin], *map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[misc]
            for margin, parts in sorted(met.items())
        ]

    def _regressed(self, common: Array, start: int, stop: int) -> Array:
        """Some rows of the regression of the pairs' own parameters, times a matrix."""
        total = np.zeros((stop - start, common.shape[1]))
        for place, meeting, regression in self._regressions:
            chosen = slice(*np.searchsorted(meeting, [start, stop]))
            total[meeting[chosen] - start] += regression[chosen] @ common[place]
        return total

    def _completed(self, top: Array, own: Array) -> Array:
        return np.vstack([top, own - self._regressed(top, 0, len(own))])

    def solve(self, right: Array) -> Array:
        """The inverse times a matrix."""
        common, own = right[: self.common].copy(), right[self.common :]
        for place, meeting, regression in self._regressions:
            common[place] -= regression.T @ own[meeting]
        return self._completed(self._matrix @ common, self._inverse @ own)

    def columns(self, start: int, stop: int) -> Array:
        """Some columns of the inverse."""
        first, last = max(start - self.common, 0), max(stop - self.common, 0)
        top = self._matrix[:, start:stop]
        own = np.zeros((self._inverse.shape[0], stop - start))
        if last > first:
            own[:, top.shape[1] :] = self._inverse[:, first:last].toarray()
            top = np.hstack([top, -self._regressed(self._matrix, first, last).T])
        return self._completed(top, own)
