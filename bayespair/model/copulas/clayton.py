"""The Clayton copula: positive dependence, strongest among low states."""

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.copulas.frailties import log_gamma
from bayespair.model.graph import log1mexp, probability, pt


class Clayton(Archimedean):
    parameters = (CopulaParameter("theta", 1e-4, 50.0, independence=0.0, start=0.5, spread=5.0),)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        drop = pt.softplus(theta[0] * (b - a) + log1mexp(theta[0] * b)) / theta[0]
        return pt.exp(-a - drop), -pt.exp(-a) * pt.expm1(-drop)

    def above(self, x: Tensor, y: Tensor, theta: Tensors, crossed: Tensor) -> Tensor:
        # With no upper tail dependence the general form cancels, so add to independence instead.
        a, b = pt.softplus(-x), pt.softplus(-y)
        both = pt.expm1(-theta[0] * a) * pt.expm1(-theta[0] * b)
        high = both < 0.5
        excess = pt.expm1(-pt.log1p(-pt.switch(high, both, 0.0)) / theta[0])
        product = probability(-x) * probability(-y) + pt.exp(-a - b) * excess
        return pt.switch(high, product, super().above(x, y, theta, crossed))

    def tau(self, theta: Array) -> Array:
        return theta[0] / (theta[0] + 2)

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return 2 ** (-1 / theta[0]), np.zeros(theta.shape[1:])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        return log_gamma(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.logaddexp(0, log_t) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        power = -theta[0] * np.log(u)
        return power + np.log(-np.expm1(-power))
