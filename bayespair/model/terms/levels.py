"""Where a series tends to lie: its thresholds, its unit's intercept, and its hold on a state."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.links import LINKS, REPEAT, sides
from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Rows, Setting, Term


@dataclass(frozen=True, eq=False)
class Thresholds(Term):
    """One anchor threshold, and the positive gaps from it to the others.

    Under relative coding they are measured from the middle of the last state's band. So a step
    depends on the gaps that it crosses, and a state that the series has not yet visited holds it
    as firmly as the others do.
    """

    regressor = False

    series: int
    labels: tuple[object, ...]
    link: str
    relative: bool
    states: Array = field(default_factory=lambda: np.empty(0))
    pattern: Array = field(default_factory=lambda: np.empty(0))
    start: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        labels = setting.panel.states[setting.panel.names[setting.series]]
        yield cls(
            setting.series, labels, setting.options.link, setting.options.coding == "relative"
        )

    def adapted(self, rows: Rows) -> Term:
        # The threshold that splits the data most evenly is the best known, so gaps hang from it.
        cumulative = np.cumsum(rows.counts + 0.5)
        shares = cumulative[:-1] / cumulative[-1]
        anchor, cuts = int(abs(shares - 0.5).argmin()), LINKS[self.link].quantile(shares)
        from_first = np.tril(np.ones((len(cuts), len(cuts))))
        pattern = from_first - from_first[anchor]
        pattern[:, 0] = 1
        start = np.append(cuts[anchor], np.diff(cuts))
        if self.relative:
            start = np.append(0.0, np.full(len(cuts) - 1, 2 * LINKS[self.link].unit))
        return replace(self, states=rows.states, pattern=pattern, start=start)

    @property
    def parameters(self) -> list[Parameter]:
        text = [str(self.labels[state]) for state in self.states]
        anchor, *rest = (f"{low}|{high}" for low, high in zip(text, text[1:], strict=False))
        gaps = zip(rest, self.start[1:], strict=True)
        return [
            Parameter("threshold", anchor, "thresholds", start=self.start[0]),
            *(Parameter("threshold", name, "gaps", "gaps", start) for name, start in gaps),
        ]

    def columns(self, past: Past) -> Array | None:
        if not self.relative:
            return None
        return -self._middles[:, np.searchsorted(self.states[:-1], past.last(self.series))]

    @property
    def lags(self) -> tuple[int, ...]:  # type: ignore[override]
        return (1,) if self.relative else ()

    def known(self, past: Past) -> Array:
        return (past.last(self.series) >= 0) | (not self.relative)

    @cached_property
    def _middles(self) -> Array:
        """(parameter, state). An open band at either end is as wide as its neighbour."""
        cuts = self.pattern * (np.arange(len(self.pattern)) > 0)
        inner = min(1, len(cuts) - 1)
        ends = np.vstack([2 * cuts[0] - cuts[inner], cuts, 2 * cuts[-1] - cuts[-1 - inner]])
        return (ends[:-1] + ends[1:]).T / 2

    @property
    def words(self) -> str:
        return "threshold[j]" + " - the middle of the last state's band" * self.relative


class UnitIntercept(Term):
    """A unit's own level in a series."""

    regressor = False
    varies_by_unit = True

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.intercepts:
            yield cls()

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("unit_sd", "intercept", "unit_sd", role="unit sd", start=0.7)]

    def columns(self, past: Past) -> Array:
        return np.ones((1, len(past)))

    @property
    def words(self) -> str:
        return "the unit's intercept"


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
