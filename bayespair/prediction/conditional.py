"""One series' distribution given the past, for many rows and many parameter values at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.lags import lag_values
from bayespair.model.links import LINKS
from bayespair.model.margin import Margin
from bayespair.model.margins import MARGINS
from bayespair.model.system import System

Past = dict[int, Array]  # For each lag, codes of shape (row, series).

# A difference of two cumulative probabilities near 1 cannot resolve less than this.
_RESOLUTION = 1e-16


class Conditional:
    """A margin at working parameters of shape (parameter, version, row).

    The last axis has length 1, or gives each row its own parameters.
    """

    def __init__(self, margin: Margin, parameters: Array) -> None:
        self.margin, self.parts = margin, margin.split(parameters)
        self.columns = margin.regressors.columns(margin.series)
        self.slopes = self.parts.slopes / margin.scale[:, None, None]
        self.thresholds = np.tensordot(margin.steps, self.parts.thresholds, 1) - np.tensordot(
            margin.centre, self.slopes, 1
        )

    def cumulative(self, lagged: Array, last: Array, exogenous: Array) -> Array:
        """P(state <= j) as (threshold, version, row). An unknown covariate takes its mean."""
        margin, options, values = self.margin, self.margin.options, lagged
        if self.columns:
            known = exogenous[self.columns]
            known = np.where(np.isnan(known), margin.centre[len(lagged) :, None], known)
            values = np.vstack([lagged, np.broadcast_to(known, (len(known), len(last)))])
        if self.slopes.shape[2] == 1:
            predictor = self.thresholds + self.slopes[:, :, 0].T @ values
        else:
            predictor = self.thresholds + np.einsum("fvn,fn->vn", self.slopes, values)
        if not options.needs_last:
            return LINKS[options.link].cdf(predictor)
        sides = margin.sides(last)[:, None]
        if options.inertia:
            predictor += self.parts.inertia * sides
        regression = LINKS[options.link].cdf(predictor)
        return MARGINS[options.kind].cumulative(regression, sides, *self.parts.chances)

    def given(self, past: Past, exogenous: Array) -> Array:
        return next(cumulatives([self], past, exogenous))


def cumulatives(series: Sequence[Conditional], past: Past, exogenous: Array) -> Iterator[Array]:
    """Each series' ``cumulative``. Neighbours with the same lag terms share their values."""
    terms, lagged = None, np.empty(0)
    for conditional in series:
        margin = conditional.margin
        if margin.terms != terms:
            terms, lagged = margin.terms, lag_values(margin.terms, past)
        yield conditional.cumulative(lagged, past[1][:, margin.series], exogenous)


def conditionals(system: System, parameters: Array) -> list[Conditional]:
    """Every margin, from the full vector on the first axis of ``parameters``."""
    return [Conditional(m, parameters[system.layout.slices[m.block]]) for m in system.margins]


def state_probabilities(margin: Margin, cumulative: Array, width: int) -> Array:
    """From (threshold, ...) to (..., declared state), padded with zeros to ``width`` states."""
    mass = np.maximum(np.diff(cumulative, axis=0, prepend=0.0, append=1.0), _RESOLUTION)
    probabilities = np.zeros((*mass.shape[1:], width))
    probabilities[..., margin.states] = np.moveaxis(mass, 0, -1)
    return probabilities


def widest(system: System) -> int:
    return max(map(len, system.panel.states.values()))
