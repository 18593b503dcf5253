"""What terms may read of the time before a row: lagged states, covariates and running summaries.

States are codes from 0, and -1 where missing. Codes are (row, series), with the rows of all units
end to end, as their ``Spans`` say.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from bayespair.base.arrays import Array
from bayespair.panel.spans import Spans


class Cells(NamedTuple):
    """Units and times, as positions in a panel. The two arrays broadcast together."""

    unit: Array
    time: Array

    @classmethod
    def of(cls, spans: Spans) -> "Cells":
        """Those of every row."""
        return cls(spans.unit, spans.time)

    @classmethod
    def grid(cls, units: int, times: Array) -> "Cells":
        """Every unit at each of some times, one unit after another."""
        return cls(np.repeat(np.arange(units), len(times)), np.tile(times, units))

    def take(self, chosen: Array | slice | list[int]) -> "Cells":
        return Cells(self.unit[chosen], self.time[chosen])

    def later(self, periods: int) -> "Cells":
        return Cells(self.unit, self.time + periods)

    def onward(self, steps: int) -> "Cells":
        """Each with the periods that follow it, as (cell, step)."""
        return Cells(self.unit[:, None], self.time[:, None] + np.arange(steps))


class Recursion(Hashable, Protocol):
    """A running summary of all series, whose state has the shape (value, series, row).

    Equal recursions are computed once, however many terms read them. The same ``advance`` walks
    through the observed panel and along simulated paths.
    """

    def start(self, series: int) -> Array:
        """The state before any row, as (value, series, 1)."""

    def advance(self, state: Array, codes: Array) -> Array:
        """The state one period later, given that period's codes as (series, row)."""


@dataclass(frozen=True)
class Past:
    """The past of many rows at once: the times of a panel, or simulated paths at one time."""

    lags: dict[int, Array]  # For each lag, (row, series).
    exogenous: Array  # (covariate column, row), with one row if all share it.
    running: dict[Recursion, Array] = field(default_factory=dict)
    #: By series, the effects of each row's unit, as (effect, version, row).
    effects: Mapping[int, Array] = field(default_factory=dict)
    _totals: dict[Recursion, Array] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lags[1])

    def last(self, series: int) -> Array:
        return self.lags[1][:, series]

    def total(self, recursion: Recursion) -> Array:
        """A running summary's sum over the series, as (value, row). It is made once for all."""
        if recursion not in self._totals:
            self._totals[recursion] = self.running[recursion].sum(axis=1)
        return self._totals[recursion]

    def rows(self, chosen: Array) -> "Past":
        return Past(
            {lag: codes[chosen] for lag, codes in self.lags.items()},
            self.exogenous[:, chosen],
            {recursion: state[..., chosen] for recursion, state in self.running.items()},
            {series: own[..., chosen] for series, own in self.effects.items()},
        )


@cache
def decays(half_lives: tuple[float, ...]) -> Array:
    """What is left of a weight after one period, shaped to multiply a recursion's state."""
    return 0.5 ** (1 / np.array(half_lives))[:, None, None]


def run_through(recursion: Recursion, spans: Spans, codes: Array) -> Array:
    """A recursion's state before each row of a unit, and after its last: (value, series, place)."""
    # With the longest units first, those that go on are always the leading ones.
    longest = np.argsort(-spans.lengths, kind="stable")
    rows = np.lexsort((np.argsort(longest)[spans.unit], spans.age))
    ends = np.bincount(spans.age).cumsum().tolist()
    by_age, start = codes[rows].T, recursion.start(codes.shape[1])
    states = [np.repeat(start, spans.count, axis=2)]
    for first, stop in zip([0, *ends], ends, strict=False):
        states.append(recursion.advance(states[-1][..., : stop - first], by_age[:, first:stop]))
    order = np.append(spans.starts[longest] + longest, rows + spans.unit[rows] + 1)
    return np.concatenate(states, axis=2).take(np.argsort(order), axis=2)


def places(spans: Spans, cells: Cells) -> Array:
    """Where the past of some cells lies among those states. A unit's stands still beyond it."""
    unit, time = cells
    return spans.starts[unit] + unit + np.clip(time - spans.first[unit], 0, spans.lengths[unit])


def last_seen(spans: Spans, codes: Array) -> tuple[Array, Array]:
    """Each series' latest observed code in its unit, or -1, and how many rows back that lies."""
    latest = spans.latest(codes >= 0)
    found = np.take_along_axis(codes, latest, axis=0)
    return np.where(latest >= 0, found, -1), np.arange(len(codes))[:, None] - latest


def carry(spans: Spans, codes: Array, max_gap: float) -> Array:
    """Fill each missing cell from the last observation, if that is at most ``max_gap`` back."""
    found, gaps = last_seen(spans, codes)
    return np.where(gaps <= max_gap, found, -1)
