"""What ties series together: a copula that is fed by terms, and units' correlated effects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import GAUSSIAN, Copula
from bayespair.model.design import Design
from bayespair.model.graph import pt
from bayespair.model.layout import NO_PARAMETERS, Block, Label
from bayespair.model.past import Past
from bayespair.model.priors import ModelPriors
from bayespair.model.regressors import Regressors
from bayespair.model.terms.term import Term


@dataclass(frozen=True, eq=False)
class Dependence:
    """A pair's parameters beyond those of its margins.

    The family's parameters are inputs, as a margin's predictor is. Each has a constant, and the
    first also has whatever ``terms`` add.
    """

    copula: Copula
    constants: Block
    terms: Sequence[Term]
    coefficients: Block
    between: Block = NO_PARAMETERS  # The correlation of a unit's two intercepts.

    @classmethod
    def of(
        cls, copula: Copula, first: str, second: str, priors: ModelPriors, terms: Sequence[Term]
    ) -> "Dependence":
        terms = terms if copula.parameters else ()
        constants = _constants(copula, first, second, priors)
        return cls(copula, constants, terms, _coefficients(terms, first, second, priors))

    @property
    def blocks(self) -> list[Block]:
        return [self.between, self.coefficients, self.constants]

    def columns(self, past: Past) -> Array:
        """The terms' columns, as (coefficient, row). An unknown value adds nothing."""
        return np.nan_to_num(np.vstack([term.columns(past) for term in self.terms]))  # type: ignore[misc]

    def design(self, regressors: Regressors) -> Design:
        """The map from the coefficients and the constants to the inputs, in the fitted rows."""
        count, size = len(self.coefficients), len(self.constants)
        local = np.zeros((count + size, size, len(regressors.rows)))
        local[range(count, count + size), range(size)] = 1
        if self.terms:
            local[:count, 0] = self.columns(regressors.past)[:, regressors.rows]
        return Design.without_slopes(local)


def _constants(copula: Copula, first: str, second: str, priors: ModelPriors) -> Block:
    labels, distributions, start = [], [], []
    for place, parameter in enumerate(copula.parameters):
        suffix = f".{parameter.name}" if len(copula.parameters) > 1 else ""
        label = Label("copula", first, second + suffix)
        prior = priors.of_copula(parameter, label, first=place == 0)
        # The centre of a prior that was learnt from all pairs is a good place to climb from.
        near = label.name in priors.learnt and prior.lower < prior.location < prior.upper
        labels.append(label)
        distributions.append(prior)
        start.append(prior.location if near else parameter.start)
    return Block(tuple(labels), tuple(distributions), np.array(start), np.eye(len(labels)))


def _coefficients(terms: Sequence[Term], first: str, second: str, priors: ModelPriors) -> Block:
    if not (parameters := [parameter for term in terms for parameter in term.parameters]):
        return NO_PARAMETERS
    labels = tuple(Label(own.kind, first, f"{second}, {own.term}") for own in parameters)
    distributions = (priors.of_term(*own, 1.0, 1.0) for own in zip(parameters, labels, strict=True))
    start = np.array([own.start for own in parameters])
    return Block(labels, tuple(distributions), start, np.eye(len(labels)))


def between_units(first: str, second: str, priors: ModelPriors) -> Block:
    label, (correlation,) = Label("unit_correlation", first, second), GAUSSIAN.parameters
    prior = priors.of_copula(correlation, label, first=False)
    return Block((label,), (prior,), np.zeros(1), np.eye(1))


class UnitEffects(NamedTuple):
    """The normal distribution of a unit's effects.

    Its parameters, ``between``, are each effect's standard deviation and then the correlations.
    """

    size: int
    correlated: tuple[tuple[int, int], ...] = ()  # Pairs of effects, the earlier one first.

    def covariance(self, between: Array) -> Array:
        matrix = np.eye(self.size)
        for (i, j), correlation in zip(self.correlated, between[self.size :], strict=True):
            matrix[i, j] = matrix[j, i] = correlation
        return matrix * np.outer(between[: self.size], between[: self.size])

    def log_density(self, effects: Sequence[Tensor], between: Sequence[Tensor]) -> Tensor:
        """As a graph, by Gaussian elimination: each effect given those before it."""
        rest = [effect / spread for effect, spread in zip(effects, between, strict=False)]
        upper = dict(zip(self.correlated, between[self.size :], strict=True))
        variances = [pt.constant(1.0, dtype="float64")] * self.size
        total = -self.size * math.log(2 * math.pi) / 2
        for i in range(self.size):
            total -= (
                pt.log(between[i]) + (pt.log(variances[i]) + rest[i] * rest[i] / variances[i]) / 2
            )
            linked = [j for j in range(i + 1, self.size) if (i, j) in upper]
            for place, j in enumerate(linked):
                weight = upper[i, j] / variances[i]
                rest[j] = rest[j] - weight * rest[i]
                variances[j] = variances[j] - weight * upper[i, j]
                for k in linked[place + 1 :]:
                    upper[j, k] = upper.get((j, k), 0.0) - weight * upper[i, k]
        return total
