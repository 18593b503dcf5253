"""The Joe copula: like Gumbel's, with still more of the dependence among high states."""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.copulas.frailties import log_gamma, log_geometric, log_one_minus_exp
from bayespair.model.graph import log1mexp, pt


class Joe(Archimedean):
    parameters = (CopulaParameter("theta", 1.0, 50.0, independence=1.0, start=1.4, spread=5.0),)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(x), pt.softplus(y)  # -log(1 - u) and -log(1 - v)
        rise = pt.softplus(theta[0] * (a - b) + log1mexp(theta[0] * a)) / theta[0]
        both = pt.expm1(-theta[0] * a) * pt.expm1(-theta[0] * b)
        low = both < 0.5
        log_rest = pt.switch(low, pt.log1p(-pt.switch(low, both, 0.0)) / theta[0], rise - a)
        return -pt.expm1(log_rest), -pt.exp(rise - a) * pt.expm1(-rise)

    def tau(self, theta: Array) -> Array:
        step = 2 / theta[0] - 1
        near = abs(step) < 1e-5
        quotient = (special.digamma(2 + step) - special.digamma(2)) / np.where(near, 1, step)
        return 1 - 2 / theta[0] * np.where(near, special.polygamma(1, 2 + step / 2), quotient)

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return np.zeros(theta.shape[1:]), 2 - 2 ** (1 / theta[0])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        # A Sibuya variable is geometric, with a beta-distributed chance of success.
        index = np.minimum(1 / theta[0], 1 - 1e-12)
        odds = log_gamma(index, rng) - log_gamma(1 - index, rng)
        rate = np.logaddexp(0, np.maximum(odds, -30))
        return log_geometric(np.where(odds < -30, odds, np.log(rate)), rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return -np.expm1(log_one_minus_exp(log_t) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        log_rest = theta[0] * np.log1p(-u)
        return np.where(log_rest < -30, log_rest, np.log(-log_one_minus_exp(np.log(-log_rest))))
