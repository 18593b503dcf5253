"""Independent priors and bounds for a vector of parameters, and the map to an unbounded scale."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array


class Distribution(NamedTuple):
    """One parameter's prior. ``location`` and ``scale`` are its mean and standard deviation."""

    form: str  # "flat", "normal" (cut off at the bounds), "gamma" or "beta"
    location: float = 0.0
    scale: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def shapes(self) -> tuple[float, float]:
        """A gamma's shape and rate, or a beta's two shapes."""
        mean, variance = self.location, self.scale**2
        if self.form == "gamma":
            return mean**2 / variance, mean / variance
        width = self.upper - self.lower
        mean, variance = (mean - self.lower) / width, variance / width**2
        total = mean * (1 - mean) / variance - 1
        return mean * total, (1 - mean) * total

    @property
    def mode(self) -> float:
        if self.form in ("normal", "flat"):
            return self.location
        first, second = self.shapes
        return (first - 1) / (second if self.form == "gamma" else first + second - 2)

    def peaked_at(self, mode: float, spread: float) -> "Distribution":
        """The distribution of this form with a normal's mode and its curvature there."""
        if self.form == "gamma":
            mode = max(mode, spread / 4)
            shape, rate = 1 + (mode / spread) ** 2, mode / spread**2
            mode, spread = shape / rate, math.sqrt(shape) / rate
        elif self.form == "beta":
            mode = min(max(mode, 0.02), 0.98)
            weight = max(mode * (1 - mode) / spread**2, 2.0)
            mode = (1 + weight * mode) / (2 + weight)
            spread = math.sqrt(mode * (1 - mode) / (3 + weight))
        return self._replace(location=float(mode), scale=float(spread))

    def coefficients(self) -> tuple[float, ...]:
        """The fields of ``Prior``."""
        bounds = self.lower, self.upper
        if self.form == "flat":
            return *bounds, 0, 0, 0, 0, 0, 0
        if self.form == "normal":
            low, high = (math.erf((x - self.location) / self.scale / math.sqrt(2)) for x in bounds)
            constant = -math.log(self.scale * math.sqrt(math.pi / 2) * (high - low))
            return *bounds, self.location, self.scale**-2, 0, 0, 0, constant
        a, b = self.shapes
        if self.form == "gamma":
            return *bounds, 0, 0, a - 1, 0, b, a * math.log(b) - math.lgamma(a)
        constant = -float(special.betaln(a, b)) - (a + b - 1) * math.log(self.upper - self.lower)
        return *bounds, 0, 0, a - 1, b - 1, 0, constant

    def draw(self, size: int | tuple[int, ...] | None, rng: np.random.Generator) -> Array:
        if self.form == "gamma":
            return np.asarray(rng.gamma(self.shapes[0], 1 / self.shapes[1], size))
        if self.form == "beta":
            return self.lower + (self.upper - self.lower) * np.asarray(rng.beta(*self.shapes, size))
        low, high = special.ndtr((np.array([self.lower, self.upper]) - self.location) / self.scale)
        return self.location + self.scale * special.ndtri(rng.uniform(low, high, size))


class Prior(NamedTuple):
    """Each parameter's log-density, within its bounds, is

    constant - precision (x - centre)^2 / 2 + rise log(x - lower) + fall log(upper - x) - rate x.
    """

    lower: Array
    upper: Array
    centre: Array
    precision: Array
    rise: Array
    fall: Array
    rate: Array
    constant: Array

    @classmethod
    def of(cls, distributions: Iterable[Distribution]) -> "Prior":
        table = np.array([density.coefficients() for density in distributions], dtype=float)
        return cls(*table.reshape(-1, 8).T.copy())

    @classmethod
    def join(cls, priors: Iterable["Prior"]) -> "Prior":
        return cls(*map(np.concatenate, zip(*priors, strict=True)))

    @classmethod
    def stack(cls, priors: Iterable["Prior"]) -> "Prior":
        """Priors of one length, along a first axis."""
        return cls(*map(np.array, zip(*priors, strict=True)))

    def take(self, positions: Array) -> "Prior":
        return Prior(*(column[positions] for column in self))

    def evaluate(self, x: Array) -> tuple[Array, Array, Array]:
        """The log-density, its gradient, and the diagonal of its negative Hessian."""
        low = np.where(self.rise > 0, x - self.lower, 1.0)
        high = np.where(self.fall > 0, self.upper - x, 1.0)
        pull = self.precision * (x - self.centre)
        with np.errstate(all="ignore"):
            value = self.rise * np.log(low) + self.fall * np.log(high) - self.rate * x
            return (
                (value + self.constant - pull * (x - self.centre) / 2).sum(axis=-1),
                self.rise / low - self.fall / high - self.rate - pull,
                self.precision + self.rise / low**2 + self.fall / high**2,
            )

    def excludes(self, x: Array) -> Array:
        """Which values lie on a bound at which their prior vanishes."""
        return ((self.rise > 0) & (x <= self.lower)) | ((self.fall > 0) & (x >= self.upper))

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

    def slope(self, u: Array) -> Array:
        """The derivative of ``constrain``."""
        one, both, width = self._sides()
        slope = np.ones_like(u)
        slope[..., one] = special.expit(u[..., one])
        slope[..., both] = width * special.expit(u[..., both]) * special.expit(-u[..., both])
        return slope

    @property
    def jacobian_curvature(self) -> Array:
        """About what the Jacobian of ``constrain`` adds to the curvature on the unbounded scale."""
        return 0.25 * np.isfinite(self.lower)

    def bend(self, centre: Array, steps: Array) -> Array:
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
