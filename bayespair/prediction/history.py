"""What a step needs of the rows before it, in an observed panel and along simulated paths."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import Past, Recursion
from bayespair.model.regressors import Regressors


class History(NamedTuple):
    """The latest rows of several paths, newest last, and their running summaries."""

    rows: tuple[Array, ...]  # Each is (path, series).
    running: dict[Recursion, Array]

    @property
    def paths(self) -> int:
        return len(self.rows[0])

    @classmethod
    def joined(cls, parts: list["History"]) -> "History":
        rows = tuple(map(np.concatenate, zip(*(part.rows for part in parts), strict=True)))
        keys = parts[0].running
        return cls(rows, {k: np.concatenate([part.running[k] for part in parts], -1) for k in keys})

    def past(self, lags: list[int], exogenous: Array) -> Past:
        return Past({lag: self.rows[-lag] for lag in lags}, exogenous, self.running)

    def take(self, paths: Array) -> "History":
        rows = tuple(np.asfortranarray(row[paths]) for row in self.rows)
        return History(rows, {key: state[..., paths] for key, state in self.running.items()})

    def then(self, row: Array) -> "History":
        """One period later."""
        running = {key: key.advance(state, row.T) for key, state in self.running.items()}
        return History((*self.rows[1:], row), running)


class Timeline:
    """Observed codes on a model's series and scales, from which histories are cut."""

    def __init__(self, regressors: Regressors, codes: Array) -> None:
        self.regressors, self.codes, self.depth = regressors, codes, max(regressors.lags)

    @cached_property
    def _running(self) -> dict[Recursion, Array]:
        own = self.regressors
        return own.summaries if self.codes is own.panel.codes else own.running(self.codes)

    @cached_property
    def _carried(self) -> Array:
        return self.regressors.carried(self.codes)

    @cached_property
    def recent(self) -> Array:
        return self.regressors.recent(self.codes)

    def _history(self, codes: Array, ends: Array) -> History:
        """A missing cell takes the nearest later one among the rows of its history."""
        rows: list[Array] = []
        for lag in range(1, self.depth + 1):
            row = np.where((ends >= lag)[:, None], codes[np.maximum(ends - lag, 0)], -1)
            rows.append(np.where(row < 0, rows[-1], row) if rows else row)
        running = {key: states[..., ends] for key, states in self._running.items()}
        return History(tuple(reversed(rows)), running)

    def before(self, ends: Array) -> History:
        """What was observed before each of some rows."""
        return self._history(self.codes, ends)

    def completed(self, ends: Array) -> History:
        """``before``, with lags carried as in the fit, or else median states."""
        history, typical = self._history(self._carried, ends), self.regressors.typical
        return history._replace(rows=tuple(np.where(row < 0, typical, row) for row in history.rows))

    def past(self, rows: Array, exogenous: Array) -> Past:
        """The past of some rows as the fit would read it, with lags carried where it does."""
        return self._history(self._carried, rows).past(self.regressors.lags, exogenous[rows].T)

    def launch(self, stop: int, longest: int = 1_000_000) -> tuple[History, int]:
        """A complete history before ``stop``, and the row after it, from which to cross gaps."""
        earliest = max(stop - longest, 1)
        complete = np.flatnonzero((self.codes[earliest - 1 : stop] >= 0).all(axis=1))
        end = earliest + (int(complete[-1]) if len(complete) else 0)
        history, latest = self.before(np.array([end])), self.regressors.typical.copy()
        for series in np.flatnonzero(history.rows[-1][0] < 0):
            if len(seen := np.flatnonzero(self.codes[:end, series] >= 0)):
                latest[series] = self.codes[seen[-1], series]
        rows = tuple(np.where(row < 0, latest, row) for row in history.rows)
        return history._replace(rows=rows), end


def at_rest(regressors: Regressors) -> History:
    """A history in which every series has stood at its median state."""
    timeline = Timeline(regressors, np.tile(regressors.typical, (max(regressors.lags), 1)))
    return timeline.before(np.array([timeline.depth]))
