"""The states that the series had some periods ago."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import some
from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.specification import MarginOptions
from bayespair.model.terms.term import Rows, Setting, Term
from bayespair.panel import Panel

_CODINGS = {
    "relative": "linear in the rank",
    "linear": "linear in the rank",
    "dummy": "each state against the lowest",
    "mixed": "own states against the lowest, other series linear in the rank",
}


class Lag(NamedTuple):
    """A series' rank some periods ago or, as a dummy, whether it was in a range of states."""

    series: int
    lag: int
    states: tuple[int, int] | None = None
    state: int = -1  # The state that a dummy is named after,
    baseline: int = -1  # and the one that it is measured from.


@dataclass(frozen=True, eq=False)
class Lags(Term):
    panel: Panel
    series: int
    options: MarginOptions
    entries: tuple[Lag, ...] = ()

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.lags and setting.options.predictors:
            yield cls(setting.panel, setting.series, setting.options)

    @property
    def lags(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.options.lags

    @property
    def key(self) -> tuple[Lag, ...]:
        return self.entries

    @property
    def reads(self) -> list[tuple[int, int]]:
        return [(entry.series, entry.lag) for entry in self.entries]

    def known(self, past: Past) -> Array:
        present = [past.lags[lag][:, self.options.predictors] >= 0 for lag in self.lags]
        return np.asarray(np.all(present, axis=(0, 2)))

    def adapted(self, rows: Rows) -> Term:
        entries: list[Lag] = []
        for lag in self.lags:
            for source in self.options.predictors:
                dummies = self.options.has_dummies(own=source == self.series)
                entries += self._dummies(source, lag, rows) if dummies else [Lag(source, lag)]
        return replace(self, entries=tuple(entries))

    def _dummies(self, source: int, lag: int, rows: Rows) -> Iterator[Lag]:
        """Under flat priors, a state that no row has as a lag shares the dummy of the nearest."""
        every = np.arange(len(self.panel.states[self.panel.names[source]]))
        states = np.unique(rows.past.lags[lag][rows.used, source]) if rows.flat else every
        nearest = states[abs(every[:, None] - states).argmin(axis=1)]
        for state in states[1:].tolist():
            first, last = every[nearest == state][[0, -1]].tolist()
            yield Lag(source, lag, (first, last), state, int(states[0]))

    @property
    def parameters(self) -> list[Parameter]:
        names, labels, found = self.panel.names, list(self.panel.states.values()), []
        for source, lag, states, state, baseline in self.entries:
            name = f"{names[source]}.L{lag}" + (f"={labels[source][state]}" if states else "")
            own, span = source == self.series, state - baseline if states else 1
            role = f"own L{lag}" + (f"={state + 1}" if states else "") if own else None
            group = "own_lags" if own else "cross_lags"
            if own and self.options.coding == "relative":  # It no longer carries the persistence.
                role, group = f"pull L{lag}", "memory"
            found.append(Parameter("lag", name, group, role, lag=lag, span=span))
        return found

    @cached_property
    def _reading(self) -> tuple[Array, Array, Array, Array]:
        """Where each entry's code lies among the stacked lags, and the dummies' ranges."""
        place = {lag: i for i, lag in enumerate(self.lags)}
        lags, sources = np.array([(place[x.lag], x.series) for x in self.entries], int).T
        dummies = np.flatnonzero([x.states is not None for x in self.entries])
        ranges = np.array([x.states for x in self.entries if x.states], int).reshape(-1, 2)
        return lags, sources, dummies, ranges.T[:, :, None]

    def columns(self, past: Past) -> Array:
        lags, sources, dummies, (lowest, highest) = self._reading
        codes = np.stack([past.lags[lag].T for lag in self.lags])[lags, sources]
        columns = codes + 1.0
        if len(dummies):
            columns[dummies] = (codes[dummies] >= lowest) & (codes[dummies] <= highest)
        if codes.size and codes.min() < 0:
            columns[codes < 0] = np.nan
        return columns

    @property
    def words(self) -> str:
        lags, predictors, names = self.lags, self.options.predictors, self.panel.names
        depth = f"lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"
        if len(lags) > 2 and lags[-1] == len(lags):
            depth = f"lags 1 to {len(lags)}"
        sources = some([names[source] for source in predictors])
        if len(predictors) == len(names):
            sources = "all series"
        elif predictors == (self.series,):
            sources = "itself"
        return f"{depth} of {sources} ({_CODINGS[self.options.coding]})"
