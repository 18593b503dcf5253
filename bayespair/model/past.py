"""What terms may read of the time before a row: lagged states, covariates and running summaries.

States are codes from 0, and -1 where missing. A panel's codes are (time, series), after an axis
of units if it has any, so that nothing crosses from one unit to the next.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

import numpy as np

from bayespair.base.arrays import Array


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
    intercepts: Array | None = None  # The units' own, as (series, version, row).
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
            None if self.intercepts is None else self.intercepts[..., chosen],
        )


@cache
def decays(half_lives: tuple[float, ...]) -> Array:
    """What is left of a weight after one period, shaped to multiply a recursion's state."""
    return 0.5 ** (1 / np.array(half_lives))[:, None, None]


def run_through(recursion: Recursion, codes: Array) -> Array:
    """A recursion's state before each row and after the last: (value, series, [unit,] time)."""
    by_time = codes.reshape(-1, *codes.shape[-2:]).transpose(1, 2, 0)
    state = np.repeat(recursion.start(codes.shape[-1]), by_time.shape[2], axis=2)
    states = np.empty((len(by_time) + 1, *state.shape))
    for time, row in enumerate(by_time):
        states[time] = state
        state = recursion.advance(state, row)
    states[-1] = state
    return np.moveaxis(states, 0, -1).reshape(*state.shape[:2], *codes.shape[:-2], -1).copy()


def stacked(codes: Array) -> Array:
    """The rows of all units, end to end."""
    return codes.reshape(math.prod(codes.shape[:-1]), codes.shape[-1])


def padded(codes: Array, rows: int) -> Array:
    """With some missing rows after the last time."""
    return np.concatenate(
        [codes, np.full((*codes.shape[:-2], rows, codes.shape[-1]), -1, codes.dtype)], -2
    )


def carry(codes: Array, max_gap: int) -> Array:
    """Fill each missing cell from the last observation, if that is at most ``max_gap`` back."""
    time = np.arange(codes.shape[-2])[:, None]
    last = np.maximum.accumulate(np.where(codes >= 0, time, -1), axis=-2)
    filled = np.take_along_axis(codes, np.maximum(last, 0), axis=-2)
    return np.where((last >= 0) & (time - last <= max_gap), filled, -1)


def shifted(codes: Array, lag: int) -> Array:
    """Row t holds the codes of row t - lag, and -1 before the start."""
    out = np.full_like(codes, -1)
    out[..., lag:, :] = codes[..., : max(codes.shape[-2] - lag, 0), :]
    return out
