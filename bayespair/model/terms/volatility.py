"""A series is likelier to move when it, or the others, have lately moved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.edge import MOBILITY, SCALE
from bayespair.model.past import Past, Recursion, decays
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Rows, Setting, Term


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
