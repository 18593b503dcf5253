"""The BB1 copula: Clayton's lower tail and Gumbel's upper tail, each with its own strength."""

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.copulas.frailties import log_gamma, log_stable
from bayespair.model.graph import log1mexp, pt


class BB1(Archimedean):
    parameters = (
        CopulaParameter("theta", 1e-4, 10.0, independence=0.0, start=0.3, spread=3.0),
        CopulaParameter("delta", 1.0, 10.0, independence=1.0, start=1.2, spread=3.0),
    )

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        log_a, log_b = log1mexp(theta[0] * a), log1mexp(theta[0] * b)
        growth = pt.softplus(theta[1] * (theta[0] * (b - a) + log_b - log_a)) / theta[1]
        large = growth > 40  # Here expm1 equals exp, and would go on to overflow.
        gentle = pt.log1p(pt.exp(log_a) * pt.expm1(pt.switch(large, 0.0, growth)))
        drop = pt.switch(large, pt.softplus(log_a + growth), gentle) / theta[0]
        return pt.exp(-a - drop), -pt.exp(-a) * pt.expm1(-drop)

    def tau(self, theta: Array) -> Array:
        return 1 - 2 / (theta[1] * (theta[0] + 2))

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return 2 ** (-1 / (theta[0] * theta[1])), 2 - 2 ** (1 / theta[1])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        return log_stable(1 / theta[1], rng) + theta[1] * log_gamma(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.logaddexp(0, log_t / theta[1]) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        power = -theta[0] * np.log(u)
        return theta[1] * (power + np.log(-np.expm1(-power)))
