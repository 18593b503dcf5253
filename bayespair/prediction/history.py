"""What a step needs of the rows before it, in an observed panel and along simulated paths."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.past import Past, Recursion, stacked
from bayespair.model.regressors import Regressors

_INTERCEPTS = 64


class Intercepts(NamedTuple):
    """The normal distribution of a unit's intercepts on several paths, or its draws."""

    means: Array  # (series, path)
    roots: Array | None = None  # (series, series, path): of the covariances, until they are drawn.

    def take(self, paths: Array) -> "Intercepts":
        roots = None if self.roots is None else self.roots[..., paths]
        return Intercepts(self.means[:, paths], roots)

    def drawn(self, rng: np.random.Generator) -> "Intercepts":
        if self.roots is None:
            return self
        normals = rng.standard_normal(self.means.shape)
        return Intercepts(self.means + np.einsum("ijn,jn->in", self.roots, normals))

    def spread_out(self, versions: int) -> Array:
        """Evenly spread values for every path, as (series, version, path)."""
        quantiles = special.ndtri((np.arange(versions) + 0.5) / versions)
        normals = np.random.default_rng(0).permuted(
            np.tile(quantiles, (len(self.means), 1)), axis=1
        )
        assert self.roots is not None
        return self.means[:, None] + np.einsum("ijn,jv->ivn", self.roots, normals)


class History(NamedTuple):
    """The latest rows of several paths, newest last, and their running summaries."""

    rows: tuple[Array, ...]  # Each is (path, series).
    running: dict[Recursion, Array]
    intercepts: Intercepts | None = None  # Without them, a path is of a new unit.

    @property
    def paths(self) -> int:
        return len(self.rows[0])

    @classmethod
    def joined(cls, parts: list["History"]) -> "History":
        rows = tuple(map(np.concatenate, zip(*(part.rows for part in parts), strict=True)))
        running = {
            key: np.concatenate([part.running[key] for part in parts], axis=-1)
            for key in parts[0].running
        }
        drawn = [part.intercepts.means for part in parts if part.intercepts]
        return cls(rows, running, Intercepts(np.hstack(drawn)) if drawn else None)

    def past(self, lags: list[int], exogenous: Array) -> Past:
        intercepts = self.intercepts.means[:, None] if self.intercepts else None
        return Past({lag: self.rows[-lag] for lag in lags}, exogenous, self.running, intercepts)

    def take(self, paths: Array) -> "History":
        rows = tuple(np.asfortranarray(row[paths]) for row in self.rows)
        running = {key: state[..., paths] for key, state in self.running.items()}
        return History(rows, running, self.intercepts.take(paths) if self.intercepts else None)

    def then(self, row: Array) -> "History":
        """One period later."""
        running = {key: key.advance(state, row.T) for key, state in self.running.items()}
        return History((*self.rows[1:], row), running, self.intercepts)


class Timeline:
    """Observed codes on a model's series and scales, from which histories are cut.

    Units' rows lie end to end. So that a row can follow a unit's last, give them an empty one.
    """

    def __init__(self, regressors: Regressors, codes: Array) -> None:
        self.regressors, self.depth = regressors, max(regressors.lags)
        self._given, self.codes, self.periods = codes, stacked(codes), codes.shape[-2]
        #: Before each row and after each unit's last, once they have been filtered.
        self.intercepts: Intercepts | None = None

    def rows(self, times: Array) -> Array:
        """The rows of some times, for one unit after another."""
        return (np.arange(0, len(self.codes), self.periods)[:, None] + times).ravel()

    def _unit(self, rows: Array) -> Array:
        return np.minimum(rows, len(self.codes) - 1) // self.periods

    @cached_property
    def _running(self) -> dict[Recursion, Array]:
        own = self.regressors
        found = own.summaries if self._given is own.panel.codes else own.running(self._given)
        return {key: states.reshape(*states.shape[:2], -1) for key, states in found.items()}

    @cached_property
    def _carried(self) -> Array:
        return stacked(self.regressors.carried(self._given))

    @cached_property
    def recent(self) -> Array:
        return stacked(self.regressors.recent(self._given))

    def _history(self, codes: Array, ends: Array) -> History:
        """A missing cell takes the nearest later one among the rows of its history."""
        rows: list[Array] = []
        unit = self._unit(ends)
        for lag in range(1, self.depth + 1):
            within = ends - lag >= unit * self.periods
            row = np.where(within[:, None], codes[np.maximum(ends - lag, 0)], -1)
            rows.append(np.where(row < 0, rows[-1], row) if rows else row)
        running = {key: states[..., ends + unit] for key, states in self._running.items()}
        intercepts = self.intercepts.take(ends + unit) if self.intercepts else None
        return History(tuple(reversed(rows)), running, intercepts)

    def before(self, ends: Array) -> History:
        """What was observed before each of some rows."""
        return self._history(self.codes, ends)

    def completed(self, ends: Array) -> History:
        """``before``, with lags carried as in the fit, or else median states."""
        history, typical = self._history(self._carried, ends), self.regressors.typical
        return history._replace(rows=tuple(np.where(row < 0, typical, row) for row in history.rows))

    def past(self, rows: Array, exogenous: Array, versions: int = 1) -> Past:
        """The past of some rows as the fit would read it, with lags carried where it does.

        A unit's intercepts take so many values, or else enough to average over.
        """
        history = self._history(self._carried, rows)
        past = history.past(self.regressors.lags, exogenous[rows].T)
        if history.intercepts is None:
            return past
        count = versions if versions > 1 else _INTERCEPTS
        return replace(past, intercepts=history.intercepts.spread_out(count))

    def launch(self, stop: int, longest: int = 1_000_000) -> tuple[History, int]:
        """A complete history before ``stop``, and the row after it, from which to cross gaps."""
        first = int(self._unit(np.array(stop - 1))) * self.periods
        earliest = max(stop - longest, first + 1)
        complete = np.flatnonzero((self.codes[earliest - 1 : stop] >= 0).all(axis=1))
        begun = np.flatnonzero((self.codes[earliest - 1 : stop] >= 0).any(axis=1))[:1]
        end = earliest + int(np.append(begun, complete).max(initial=0))
        history, latest = self.before(np.array([end])), self.regressors.typical.copy()
        for series in np.flatnonzero(history.rows[-1][0] < 0):
            if len(seen := np.flatnonzero(self.codes[first:end, series] >= 0)):
                latest[series] = self.codes[first + seen[-1], series]
        rows = tuple(np.where(row < 0, latest, row) for row in history.rows)
        return history._replace(rows=rows), end


def at_rest(regressors: Regressors) -> History:
    """A history in which every series has stood at its median state."""
    timeline = Timeline(regressors, np.tile(regressors.typical, (max(regressors.lags), 1)))
    return timeline.before(np.array([timeline.depth]))
