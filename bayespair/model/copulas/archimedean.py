"""The Archimedean families, with the frailties (mixing variables) by which they are sampled.

Frailties are drawn as logs, so that none overflows.
"""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import Archimedean, CopulaParameter, Tensors
from bayespair.model.graph import log1mexp, probability, pt


def _log_one_minus_exp(log_t: Array) -> Array:
    """``log(1 - exp(-t))`` from ``log(t)``."""
    t = np.exp(np.clip(log_t, -30.0, 6.5))
    with np.errstate(divide="ignore"):
        exact = np.where(t < 0.7, np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))
    return np.where(log_t < -30, log_t, exact)


def _log_geometric(log_rate: Array, rng: np.random.Generator) -> Array:
    """The log of the count of trials to a first success, when failure has chance ``exp(-rate)``."""
    log_wait = np.log(rng.standard_exponential(log_rate.shape)) - log_rate
    return np.where(log_wait > 30, log_wait, np.log1p(np.floor(np.exp(np.minimum(log_wait, 30)))))


def _log_gamma(shape: Array, rng: np.random.Generator) -> Array:
    """The log of a gamma variable, which itself underflows when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape


def _log_stable(index: Array, rng: np.random.Generator) -> Array:
    """The log of a positive stable variable, by Kanter's representation."""
    index = np.minimum(index, 1 - 1e-12)
    angle = rng.uniform(1e-300, np.pi, index.shape)
    rest = np.log(np.sin((1 - index) * angle) / rng.standard_exponential(index.shape))
    return np.log(np.sin(index * angle)) + ((1 - index) * rest - np.log(np.sin(angle))) / index


def _split(a: Tensor, drop: Tensor) -> tuple[Tensor, Tensor]:
    """``Archimedean.split`` from ``a = -log(u)`` and ``drop = log(u / C(u, v))``."""
    return pt.exp(-a - drop), -pt.exp(-a) * pt.expm1(-drop)


def _frank_cdf(x: Tensor, y: Tensor, theta: Tensor) -> Tensor:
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
    """Either sign of dependence, and none in the tails."""

    parameters = (
        CopulaParameter("theta", -100.0, 100.0, independence=0.0, start=1.0, spread=10.0),
    )
    rotates = False
    has_shortcut = True

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        # Reflecting one variable gives the Frank copula of the opposite sign.
        return _frank_cdf(signs[0] * odds[0], signs[1] * odds[1], signs[0] * signs[1] * theta[0])

    def shortcut(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        a = -signs[0] * signs[1] * theta[0]
        first, second = (pt.expm1(a * probability(s * x)) for x, s in zip(odds, signs, strict=True))
        ratio = first * second / pt.expm1(a)
        return pt.log1p(ratio) / a + pt.switch((abs(a) > 1e-3) & (ratio > -0.99), 0.0, np.nan)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        return _frank_cdf(x, y, theta[0]), _frank_cdf(x, -y, -theta[0])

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
        log_failure = _log_one_minus_exp(np.log(theta[0] * (1 - rng.random(theta.shape[1]))))
        return _log_geometric(np.log(-log_failure), rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        t = np.exp(np.minimum(log_t, 6.5))
        return -np.logaddexp(_log_one_minus_exp(log_t), -t - theta[0]) / theta[0]

    def by_frailty(self, theta: Array) -> tuple[Array, Array]:
        return np.maximum(abs(theta), 1e-6), theta[0] < 0

    def log_generator(self, u: Array, theta: Array) -> Array:
        lacking = np.exp(-theta[0] * u) * np.expm1(theta[0] * (u - 1)) / np.expm1(-theta[0])
        share = np.expm1(-theta[0] * u) / np.expm1(-theta[0])
        return np.log(-np.where(share < 0.5, np.log(share), np.log1p(-lacking)))


class Gumbel(Archimedean):
    """Positive dependence, strongest among high states."""

    parameters = (CopulaParameter("theta", 1.0, 30.0, independence=1.0, start=1.3, spread=3.0),)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        drop = a * pt.expm1(pt.softplus(theta[0] * (pt.log(b) - pt.log(a))) / theta[0])
        return _split(a, drop)

    def tau(self, theta: Array) -> Array:
        return 1 - 1 / theta[0]

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return np.zeros(theta.shape[1:]), 2 - 2 ** (1 / theta[0])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        return _log_stable(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.exp(log_t / theta[0]))

    def log_generator(self, u: Array, theta: Array) -> Array:
        return theta[0] * np.log(-np.log(u))


class Clayton(Archimedean):
    """Positive dependence, strongest among low states."""

    parameters = (CopulaParameter("theta", 1e-4, 50.0, independence=0.0, start=0.5, spread=5.0),)

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        drop = pt.softplus(theta[0] * (b - a) + log1mexp(theta[0] * b)) / theta[0]
        return _split(a, drop)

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
        return _log_gamma(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.logaddexp(0, log_t) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        power = -theta[0] * np.log(u)
        return power + np.log(-np.expm1(-power))


class Joe(Archimedean):
    """Like Gumbel's, with still more of the dependence among high states."""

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
        odds = _log_gamma(index, rng) - _log_gamma(1 - index, rng)
        rate = np.logaddexp(0, np.maximum(odds, -30))
        return _log_geometric(np.where(odds < -30, odds, np.log(rate)), rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return -np.expm1(_log_one_minus_exp(log_t) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        log_rest = theta[0] * np.log1p(-u)
        return np.where(log_rest < -30, log_rest, np.log(-_log_one_minus_exp(np.log(-log_rest))))


class BB1(Archimedean):
    """Clayton's lower tail and Gumbel's upper tail, each with its own strength."""

    parameters = (
        CopulaParameter("theta", 1e-4, 10.0, independence=0.0, start=0.3, spread=3.0),
        CopulaParameter("delta", 1.0, 10.0, independence=1.0, start=1.2, spread=3.0),
    )

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        a, b = pt.softplus(-x), pt.softplus(-y)  # -log(u) and -log(v)
        log_a, log_b = log1mexp(theta[0] * a), log1mexp(theta[0] * b)
        growth = pt.softplus(theta[1] * (theta[0] * (b - a) + log_b - log_a)) / theta[1]
        large = growth > 40  # Here expm1 equals exp, and would go on to overflow.
        moderate = pt.log1p(pt.exp(log_a) * pt.expm1(pt.switch(large, 0.0, growth)))
        drop = pt.switch(large, pt.softplus(log_a + growth), moderate) / theta[0]
        return _split(a, drop)

    def tau(self, theta: Array) -> Array:
        return 1 - 2 / (theta[1] * (theta[0] + 2))

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return 2 ** (-1 / (theta[0] * theta[1])), 2 - 2 ** (1 / theta[1])

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        return _log_stable(1 / theta[1], rng) + theta[1] * _log_gamma(1 / theta[0], rng)

    def inverse(self, log_t: Array, theta: Array) -> Array:
        return np.exp(-np.logaddexp(0, log_t / theta[1]) / theta[0])

    def log_generator(self, u: Array, theta: Array) -> Array:
        power = -theta[0] * np.log(u)
        return theta[1] * (power + np.log(-np.expm1(-power)))
