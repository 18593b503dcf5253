"""What every method of fitting returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayespair.base.arrays import Array
from bayespair.inference.covariance import Covariance
from bayespair.inference.pair import Contribution, Mode, contribution
from bayespair.inference.sample import Sample, Sampling
from bayespair.model.system import System, Unit


@dataclass(frozen=True, eq=False)
class Result:
    """``estimate``, ``covariance`` and ``draws`` are of the working parameters."""

    system: System
    method: str
    weights: str
    seed: int
    estimate: Array
    covariance: Covariance
    recombined: Array
    modes: dict[Unit, Mode]
    samples: dict[Unit, Sample] = field(default_factory=dict)
    draws: Array | None = None
    sampling: Sampling | None = None

    @cached_property
    def reported(self) -> Array:
        return self.system.layout.reported(self.estimate)

    @cached_property
    def errors(self) -> Array:
        return np.sqrt(self.covariance.variances(self.system.layout.report))

    def own_estimate(self, unit: Unit) -> Array:
        """A unit's estimate from its own data alone."""
        if unit in self.samples:
            return self.samples[unit].draws.mean(axis=(0, 1))
        return self.modes[unit].estimate

    def contributions(self) -> Iterator[Contribution]:
        return (contribution(self.system, unit, mode) for unit, mode in self.modes.items())

    @cached_property
    def damping(self) -> Array:
        """The factor on each parameter's normal draws.

        A copula that the data barely identifies has a curvature that says nothing of where its
        likelihood ends, so its spread is held to the default prior's.
        """
        factor = np.ones(len(self.estimate))
        for pair, copula in self.system.copulas.items():
            most = np.array([parameter.spread for parameter in copula.parameters])
            error = self.system.theta(pair, self.errors)
            self.system.theta(pair, factor)[:] = most / np.maximum(error, most)
        return factor

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Posterior draws as (draw, parameter): those of NUTS, or the normal approximation."""
        if self.draws is not None:
            flat = self.draws.reshape(-1, self.draws.shape[-1])
            return flat[np.resize(rng.permutation(len(flat)), n)]
        # Mirrored steps halve the work, and cancel the first-order Monte Carlo error.
        steps = self.covariance.draw((n + 1) // 2, rng) * self.damping
        return self.system.layout.prior.bend(self.estimate, np.vstack([steps, -steps])[:n])
