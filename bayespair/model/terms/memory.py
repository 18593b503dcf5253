"""A series' own past beyond its lags, as exponentially weighted means."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import Past, Recursion, decays
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Setting, Term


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
