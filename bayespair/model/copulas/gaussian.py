"""The Gaussian copula, and the normal orthant probabilities in two and three dimensions.

Those rest on Plackett's identity: the derivative of the probability by a correlation is a density.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas.family import CopulaParameter, Family, Tensors
from bayespair.model.graph import probability, pt, with_gradient

_ROOT2 = math.sqrt(2)


def _cdf(z: Tensor) -> Tensor:
    return pt.erfc(-z / _ROOT2) / 2


def _quantile(odds: Tensor) -> Tensor:
    """The normal quantile of a probability given as log-odds, taken from the nearer tail."""
    sign = pt.switch(odds > 0, -1.0, 1.0)
    return -sign * pt.erfcinv(2 * probability(sign * odds)) * _ROOT2


def _density(z: Tensor) -> Tensor:
    return pt.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _density2(h: Tensor, k: Tensor, r: Tensor) -> Tensor:
    spread = (1 - r) * (1 + r)
    return pt.exp((r * (h * k) - (h * h + k * k) / 2) / spread) / pt.sqrt(spread) / (2 * math.pi)


def _mean(function: Callable[..., Tensor], nodes: int, *inputs: Tensor) -> Tensor:
    """The Gauss-Legendre mean of ``function(t, *inputs)`` over t from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    values = function(pt.constant((points + 1) / 2), *map(pt.shape_padright, inputs))
    return (values * pt.constant(weights / 2)).sum(axis=-1)


def _clip(x: Tensor, low: Tensor, high: Tensor) -> Tensor:
    return pt.switch(x < low, low, pt.switch(x > high, high, x))


def _cdf2_anywhere(h: Tensor, k: Tensor, r: Tensor) -> Tensor:
    """Integrate over s = atanh(r), where the density is exp(-a / y - b y) with y = exp(2 s).

    The integral starts at r = 0, or at r = -1 where that would cancel, and its nodes cover only
    the stretch on which the integrand is within exp(-30) of its peak.
    """
    a, b = (h + k) * (h + k) / 8 + 1e-100, (h - k) * (h - k) / 8 + 1e-100
    end = (1 + r) / (1 - r)
    from_bound = (r < 0) & (a > end) & (h + k < 0)
    low = pt.switch(from_bound, 1e-100, pt.switch(r < 0, end, 1.0))
    high = pt.switch(from_bound | (r > 0), end, 1.0)
    peak = _clip(pt.sqrt(a / b), low, high)
    level = a / peak + b * peak + 30
    root = level + pt.sqrt(level * level - 4 * a * b)
    first, last = (pt.log(_clip(y, low, high)) / 2 for y in (2 * a / root, root / (2 * b)))

    def integrand(t: Tensor, first: Tensor, width: Tensor, a: Tensor, b: Tensor) -> Tensor:
        half = pt.exp(first + width * t)
        y = half * half
        return pt.exp(-a / y - b * y - (a + b)) * half / (1 + y)

    area = (last - first) * _mean(integrand, 40, first, last - first, a, b) / math.pi
    return pt.switch(from_bound, area, _cdf(h) * _cdf(k) + pt.switch(r < 0, -area, area))


def _cdf2_central(h: Tensor, k: Tensor, r: Tensor) -> Tensor:
    """A short rule for moderate correlations and quantiles; NaN elsewhere."""
    product = _cdf(h) * _cdf(k)
    value = product + r * _mean(lambda t, h, k, r: _density2(h, k, t * r), 12, h, k, r)
    moderate = (abs(r) < 0.7) & (abs(r) * (h * h + k * k) < 20 * (1 - abs(r)))
    return pt.switch(moderate & (value > product / 100), value, np.nan)


def _gradient2(h: Tensor, k: Tensor, r: Tensor) -> list[Tensor]:
    spread = pt.sqrt((1 - r) * (1 + r))
    by_h, by_k = _density(h) * _cdf((k - r * h) / spread), _density(k) * _cdf((h - r * k) / spread)
    return [by_h, by_k, _density2(h, k, r)]


