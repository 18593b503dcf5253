"""The linear map from a block's parameters to each row's inputs, and the chain rule back."""

from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array


class Design(NamedTuple):
    """Slopes move the first two inputs alike: the predictor at the lower and the upper edge.

    They are most of the parameters, so keeping them apart from the rest quarters the work.
    """

    slopes: slice  # Where the slopes lie among the block's parameters.
    values: Array  # (slope, row)
    others: Array  # Where the other parameters lie.
    local: Array  # (other parameter, input, row)

    @classmethod
    def identity(cls, size: int, rows: int) -> "Design":
        local = np.repeat(np.eye(size)[:, :, None], rows, axis=2)
        return cls(slice(0, 0), np.empty((0, rows)), np.arange(size), local)

    @property
    def size(self) -> int:
        return len(self.values) + len(self.local)

    @property
    def width(self) -> int:
        """The number of inputs."""
        return self.local.shape[1]

    def rows(self, part: slice | Array) -> "Design":
        return Design(self.slopes, self.values[:, part], self.others, self.local[..., part])

    def inputs(self, parameters: Array) -> Array:
        """(input, row)"""
        inputs = parameters[self.others] @ self.local.reshape(len(self.local), -1)
        inputs = inputs.reshape(self.local.shape[1:])
        inputs[:2] += parameters[self.slopes] @ self.values
        return inputs

    def dense(self) -> Array:
        """(parameter, input, row)"""
        return np.stack([self.inputs(unit) for unit in np.eye(self.size)])

    def gradient(self, by_input: Array) -> Array:
        gradient = np.empty(self.size)
        gradient[self.others] = self.local.reshape(len(self.local), -1) @ by_input.ravel()
        gradient[self.slopes] = self.values @ by_input[:2].sum(axis=0)
        return gradient

    def scores(self, by_input: Array, out: Array) -> None:
        """Each row's part of ``gradient``, as (parameter, row)."""
        out[self.others] = np.einsum("par,ar->pr", self.local, by_input)
        np.multiply(self.values, by_input[:2].sum(axis=0), out=out[self.slopes])

    def hessian(self, bend: Array, right: "Design") -> Array:
        """The sum over rows of second derivatives, given as (own input, right's input, row)."""
        block = np.empty((self.size, right.size))
        moved = np.einsum("abr,pbr->par", bend, right.local)
        flat = self.local.reshape(len(self.local), -1)
        block[self.others[:, None], right.others] = flat @ moved.reshape(len(moved), -1).T
        block[self.slopes, right.others] = self.values @ moved[:, :2].sum(axis=1).T
        if len(right.values):
            both = bend[:, 0] + bend[:, 1]
            block[self.others, right.slopes] = (
                np.einsum("par,ar->pr", self.local, both) @ right.values.T
            )
            block[self.slopes, right.slopes] = (self.values * both[:2].sum(axis=0)) @ right.values.T
        return block
