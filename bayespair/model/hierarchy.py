"""A model's priors as a whole, with what pooling has learnt of them from the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.copulas import CopulaParameter
from bayespair.model.distributions import Distribution
from bayespair.model.layout import Label, Layout
from bayespair.model.priors import Parameter, Priors, copula_prior, prior_of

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
class ModelPriors:
    """Every parameter's prior: as the user stated it, unless pooling has learnt another.

    ``loadings`` say how far a learnt prior's centre moves with each of some independent standard
    normals, which stand for the uncertainty of the groups' means. Both go by parameters' names.
    """

    stated: Priors | None  # None where they are flat.
    learnt: Mapping[str, Distribution] = field(default_factory=dict)
    loadings: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    hyperparameters: tuple[Hyperparameter, ...] = ()

    @property
    def flat(self) -> bool:
        return self.stated is None

    def of_term(
        self, parameter: Parameter, label: Label, link_unit: float, units: float
    ) -> Distribution:
        learnt = self.learnt and self.learnt.get(label.name)
        return learnt or prior_of(parameter, label, self.stated, link_unit, units)

    def of_copula(self, parameter: CopulaParameter, label: Label, first: bool) -> Distribution:
        return self.learnt.get(label.name) or copula_prior(
            parameter, label.name, self.stated, first
        )

    def shifts(self, layout: Layout) -> Array:
        """The loadings as (parameter, standard normal)."""
        sources = list(dict.fromkeys(name for own in self.loadings.values() for name in own))
        shifts = np.zeros((layout.size, len(sources)))
        for row, name in zip(shifts, layout.names if sources else (), strict=False):
            if own := self.loadings.get(name):
                row[:] = [own.get(source, 0.0) for source in sources]
        return shifts
