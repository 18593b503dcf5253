"""One series' distribution given the past, for many rows and many parameter values at once."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model import links
from bayespair.model.links import sides
from bayespair.model.margin import Margin
from bayespair.model.past import Past
from bayespair.model.system import System
from bayespair.model.terms.term import Term

# A difference of two cumulative probabilities near 1 cannot resolve less than this.
RESOLUTION = 1e-16

#: For each kind of term, the columns that were built last, and for what.
_Recent = dict[type, tuple[Hashable, Array | None]]


class Conditional:
    """A margin at working parameters of shape (parameter, version, row).

    The last axis has length 1, or gives each row its own parameters.
    """

    def __init__(self, margin: Margin, parameters: Array) -> None:
        self.margin = margin
        self._coefficients = parameters / margin.scale[:, None, None]
        centring = np.tensordot(margin.centre, self._coefficients, 1)
        self._constants = dict.fromkeys(margin.inputs, np.zeros(())) | {links.PREDICTOR: -centring}
        for term, place in margin.terms.items():
            if term.pattern is not None:
                fixed = np.tensordot(term.pattern, parameters[place], 1)
                self._constants[term.feeds] = self._constants[term.feeds] + fixed

    def cumulative(self, past: Past, recent: _Recent | None = None) -> Array:
        """P(state <= j) as (threshold, version, row). An unknown regressor takes its mean."""
        margin, inputs = self.margin, dict(self._constants)
        for term, place in margin.terms.items():
            if (columns := _columns(term, past, {} if recent is None else recent)) is None:
                continue
            if np.isnan(columns.sum()):
                columns = np.where(np.isnan(columns.T), margin.mean[place], columns.T).T
            coefficients = self._coefficients[place]
            if term.varies_by_unit:
                coefficients = past.effects[margin.series][margin.effects_of(place)]
            inputs[term.feeds] = inputs[term.feeds] + weighted(coefficients, columns)
        repeats = links.REPEAT in inputs
        side = sides(margin.states, past.last(margin.series))[:, None] if repeats else np.ones(())
        cumulative = links.cumulative(margin.options.link, inputs, side)
        return np.broadcast_to(cumulative, (*cumulative.shape[:2], len(past)))


def _columns(term: Term, past: Past, recent: _Recent) -> Array | None:
    key, columns = recent.get(type(term), (None, None))
    if key != term.key:
        key, columns = recent[type(term)] = term.key, term.columns(past)
    return columns


def weighted(coefficients: Array, columns: Array) -> Array:
    """The sum over the first axis, of (parameter, version, row) times a term's columns."""
    if columns.ndim == 3:
        return (coefficients[:, None] * columns[:, :, None]).sum(axis=0)
    if coefficients.shape[2] == 1:
        return coefficients[:, :, 0].T @ columns
    return np.einsum("pvn,pn->vn", coefficients, columns)


def cumulatives(series: Sequence[Conditional], past: Past) -> Iterator[Array]:
    """Each series' ``cumulative``. Neighbours with the same columns share them."""
    recent: _Recent = {}
    return (conditional.cumulative(past, recent) for conditional in series)


def conditionals(system: System, parameters: Array) -> list[Conditional]:
    """Every margin, from the full vector on the first axis of ``parameters``."""
    return [Conditional(m, parameters[system.layout.slices[m.block]]) for m in system.margins]


def masses(cumulative: Array) -> Array:
    """From (threshold, ...) to (state, ...)."""
    return np.maximum(np.diff(cumulative, axis=0, prepend=0.0, append=1.0), RESOLUTION)


def state_probabilities(margin: Margin, cumulative: Array, width: int) -> Array:
    """From (threshold, ...) to (..., declared state), padded with zeros to ``width`` states."""
    mass = masses(cumulative)
    probabilities = np.zeros((*mass.shape[1:], width))
    probabilities[..., margin.states] = np.moveaxis(mass, 0, -1)
    return probabilities


def probabilities_of(system: System, cumulatives: Sequence[Array]) -> Array:
    """From each series' (threshold, ...) to (..., series, state)."""
    margins, width = zip(system.margins, cumulatives, strict=True), widest(system)
    return np.stack([state_probabilities(m, own, width) for m, own in margins], axis=-2)


def widest(system: System) -> int:
    return max(map(len, system.panel.states.values()))
