"""What every method of fitting returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.inference.covariance import Covariance
from bayespair.inference.intervals import Scales
from bayespair.inference.pair import Contribution, Mode, contribution
from bayespair.inference.sample import Sample, Sampling
from bayespair.model.system import Component, System

METHODS = ("map", "nuts", "pairwise", "full")


@dataclass(frozen=True)
class Estimator:
    """How a model is fitted."""

    method: str = "map"
    weights: str = "hessian"
    seed: int = 0
    sampling: Sampling | None = None
    errors: str = "small-sample"

    @property
    def quick(self) -> "Estimator":
        """This estimator for refits, with MAP in place of NUTS."""
        return replace(self, method="map", sampling=None) if self.sampling else self


@dataclass(frozen=True, eq=False)
class Result:
    """``estimate``, ``covariance`` and ``draws`` are of the working parameters."""

    system: System
    estimator: Estimator
    estimate: Array
    covariance: Covariance
    recombined: Array
    modes: dict[Component, Mode]
    samples: dict[Component, Sample] = field(default_factory=dict)
    draws: Array | None = None

    @cached_property
    def reported(self) -> Array:
        return self.system.layout.reported(self.estimate)

    @cached_property
    def errors(self) -> Array:
        return np.sqrt(self.covariance.variances(self.system.layout.report))

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.system, self.system.layout, self.estimator.errors, self.errors)

    @property
    def names(self) -> list[str]:
        """Those of the parameters, and then of any hyperparameters."""
        return self.system.layout.names + [
            own.label.name for own in self.system.priors.hyperparameters
        ]

    def combinations(self, matrix: Any) -> tuple[Array, Array]:
        """The estimate and covariance of linear combinations of all that ``names`` lists.

        Hyperparameters count as uncorrelated with the rest.
        """
        layout = self.system.layout
        means, errors = np.reshape(
            [own.moments for own in self.system.priors.hyperparameters], (-1, 2)
        ).T
        first, rest = matrix[:, : layout.size], matrix[:, layout.size :]
        covariance = self.covariance.of(first @ layout.report)
        if len(means):
            covariance += rest @ (rest @ np.diag(errors**2)).T
        return first @ self.reported + rest @ means, covariance

    def own_estimate(self, component: Component) -> Array:
        """A component's estimate from its own data alone."""
        if component in self.samples:
            return self.samples[component].draws.mean(axis=(0, 1))
        return self.modes[component].estimate

    def contributions(self) -> Iterator[Contribution]:
        return (
            contribution(self.system, component, mode) for component, mode in self.modes.items()
        )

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
        return self.scales.moved(self.estimate, np.vstack([steps, -steps])[:n])