def _cdf2(h: Tensor, k: Tensor, r: Tensor) -> Tensor:
    return with_gradient(_cdf2_anywhere, _gradient2, h, k, r)


def _by_correlation(h: Tensor, k: Tensor, m: Tensor, hk: Tensor, hm: Tensor, km: Tensor) -> Tensor:
    """The trivariate probability's derivative by the correlation of ``h`` and ``k``."""
    spread = 1 - hk * hk
    determinant = spread - hm * hm - km * km + 2 * hk * hm * km
    centre = (hm - hk * km) * h + (km - hk * hm) * k
    return _density2(h, k, hk) * _cdf((m * spread - centre) / pt.sqrt(determinant * spread))


def _by_limit(h: Tensor, k: Tensor, m: Tensor, hk: Tensor, hm: Tensor, km: Tensor) -> Tensor:
    """The trivariate probability's derivative by ``h``."""
    s, t = pt.sqrt(1 - hk * hk), pt.sqrt(1 - hm * hm)
    return _density(h) * _cdf2((k - hk * h) / s, (m - hm * h) / t, (km - hk * hm) / (s * t))


def _cdf3(h: Tensor, k: Tensor, m: Tensor, hk: Tensor, hm: Tensor, km: Tensor) -> Tensor:
    """The trivariate probability, to absolute precision; NaN if the correlations are invalid."""

    def integrand(x: Tensor, *at: Tensor) -> Tensor:
        h, k, m, hk, hm, km = at
        t = 1 - x * x  # Crowds the nodes at the end, where a near-singular matrix is steep.
        first = hk * _by_correlation(h, k, m, t * hk, t * hm, km)
        return 2 * x * (first + hm * _by_correlation(h, m, k, t * hm, t * hk, km))

    def value(*at: Tensor) -> Tensor:
        return _cdf(at[0]) * _cdf2_anywhere(at[1], at[2], at[5]) + _mean(integrand, 24, *at)

    def gradient(*at: Tensor) -> list[Tensor]:
        h, k, m, hk, hm, km = at
        turned = (h, m, k, hm, hk, km), (k, m, h, km, hk, hm)
        limits = at, (k, h, m, hk, km, hm), (m, h, k, hm, km, hk)
        return [_by_limit(*x) for x in limits] + [_by_correlation(*x) for x in (at, *turned)]

    return with_gradient(value, gradient, h, k, m, hk, hm, km)


def _reflect(odds: Tensors, signs: Tensors, theta: Tensors) -> list[Tensor]:
    """Limits, then correlations, of the lower orthant with the same probability."""
    limits = [_quantile(s * x) for x, s in zip(odds, signs, strict=True)]
    pairs = [(i, j) for i in range(len(odds)) for j in range(i + 1, len(odds))]
    return limits + [signs[i] * signs[j] * theta[n % len(theta)] for n, (i, j) in enumerate(pairs)]


class Gaussian(Family):
    """Either sign of dependence, and a joint distribution for any number of series."""

    parameters = (
        CopulaParameter("rho", -0.999, 0.999, independence=0.0, start=0.0, spread=0.5, form="beta"),
    )
    normal = True
    has_shortcut = True

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        return _cdf2(*_reflect(odds, signs, theta))

    def shortcut(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        return with_gradient(_cdf2_central, _gradient2, *_reflect(odds, signs, theta))

    def joint_orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        return _cdf3(*_reflect(odds, signs, theta))

    def tau(self, theta: Array) -> Array:
        return 2 / np.pi * np.arcsin(theta[0])

    def narrowing(self, theta: Array) -> Array:
        return 2 * (1 - theta**2)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((dimension, theta.shape[1]))
        z[1] = theta[0] * z[0] + np.sqrt(1 - theta[0] ** 2) * z[1]
        return special.ndtr(z)
