"""Where units' rows lie when they are stacked: end to end, each within its own span of time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayespair.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Spans:
    """A run of consecutive periods for each unit. A single sequence is one unit.

    Units and times are positions, among a panel's units and on its calendar.
    """

    first: Array
    lengths: Array

    @classmethod
    def whole(cls, units: int, periods: int) -> "Spans":
        """Every unit at every period."""
        return cls(np.zeros(units, int), np.full(units, periods))

    @classmethod
    def around(cls, count: int, units: Array, times: Array) -> "Spans":
        """The shortest spans of ``count`` units that hold some cells. The other units get none."""
        first, stops = np.full(count, times.max(initial=0)), np.zeros(count, int)
        np.minimum.at(first, units, times)
        np.maximum.at(stops, units, times + 1)
        first = np.minimum(first, stops)
        return cls(first, stops - first)

    def __reduce__(self) -> tuple[Any, ...]:
        # The cached arrays are larger than the codes, and need not travel to other processes.
        return Spans, (self.first, self.lengths)

    @property
    def count(self) -> int:
        """The number of units."""
        return len(self.first)

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.lengths.sum())

    @cached_property
    def stops(self) -> Array:
        """The period after each unit's last."""
        return self.first + self.lengths

    @cached_property
    def starts(self) -> Array:
        """Each unit's first row."""
        return self.lengths.cumsum() - self.lengths

    @cached_property
    def unit(self) -> Array:
        """Each row's unit."""
        return np.repeat(np.arange(self.count), self.lengths)

    @cached_property
    def age(self) -> Array:
        """How many rows of its unit come before each row."""
        return np.arange(self.size) - self.starts[self.unit]

    @cached_property
    def time(self) -> Array:
        """Each row's period."""
        return self.first[self.unit] + self.age

    def rows(self, units: Array, times: Array) -> Array:
        """The row of each unit at each time, which broadcast together; -1 outside its span."""
        age = times - self.first[units]
        return np.where((age >= 0) & (age < self.lengths[units]), self.starts[units] + age, -1)

    def at(self, values: Array, units: Array, times: Array, fill: Any = -1) -> Array:
        """The values of some cells, from values by row. Those outside the spans are ``fill``."""
        rows = self.rows(units, times)
        found = np.full((*rows.shape, *values.shape[1:]), fill, values.dtype)
        found[rows >= 0] = values[rows[rows >= 0]]
        return found

    def on_calendar(self, values: Array, periods: int, fill: Any = -1) -> Array:
        """Values by row as (unit, time, ...), the form in which users get them."""
        found = np.full((self.count, periods, *values.shape[1:]), fill, values.dtype)
        found[self.unit, self.time] = values
        return found

    def latest(self, marked: Array) -> Array:
        """The latest row of its unit that is marked, up to each row; -1 if there is none.

        ``marked`` has the rows on its first axis, and each of its columns is taken alone.
        """
        rows = np.arange(self.size).reshape(-1, *[1] * (marked.ndim - 1))
        latest = np.maximum.accumulate(np.where(marked, rows, -1), axis=0)
        return np.where(latest >= rows - self.age.reshape(rows.shape), latest, -1)

    def shifted(self, codes: Array, lag: int) -> Array:
        """Each row holds the codes of ``lag`` periods before, and -1 before its unit's start."""
        earlier = np.roll(codes, lag, axis=0)
        earlier[self.age < lag] = -1
        return earlier
