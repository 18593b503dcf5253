"""The independence copula."""

import math

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Family, Tensors
from bayespair.model.graph import probability


class Independence(Family):
    normal = True

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        return math.prod(probability(s * x) for x, s in zip(odds, signs, strict=True))

    joint_orthant = orthant

    def tau(self, theta: Array) -> Array:
        return np.zeros(theta.shape[1:])

    def extends(self, theta: Array) -> Array:
        return np.ones(theta.shape[1:], dtype=bool)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        return rng.random((dimension, theta.shape[1]))
