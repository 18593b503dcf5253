"""Two ways in which a series stays where it is, beyond what its own lag explains."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.edge import REPEAT
from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Rows, Setting, Term


def sides(states: Array, last: Array) -> Array:
    """For each threshold and row: +1 at or above the last state, and -1 below it."""
    return np.where(states[:-1, None] >= last, 1.0, -1.0)


@dataclass(frozen=True, eq=False)
class _OnLastState(Term):
    regressor = False
    lags = (1,)

    series: int

    @property
    def reads(self) -> list[tuple[int, int]]:
        return [(self.series, 1)]

    def known(self, past: Past) -> Array:
        return past.last(self.series) >= 0


@dataclass(frozen=True, eq=False)
class Inertia(_OnLastState):
    """Widens the band of the last state, by pushing every threshold away from it."""

    states: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.inertia:
            yield cls(setting.series)

    def adapted(self, rows: Rows) -> Term:
        return replace(self, states=rows.states)

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("inertia", "inertia", "inertia", "inertia", start=0.3)]

    def columns(self, past: Past) -> Array:
        return sides(self.states, past.last(self.series))[None]


class Repeat(_OnLastState):
    """The discrete autoregression: repeat the last state, or else draw from the regression."""

    feeds = REPEAT

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.kind == "dar":
            yield cls(setting.series)

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("repeat", "repeat", "repeat", "repeat", start=0.3)]

    def columns(self, past: Past) -> Array:
        return np.ones((1, len(past)))

    @property
    def words(self) -> str:
        return "the last state with probability 'repeat'"
