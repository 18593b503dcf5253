"""The Frank copula: either sign of dependence, and none in the tails."""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.copulas.frailties import log_geometric, log_one_minus_exp
from bayespair.model.graph import probability, pt


def _cdf(x: Tensor, y: Tensor, theta: Tensor) -> Tensor:
    u, v, not_u, not_v = probability(x), probability(y), probability(-x), probability(-y)

    # The closed form is 0/0 at independence.
    small = abs(theta) < 1e-3
    p, q = u * not_u, v * not_v
    higher = (not_u - u) * (not_v - v) / 12 + theta * (6 * p * q - p - q) / 24
    series = u * v + theta * p * q * (0.5 + theta * higher)

    a = pt.switch(small, 1.0, theta)
    drop_v, whole = pt.expm1(-a * v), pt.expm1(-a)
    ratio = pt.expm1(-a * u) * drop_v / whole
    # Under strong dependence the ratio nears -1; this is one plus it, with no subtraction.
    cancels = ratio < -0.5
    rest = (pt.exp(-a * u) * drop_v + pt.exp(-a * v) * pt.expm1(-a * not_v)) / whole
    log = pt.switch(cancels, pt.log(rest), pt.log1p(pt.switch(cancels, 0.0, ratio)))
    return pt.switch(small, series, -log / a)


class Frank(Archimedean):
    parameters = (
        CopulaParameter("theta", -100.0, 100.0, independence=0.0, start=1.0, spread=10.0),
    )
    rotates = False
    has_shortcut = True

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        # Reflecting one variable gives the Frank copula of the opposite sign.
        return _cdf(signs[0] * odds[0], signs[1] * odds[1], signs[0] * signs[1] * theta[0])

    def shortcut(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        a = -signs[0] * signs[1] * theta[0]
        first, second = (pt.expm1(a * probability(s * x)) for x, s in zip(odds, signs, strict=True))
        ratio = first * second / pt.expm1(a)
        return pt.log1p(ratio) / a + pt.switch((abs(a) > 1e-3) & (ratio > -0.99), 0.0, np.nan)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        return _cdf(x, y, theta[0]), _cdf(x, -y, -theta[0])

    def tau(self, theta: Array) -> Array:
        a = np.maximum(abs(theta[0]), 0.05)
        rise = -np.expm1(-a)
        debye = (np.pi**2 / 6 - special.spence(rise)) / a + np.log(rise)
        series = theta[0] / 9 * (1 - theta[0] * theta[0] / 100)
        return np.where(a > 0.05, np.sign(theta[0]) * (1 - 4 * (1 - debye) / a), series)

    def extends(self, theta: Array) -> Array:
        return theta[0] >= 0

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        # A log-series variable is geometric, with a random chance of failure.
        log_failure = log_one_minus_exp(np.log(theta[0] * (1 - rng.random(theta.shape[1]))))
        return log_geometric(np.log(-log_failure), rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        t = np.exp(np.minimum(log_t, 6.5))
        return -np.logaddexp(log_one_minus_exp(log_t), -t - theta[0]) / theta[0]

    def by_frailty(self, theta: Array) -> tuple[Array, Array]:
        return np.maximum(abs(theta), 1e-6), theta[0] < 0

    def log_generator(self, u: Array, theta: Array) -> Array:
        lacking = np.exp(-theta[0] * u) * np.expm1(theta[0] * (u - 1)) / np.expm1(-theta[0])
        share = np.expm1(-theta[0] * u) / np.expm1(-theta[0])
        return np.log(-np.where(share < 0.5, np.log(share), np.log1p(-lacking)))
