"""What the other series do on average, in place of one noisy cross lag for each of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import Past, Recursion
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Setting, Term
from bayespair.panel.panel import stacked

_DECAY = 0.5 ** (1 / 3)  # Of the weights in a series' drift.


@dataclass(frozen=True)
class Movement:
    """Each series' latest observed code, its level, its last change, and its drift.

    The level is measured from the series' mean. The drift is a weighted sum of its changes, with a
    half-life of three periods. All three are shares of the series' range, so scales may differ.
    A missing value keeps the level and is no change. Before a series starts, they are zero.
    """

    means: tuple[float, ...]
    ranges: tuple[int, ...]

    def start(self, series: int) -> Array:
        state = np.zeros((4, series, 1))
        state[0] = -1
        return state

    def advance(self, state: Array, codes: Array) -> Array:
        means, ranges = np.array([self.means, self.ranges])[:, :, None]
        latest = np.where(codes >= 0, codes, state[0])
        change = (state[0] >= 0) * (latest - state[0]) / ranges
        level = (latest >= 0) * (latest - means) / ranges
        return np.stack([latest, level, change, _DECAY * state[3] + change])


@dataclass(frozen=True, eq=False)
class Common(Term):
    """The others' mean level, last change and drift, in ranks of this series."""

    series: int
    movement: Movement

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.common:
            codes = np.ma.masked_less(stacked(setting.panel)[1], 0)
            ranges = tuple(max(len(states) - 1, 1) for states in setting.panel.states.values())
            yield cls(setting.series, Movement(tuple(codes.mean(axis=0).filled(0)), ranges))

    @property
    def recursions(self) -> tuple[Recursion, ...]:  # type: ignore[override]
        return (self.movement,)

    @property
    def reads(self) -> list[tuple[int, int]]:
        return [(other, 1) for other in range(len(self.movement.means)) if other != self.series]

    @property
    def parameters(self) -> list[Parameter]:
        names = "common level", "common change", "common drift"
        return [Parameter("common", name, "common", role=name) for name in names]

    def columns(self, past: Past) -> Array:
        ranges = self.movement.ranges
        others = past.total(self.movement)[1:] - past.running[self.movement][1:, self.series]
        return others * ranges[self.series] / (len(ranges) - 1)

    @property
    def words(self) -> str:
        return "common movement"
