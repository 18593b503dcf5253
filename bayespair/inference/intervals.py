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
    plain: bool  # Whether intervals are instead Wald's as they stand, cut at the bounds.

    @classmethod
    def of(cls, system: System, layout: Layout, errors: str) -> "Scales":
        """``layout`` is the system's or a pair's. The paper's sandwich has no such scales."""
        places: dict[Copula, dict[int, None]] = {}
        for pair, copula in {} if errors == "sandwich" else system.copulas.items():
            place = layout.slices.get(system.dependence[pair])
            if place is not None and len(copula.parameters) == 1:
                places.setdefault(copula, {})[place.start] = None
        return cls(
            layout,
            {copula: np.array(list(own)) for copula, own in places.items()},
            errors == "sandwich",
        )

    def moved(self, centre: Array, steps: Array) -> Array:
        """``centre + steps``, to first order, on the last axis."""
        moved = self.layout.prior.bend(centre, steps)
        for copula, where in self.copulas.items():
            z, slope = copula.fisher_z_with_slope(centre[where])
            moved[..., where] = copula.at_fisher_z(z + slope * steps[..., where])[0]
        return moved

    def ends(self, estimate: Array, steps: Array) -> Array:
        """The ends of intervals for reported parameters. Thresholds, unlike gaps, have no bounds."""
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
            z, slope = copula.fisher_z_with_slope(estimate[where])
            inside = np.clip(null[where], parameter.lower, parameter.upper)
            distances[where] = (z - copula.fisher_z_with_slope(inside)[0]) / slope
        return distances
