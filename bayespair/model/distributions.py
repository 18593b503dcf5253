"""Each parameter's prior as a log density within bounds, and the map to an unbounded scale."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import pt

Size = int | tuple[int, ...] | None


@dataclass(frozen=True)
class Distribution:
    """One parameter's prior. ``location`` and ``scale`` are its mean and standard deviation."""

    form: ClassVar[str]

    location: float = 0.0
    scale: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf

    @staticmethod
    def log_density(x: Tensor, a: Tensor, b: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        """As a graph, less ``constant``. Every back end takes its prior from this."""
        raise NotImplementedError

    @property
    def arguments(self) -> tuple[float, float]:
        """The ``a`` and ``b`` of its log density."""
        return self.location, self.scale

    @property
    def constant(self) -> float:
        """What makes the density integrate to one."""
        return 0.0

    @property
    def powers(self) -> tuple[float, float]:
        """The power of the distance with which the density vanishes at each bound, or zero."""
        return 0.0, 0.0

    @property
    def mode(self) -> float:
        return self.location

    def peaked_at(self, mode: float, spread: float) -> "Distribution":
        """The distribution of this form with a normal's mode and its curvature there."""
        return type(self)(float(mode), float(spread), self.lower, self.upper)

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        raise NotImplementedError("Flat priors cannot be sampled from. Use priors='weak'.")


class Flat(Distribution):
    form = "flat"

    @staticmethod
    def log_density(x: Tensor, a: Tensor, b: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return 0 * x


class Normal(Distribution):
    """Cut off at the bounds. Its location and scale are those from before the cut."""

    form = "normal"

    @staticmethod
    def log_density(x: Tensor, a: Tensor, b: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        z = (x - a) / b
        return -z * z / 2

    @property
    def constant(self) -> float:
        width = self.scale * math.sqrt(2)
        low, high = (math.erf((x - self.location) / width) for x in (self.lower, self.upper))
        return -math.log(self.scale * math.sqrt(math.pi / 2) * (high - low))

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        low, high = special.ndtr((np.array([self.lower, self.upper]) - self.location) / self.scale)
        return self.location + self.scale * special.ndtri(rng.uniform(low, high, size))


class Gamma(Distribution):
    """Its arguments are the shape and the rate."""

    form = "gamma"

    @staticmethod
    def log_density(x: Tensor, a: Tensor, b: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return (a - 1) * pt.log(x) - b * x

    @property
    def arguments(self) -> tuple[float, float]:
        return self.location**2 / self.scale**2, self.location / self.scale**2

    @property
    def constant(self) -> float:
        shape, rate = self.arguments
        return shape * math.log(rate) - math.lgamma(shape)

    @property
    def powers(self) -> tuple[float, float]:
        return self.arguments[0] - 1, 0.0

    @property
    def mode(self) -> float:
        shape, rate = self.arguments
        return (shape - 1) / rate

    def peaked_at(self, mode: float, spread: float) -> Distribution:
        mode = max(mode, spread / 4)
        shape, rate = 1 + (mode / spread) ** 2, mode / spread**2
        return super().peaked_at(shape / rate, math.sqrt(shape) / rate)

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        shape, rate = self.arguments
        return np.asarray(rng.gamma(shape, 1 / rate, size))


class Beta(Distribution):
    """Stretched between the bounds. Its arguments are the two shapes."""

    form = "beta"

    @staticmethod
    def log_density(x: Tensor, a: Tensor, b: Tensor, lower: Tensor, upper: Tensor) -> Tensor:
        return (a - 1) * pt.log(x - lower) + (b - 1) * pt.log(upper - x)

    @property
    def arguments(self) -> tuple[float, float]:
        width = self.upper - self.lower
        mean, variance = (self.location - self.lower) / width, self.scale**2 / width**2
        total = mean * (1 - mean) / variance - 1
        return mean * total, (1 - mean) * total

    @property
    def constant(self) -> float:
        a, b = self.arguments
        return -float(special.betaln(a, b)) - (a + b - 1) * math.log(self.upper - self.lower)

    @property
    def powers(self) -> tuple[float, float]:
        a, b = self.arguments
        return a - 1, b - 1

    @property
    def mode(self) -> float:
        a, b = self.arguments
        return (a - 1) / (a + b - 2)

    def peaked_at(self, mode: float, spread: float) -> Distribution:
        mode = min(max(mode, 0.02), 0.98)
        weight = max(mode * (1 - mode) / spread**2, 2.0)
        mean = (1 + weight * mode) / (2 + weight)
        return super().peaked_at(mean, math.sqrt(mean * (1 - mean) / (3 + weight)))

    def draw(self, size: Size, rng: np.random.Generator) -> Array:
        return self.lower + (self.upper - self.lower) * np.asarray(rng.beta(*self.arguments, size))


FORMS: dict[str, type[Distribution]] = {kind.form: kind for kind in (Flat, Normal, Gamma, Beta)}


@lru_cache(maxsize=256)
def _as_numbers(own: Distribution) -> tuple[float, ...]:
    place = list(FORMS).index(own.form)
    return *own.arguments, own.lower, own.upper, own.constant, *own.powers, place


class Prior(NamedTuple):
    """Independent distributions of a vector of parameters, as arrays."""

    a: Array
    b: Array
    lower: Array
    upper: Array
    constant: Array
    lower_power: Array
    upper_power: Array
    form: Array  # Its place among FORMS.

    @classmethod
    def of(cls, distributions: Iterable[Distribution]) -> "Prior":
        table = np.array(list(map(_as_numbers, distributions)), dtype=float)
        return cls(*table.reshape(-1, len(cls._fields)).T.copy())

    @classmethod
    def join(cls, priors: Iterable["Prior"]) -> "Prior":
        return cls(*map(np.concatenate, zip(*priors, strict=True)))

    @classmethod
    def stack(cls, priors: Iterable["Prior"]) -> "Prior":
        """Priors of one length, along a first axis."""
        return cls(*map(np.array, zip(*priors, strict=True)))

    def take(self, positions: Array | slice) -> "Prior":
        return Prior(*(column[positions] for column in self))

    def excludes(self, x: Array) -> Array:
        """Which values lie on a bound at which their prior vanishes."""
        low, high = x <= self.lower, x >= self.upper
        return (low & (self.lower_power > 0)) | (high & (self.upper_power > 0))

    def _sides(self) -> tuple[Array, Array, Array]:
        both = np.isfinite(self.upper)
        return np.isfinite(self.lower) & ~both, both, (self.upper - self.lower)[both]

    def constrain(self, u: Array) -> Array:
        """From the unbounded scale, on the last axis.

        A one-sided bound uses softplus, not exp: a wide threshold gap then keeps its straight-line
        relation to the lag terms, which samplers and normal approximations rely on.
        """
        one, both, width = self._sides()
        x = np.array(u, dtype=float)
        x[..., one] = self.lower[one] + np.logaddexp(0, u[..., one])
        x[..., both] = self.lower[both] + width * special.expit(u[..., both])
        return x

    def unconstrain(self, x: Array) -> Array:
        """The inverse of ``constrain``. A value on its bound moves just inside."""
        one, both, width = self._sides()
        u = np.array(x, dtype=float)
        excess = np.maximum(x[..., one] - self.lower[one], 1e-12)
        u[..., one] = excess + np.log(-np.expm1(-excess))
        share = (x[..., both] - self.lower[both]) / width
        u[..., both] = special.logit(np.clip(share, 1e-12, 1 - 1e-12))
        return u

    def jacobian(self, u: Array) -> Array:
        """The derivative of ``constrain``."""
        one, both, width = self._sides()
        derivative = np.ones_like(u)
        derivative[..., one] = special.expit(u[..., one])
        derivative[..., both] = width * special.expit(u[..., both]) * special.expit(-u[..., both])
        return derivative

    @property
    def jacobian_curvature(self) -> Array:
        """About what the Jacobian of ``constrain`` adds to the curvature on the unbounded scale."""
        return 0.25 * np.isfinite(self.lower)

    def moved(self, centre: Array, steps: Array) -> Array:
        """``centre + steps``, on a scale where each bound is infinitely far away.

        A step toward a bound is taken in the log of the distance to it, and a step away from it
        is taken as it is. So a wide normal neither crosses a bound nor grows a log-normal's tail.
        """
        x = centre + steps
        (bounded,) = np.nonzero(np.isfinite(self.lower))
        step, start = steps[..., bounded], centre[bounded]
        room = np.where(step < 0, self.lower[bounded], self.upper[bounded]) - start
        with np.errstate(all="ignore"):
            moved = -room * np.expm1(np.maximum(-abs(step / room), -30.0))
        x[..., bounded] = start + np.where(np.isinf(room), step, np.where(room == 0, 0, moved))
        return x
