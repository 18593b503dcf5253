"""Normal errors on the scales that suit bounded parameters."""

from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.copulas import Copula
from bayespair.model.layout import Layout
from bayespair.model.system import System


class Scales(NamedTuple):
    """A copula's one parameter moves on Fisher's z, and any other short of its bounds."""

    layout: Layout
    copulas: dict[Copula, Array]  # Where each family's parameters lie.
    se: Array
    plain: bool  # Whether intervals are instead Wald's as they stand, cut at the bounds.

    @classmethod
    def of(cls, system: System, layout: Layout, errors: str, se: Array) -> "Scales":
        """``layout`` is the system's or a pair's. The paper's sandwich has no such scales."""
        places: dict[Copula, list[int]] = {}
        for block, place in {} if errors == "sandwich" else layout.slices.items():
            if (copula := system.families.get(block)) and len(copula.parameters) == 1:
                places.setdefault(copula, []).append(place.start)
        return cls(
            layout,
            {copula: np.array(own) for copula, own in places.items()},
            se,
            errors == "sandwich",
        )

    def _fisher_z(self, copula: Copula, theta: Array, where: Array) -> tuple[Array, Array]:
        """Estimates on Fisher's z, and their errors there over their errors as they are.

        A density gains the Jacobian in changing scale, and so curvature where the range narrows.
        """
        step = 1e-4
        low, z, high = (copula.fisher_z(theta + x) for x in (-step, 0.0, step))
        derivative = (high - low) / (2 * step)
        narrowing = copula.family.narrowing(theta)
        return z, derivative / np.sqrt(1 + narrowing * (derivative * self.se[where]) ** 2)

    def moved(self, centre: Array, steps: Array) -> Array:
        """``centre + steps``, to first order, on the last axis."""
        moved = self.layout.prior.moved(centre, steps)
        for copula, where in self.copulas.items():
            z, derivative = self._fisher_z(copula, centre[where], where)
            moved[..., where] = copula.at_fisher_z(z + derivative * steps[..., where])[0]
        return moved

    def ends(self, estimate: Array, steps: Array) -> Array:
        """The ends of intervals for reported parameters. Thresholds have no bounds."""
        prior, ends = self.layout.prior, estimate + steps
        ranged = np.array([label.kind != "threshold" for label in self.layout.labels])
        inside = (
            np.clip(ends, prior.lower, prior.upper) if self.plain else self.moved(estimate, steps)
        )
        return np.where(ranged, inside, ends)

    def distances(self, estimate: Array, null: Array) -> Array:
        """The steps that move from an estimate to some values, with their signs turned."""
        distances = estimate - null
        for copula, where in self.copulas.items():
            (parameter,) = copula.parameters
            z, derivative = self._fisher_z(copula, estimate[where], where)
            inside = np.clip(null[where], parameter.lower, parameter.upper)
            distances[where] = (z - copula.fisher_z(inside)) / derivative
        return distances
