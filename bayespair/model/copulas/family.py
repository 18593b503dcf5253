"""What a copula family supplies, the simplest one, and what Archimedean ones have in common."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import probability, pt

Tensors = Sequence[Tensor]


class CopulaParameter(NamedTuple):
    name: str
    lower: float
    upper: float
    independence: float
    start: float
    spread: float  # The default prior's scale about independence.
    form: str = "normal"  # Or "beta", which vanishes at both bounds.


class Family:
    """A family of exchangeable copulas.

    Graphs take log-odds in place of probabilities. Numeric methods take parameters stacked on
    the first axis.
    """

    parameters: tuple[CopulaParameter, ...] = ()
    #: Whether rotating it gives new copulas.
    rotates = False
    #: Whether the Gaussian copula with the same Kendall's tau is this very copula.
    normal = False
    #: Whether ``shortcut`` differs from ``orthant``.
    has_shortcut = False

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        """The probability that each variable lies below (sign +1) or above (-1) its log-odds.

        It must keep its relative precision however small it is.
        """
        raise NotImplementedError

    def shortcut(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        """A cheaper ``orthant`` that gives NaN wherever it would be less accurate."""
        return self.orthant(odds, signs, theta)

    def joint_orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        """``orthant`` for more than two variables, for the full likelihood."""
        raise NotImplementedError

    def tau(self, theta: Array) -> Array:
        raise NotImplementedError

    def fisher_z(self, theta: Array) -> Array:
        """For one parameter: atanh of the Gaussian copula's correlation at the same tau."""
        return np.arctanh(np.sin(np.pi / 2 * self.tau(theta[None])))

    def narrowing(self, theta: Array) -> Array:
        """The curvature that the Jacobian adds on Fisher's z. An open range adds none."""
        return np.zeros_like(theta)

    def tails(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients of lower and upper tail dependence."""
        return np.zeros(theta.shape[1:]), np.zeros(theta.shape[1:])

    def extends(self, theta: Array) -> Array:
        """Where one copula of any dimension has these parameters for every pair."""
        return np.zeros(theta.shape[1:], dtype=bool)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        """Uniforms of shape (dimension, n), one column for each column of ``theta``."""
        raise NotImplementedError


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


class Archimedean(Family):
    """A family of the form ``inverse(generator(u) + generator(v))``."""

    rotates = True

    def split(self, x: Tensor, y: Tensor, theta: Tensors) -> tuple[Tensor, Tensor]:
        """``P(U <= u, V <= v)`` and ``P(U <= u, V > v)``, neither found by subtraction."""
        raise NotImplementedError

    def above(self, x: Tensor, y: Tensor, theta: Tensors, crossed: Tensor) -> Tensor:
        """``P(U > u, V > v)`` for ``v >= u``. Upper tail dependence keeps this from cancelling."""
        return probability(-y) - crossed

    def orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        first_up, second_up = signs[0] < 0, signs[1] < 0
        swap = first_up & ((signs[1] > 0) | (odds[0] > odds[1]))
        x, y = pt.switch(swap, odds[1], odds[0]), pt.switch(swap, odds[0], odds[1])
        below, crossed = self.split(x, y, theta)
        return pt.switch(
            first_up & second_up,
            self.above(x, y, theta, crossed),
            pt.switch(first_up | second_up, crossed, below),
        )

    def joint_orthant(self, odds: Tensors, signs: Tensors, theta: Tensors) -> Tensor:
        # C(u, v, w) = C(C(u, v), w). Only the lower orthant has this form: signs are all +1.
        merged = odds[0]
        for y in odds[1:]:
            below, crossed = self.split(merged, y, theta)
            merged = pt.log(below) - pt.log(probability(-merged) + crossed)
        return below

    def extends(self, theta: Array) -> Array:
        return np.ones(theta.shape[1:], dtype=bool)

    def log_frailty(self, theta: Array, rng: np.random.Generator) -> Array:
        """The log of a variable whose Laplace transform is ``inverse``."""
        raise NotImplementedError

    def inverse(self, log_t: Array, theta: Array) -> Array:
        """The generator's inverse, from the log of its argument."""
        raise NotImplementedError

    def log_generator(self, u: Array, theta: Array) -> Array:
        """What ``inverse`` turns into ``u``."""
        raise NotImplementedError

    def by_frailty(self, theta: Array) -> tuple[Array, Array]:
        """The parameters whose frailty gives this copula, and where to reflect variable one."""
        return theta, np.zeros(theta.shape[1:], dtype=bool)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        # Marshall and Olkin's construction, in logs because frailties span hundreds of decades.
        theta, negative = self.by_frailty(theta)
        shocks = np.log(rng.standard_exponential((dimension, theta.shape[1])))
        u = self.inverse(shocks - self.log_frailty(theta, rng), theta)
        u[0] = np.where(negative, 1 - u[0], u[0])
        return u
