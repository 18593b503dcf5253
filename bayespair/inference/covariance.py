"""The covariance of the combined estimate: a matrix where that is small, else a recipe for one."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayespair.base.arrays import Array

#: Up to this many parameters the matrix is formed at once.
DENSE = 3000


def power(matrix: Array, exponent: float) -> Array:
    """A symmetric power of a positive semi-definite matrix. Unlike a factor, it is unique."""
    values, vectors = np.linalg.eigh(matrix)
    floor = 0.0 if exponent > 0 else 1e-14 * values.max()
    return (vectors * np.maximum(values, floor) ** exponent) @ vectors.T


class Covariance:
    """``F F'``, where ``columns()`` yields F a few columns at a time.

    ``linear`` arguments are matrices, dense or sparse, that map the parameters to other values.
    """

    def __init__(self, columns: Callable[[], Iterator[Array]]) -> None:
        self.columns = columns

    def variances(self, linear: Any) -> Array:
        total = np.zeros(linear.shape[0])
        for part in self.columns():
            part = linear @ part
            total += np.einsum("ij,ij->i", part, part)
        return total

    def of(self, linear: Any) -> Array:
        total = np.zeros((linear.shape[0], linear.shape[0]))
        for part in self.columns():
            mapped = linear @ part
            total += mapped @ mapped.T
        return total

    def blocks(self, groups: list[Array]) -> list[Array]:
        """The covariance within each of several groups of positions, in one pass."""
        totals = [np.zeros((len(group), len(group))) for group in groups]
        for part in self.columns():
            for total, group in zip(totals, groups, strict=True):
                total += part[group] @ part[group].T
        return totals

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Centred normal draws, as (draw, parameter)."""
        total: Any = 0.0
        for part in self.columns():
            total += rng.standard_normal((n, part.shape[1])) @ part.T
        return total


class DenseCovariance(Covariance):
    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    @cached_property
    def _root(self) -> Array:
        scale = np.sqrt(np.maximum(np.diag(self.matrix), 1e-300))
        return scale[:, None] * power(self.matrix / scale / scale[:, None], 0.5)

    def variances(self, linear: Any) -> Array:
        return np.maximum(np.asarray((linear * (linear @ self.matrix)).sum(axis=1)), 0.0)

    def of(self, linear: Any) -> Array:
        full = linear @ (linear @ self.matrix).T
        return (full + full.T) / 2

    def blocks(self, groups: list[Array]) -> list[Array]:
        return [self.matrix[np.ix_(group, group)] for group in groups]

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((n, len(self.matrix))) @ self._root.T
