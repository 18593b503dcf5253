"""Terms that read running summaries of the past: memory, common movement and volatility."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.links import MOBILITY, SCALE
from bayespair.model.past import Past, Recursion, decays
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Rows, Setting, Term
from bayespair.panel.panel import stacked

_DECAY = 0.5 ** (1 / 3)  # Of the weights in a series' drift.


@dataclass(frozen=True)
class WeightedMeans:
    """Each series' latest observed code, then its weighted means, then their total weights.

    Weights decay with time, also over a gap, and a missing value adds nothing.
    """

    half_lives: tuple[float, ...]

    def start(self, series: int) -> Array:
        return np.zeros((1 + 2 * len(self.half_lives), series, 1))

    def advance(self, state: Array, codes: Array) -> Array:
        count, seen = len(self.half_lives), codes >= 0
        means, weights = state[1 : 1 + count], decays(self.half_lives) * state[1 + count :] + seen
        means = means + seen * (codes - means) / np.maximum(weights, 1.0)
        return np.concatenate([np.where(seen, codes, state[0])[None], means, weights])

    def excess(self, state: Array) -> Array:
        """How far each mean lies above the latest state."""
        return state[1 : 1 + len(self.half_lives)] - state[0]


@dataclass(frozen=True, eq=False)
class Memory(Term):
    """Each mean less the latest state, so a negative coefficient pulls the series back to it."""

    series: int
    means: WeightedMeans

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.memory:
            yield cls(setting.series, WeightedMeans(setting.options.memory))

    @property
    def recursions(self) -> tuple[Recursion, ...]:  # type: ignore[override]
        return (self.means,)

    @property
    def reads(self) -> list[tuple[int, int]]:
        return [(self.series, 1)]

    @property
    def parameters(self) -> list[Parameter]:
        names = (f"memory{half_life:g}" for half_life in self.means.half_lives)
        return [Parameter("memory", name, "memory", role=name) for name in names]

    def columns(self, past: Past) -> Array:
        return self.means.excess(past.running[self.means][:, self.series])

    @property
    def words(self) -> str:
        return f"memory (half-lives {', '.join(f'{x:g}' for x in self.means.half_lives)})"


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


@dataclass(frozen=True)
class RecentChanges:
    """Each series' latest observed code, then the weighted share of periods in which it changed.

    A change over a gap counts once, when it is seen. A missing value leaves the shares as they are.
    """

    half_lives: tuple[float, ...]

    def start(self, series: int) -> Array:
        state = np.zeros((1 + len(self.half_lives), series, 1))
        state[0] = -1
        return state

    def advance(self, state: Array, codes: Array) -> Array:
        latest, shares, seen = state[0], state[1:], codes >= 0
        changed = (codes != latest) & (latest >= 0)
        shares = shares + seen * (1 - decays(self.half_lives)) * (changed - shares)
        return np.concatenate([np.where(seen, codes, latest)[None], shares])


@dataclass(frozen=True)
class Volatility(Term):
    """The square roots of those shares, for the series itself and for the others' mean.

    They are measured from their means, so that the other parameters describe a usual period.
    Under a DAR margin they lower the chance of repeating. Otherwise they divide the predictor,
    which widens the next state's distribution. Either way the thresholds stay in order.
    """

    series: int
    changes_seen: RecentChanges
    feeds: str
    usual: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        options = setting.options
        if options.volatility:
            feeds = MOBILITY if options.kind == "dar" else SCALE
            yield cls(setting.series, RecentChanges(options.volatility), feeds)

    @property
    def recursions(self) -> tuple[Recursion, ...]:  # type: ignore[override]
        return (self.changes_seen,)

    @property
    def parameters(self) -> list[Parameter]:
        half_lives = self.changes_seen.half_lives
        names = (f"{whose}{half_life:g}" for whose in ("own", "others") for half_life in half_lives)
        group = "volatility" if self.feeds == MOBILITY else "scale"
        return [Parameter("volatility", name, group, f"volatility {name}") for name in names]

    def columns(self, past: Past) -> Array:
        shares = past.running[self.changes_seen][1:]
        own = shares[:, self.series]
        others = (past.total(self.changes_seen)[1:] - own) / (shares.shape[1] - 1)
        return np.sqrt(np.maximum(np.concatenate([own, others]), 0.0)) - np.c_[list(self.usual)]

    def adapted(self, rows: Rows) -> Term:
        return replace(self, usual=tuple(self.columns(rows.past)[:, rows.typical].mean(axis=1)))

    @property
    def words(self) -> str:
        half_lives = ", ".join(f"{x:g}" for x in self.changes_seen.half_lives)
        return f"volatility (half-lives {half_lives})"
