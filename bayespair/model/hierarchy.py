"""What hierarchical priors come to, once their hyperparameters' posterior is known."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.distributions import Distribution
from bayespair.model.layout import Block, Label, Layout

#: The normal scores at which a hyperparameter's posterior quantiles are kept.
SCORES = np.linspace(-4, 4, 161)
HYPERPARAMETER_KINDS = (
    "cross_lag_scale",
    "pooled_mean",
    "pooled_sd",
    "mean_dependence",
    "dependence_sd",
)
MEAN_DEPENDENCE = Label("mean_dependence", "all", "tau")


class Hyperparameter(NamedTuple):
    label: Label
    quantiles: Array  # At SCORES.
    signed: bool  # Whether it can take either sign, so that zero can be tested.

    def at(self, scores: Array) -> Array:
        return np.interp(scores, SCORES, self.quantiles)

    @property
    def moments(self) -> tuple[float, float]:
        """The posterior mean and standard deviation."""
        weights = special.softmax(-(SCORES**2) / 2)
        mean = weights @ self.quantiles
        return float(mean), float(np.sqrt(weights @ (self.quantiles - mean) ** 2))

    @property
    def z(self) -> float:
        """The normal score of the posterior probability that it is above zero."""
        if not self.signed:
            return np.nan
        if self.quantiles[0] < 0 < self.quantiles[-1]:
            return -float(np.interp(0.0, self.quantiles, SCORES))
        mean, spread = self.moments
        return float(np.sign(mean) * max(abs(mean) / spread, SCORES[-1]))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Each pooled parameter's prior, by its name, given the means of the groups.

    ``loadings`` say how far that prior's centre moves with each of some independent standard
    normals, which stand for the uncertainty of those means.
    """

    priors: Mapping[str, Distribution] = field(default_factory=dict)
    loadings: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    hyperparameters: tuple[Hyperparameter, ...] = ()

    def __or__(self, other: "Hierarchy") -> "Hierarchy":
        return Hierarchy(
            {**self.priors, **other.priors},
            {**self.loadings, **other.loadings},
            self.hyperparameters + other.hyperparameters,
        )

    def distributions(self, block: Block) -> tuple[Distribution, ...]:
        own = zip(block.labels, block.distributions, strict=True)
        return tuple(self.priors.get(label.name, default) for label, default in own)

    def shifts(self, layout: Layout) -> Array:
        """The loadings as (parameter, standard normal)."""
        sources = list(dict.fromkeys(name for own in self.loadings.values() for name in own))
        shifts = np.zeros((layout.size, len(sources)))
        for row, name in zip(shifts, layout.names if sources else (), strict=False):
            if own := self.loadings.get(name):
                row[:] = [own.get(source, 0.0) for source in sources]
        return shifts
