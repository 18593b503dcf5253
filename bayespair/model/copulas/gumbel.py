"""The Gumbel copula: positive dependence, strongest among high states."""

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.copulas.frailties import log_stable
from bayespair.model.graph import pt


class Gumbel(Archimedean):
    parameters = (CopulaParameter("theta", 1.0, 30.0, independence=1.0, start=1.3, spread=3.0),)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        drop = a * pt.expm1(pt.softplus(theta[0] * (pt.log(b) - pt.log(a))) / theta[0])
        return pt.exp(-a - drop), -pt.exp(-a) * pt.expm1(-drop)

    def tau(self, theta: Array) -> Array:
        return 1 - 1 / theta[0]

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return np.zeros(theta.shape[1:]), 2 - 2 ** (1 / theta[0])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        return log_stable(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.exp(log_t / theta[0]))

    def log_generator(self, u: Array, theta: Array) -> Array:
        return theta[0] * np.log(-np.log(u))
