"""The Gaussian copula: either sign of dependence, and a joint distribution for any K."""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import normal
from bayespair.model.copulas.family import CopulaParameter, Family, Tensors


def _reflect(odds: Tensors, signs: Tensors, theta: Tensors) -> list[Tensor]:
    """Limits, then correlations, of the lower orthant with the same probability."""
    limits = [normal.quantile(s * x) for x, s in zip(odds, signs, strict=True)]
    pairs = [(i, j) for i in range(len(odds)) for j in range(i + 1, len(odds))]
    return limits + [signs[i] * signs[j] * theta[n % len(theta)] for n, (i, j) in enumerate(pairs)]


class Gaussian(Family):
    parameters = (
        CopulaParameter("rho", -0.999, 0.999, independence=0.0, start=0.0, spread=0.5, form="beta"),
    )
    normal = True
    has_shortcut = True

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        h, k, r = _reflect(odds, signs, theta)
        return normal.cdf2(h, k, r)

    def shortcut(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        h, k, r = _reflect(odds, signs, theta)
        return normal.cdf2(h, k, r, central=True)

    def joint_orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        return normal.cdf3(*_reflect(odds, signs, theta))

    def tau(self, theta: Array) -> Array:
        return 2 / np.pi * np.arcsin(theta[0])

    def narrowing(self, theta: Array) -> Array:
        return 2 * (1 - theta**2)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        z = rng.standard_normal((dimension, theta.shape[1]))
        z[1] = theta[0] * z[0] + np.sqrt(1 - theta[0] ** 2) * z[1]
        return special.ndtr(z)
