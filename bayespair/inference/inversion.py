"""The inverse of a large positive definite matrix, in the memory that it already has."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from bayespair.base.arrays import Array

# On two threads, OpenBLAS's Cholesky factorisation overruns a buffer at some size above this.
_MOST_FOR_LAPACK = 12_000
_BLOCK = 1024


def _by_lapack(matrix: Array) -> None:
    # LAPACK works in place on the transposed view.
    if lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)[1]:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    lapack.dpotri(matrix.T, lower=True, overwrite_c=True)


def _by_sweeps(matrix: Array, blocks: list[slice]) -> None:
    """The sweep operator (Goodnight, 1979) on blocks. It takes as many operations as LAPACK."""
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
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(matrix), _BLOCK)]
    if len(matrix) <= _MOST_FOR_LAPACK:
        _by_lapack(matrix)
    else:
        _by_sweeps(matrix, blocks)
    for part in blocks:
        matrix[part, : part.start] = matrix[: part.start, part].T
        matrix[part, part] = np.triu(matrix[part, part]) + np.triu(matrix[part, part], 1).T
