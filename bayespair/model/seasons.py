"""Seasonal and trend terms, made from the time index."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, one_of
from bayespair.panel import Panel

_DAYS = {"day": 1.0, "week": 7.0, "year": 365.25}


@dataclass(frozen=True)
class Cycle:
    """A repeating pattern, as the first few waves of its Fourier series."""

    name: str | float  # A calendar cycle, or a number of periods.
    length: float  # In periods.
    harmonics: int

    @property
    def waves(self) -> list[tuple[str, int]]:
        # The sine at exactly half the length is zero at every period.
        every = [(wave, h) for h in range(1, self.harmonics + 1) for wave in ("cos", "sin")]
        return [(wave, h) for wave, h in every if wave == "cos" or 2 * h != self.length]

    @property
    def terms(self) -> list[str]:
        name = self.name if isinstance(self.name, str) else f"cycle{self.name:g}"
        return [f"{name}.{wave}{h}" for wave, h in self.waves]

    def values(self, panel: Panel, index: pd.Index) -> Array:
        angle = 2 * np.pi * self._phase(panel, index)
        return np.column_stack([getattr(np, wave)(h * angle) for wave, h in self.waves])

    def _phase(self, panel: Panel, index: pd.Index) -> Array:
        if not isinstance(self.name, str):
            return positions(panel, index) / self.length
        time = _timestamps(index)
        day = np.asarray(time.hour + time.minute / 60 + time.second / 3600) / 24
        if self.name == "day":
            phase = day
        elif self.name == "week":
            phase = (np.asarray(time.day_of_week) + day) / (5 if self.length == 5 else 7)
        elif self.length <= 12:
            phase = np.asarray(time.month - 1) / 12
        else:
            return (np.asarray(time.day_of_year) - 1 + day) / np.asarray(365 + time.is_leap_year)
        return np.floor(phase * self.length + 1e-6) / self.length


def _timestamps(index: pd.Index) -> pd.DatetimeIndex:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def calendar_cycles(panel: Panel) -> dict[str, float]:
    """The calendar cycles that the panel's frequency can show, with their lengths in periods."""
    if not isinstance(panel.index, pd.PeriodIndex | pd.DatetimeIndex):
        return {}
    time = _timestamps(panel.future(21))
    steps = np.asarray((time[1:] - time[:-1]) / pd.Timedelta(days=1))
    step = float(np.median(steps))
    lengths = {name: round(days / step, 6) for name, days in _DAYS.items()}
    if step >= 28:
        lengths["year"] = 12 / round(step / 30.44)
    elif step == 1 and steps.max() > 2:
        lengths |= {"week": 5.0, "year": 261.0}
    return {name: length for name, length in lengths.items() if length >= 2}


def cycles(panel: Panel, seasonal: Any) -> tuple[Cycle, ...]:
    """Read ``seasonal``: True, a cycle, a list of cycles, or a dict of cycle to harmonics."""
    seasonal = seasonal.tolist() if isinstance(seasonal, np.ndarray | np.generic) else seasonal
    if seasonal is None or seasonal is False:
        return ()
    calendar = calendar_cycles(panel)
    if seasonal is True:
        # The shortest cycle, and any other that the data goes through twice.
        seasonal = [c for i, (c, n) in enumerate(calendar.items()) if not i or len(panel) >= 2 * n]
        if not seasonal:
            raise ModelError(
                "seasonal=True needs dates or periods shorter than a year. Give the cycle's "
                "length in rows instead, such as seasonal=12."
            )
    if not isinstance(seasonal, Mapping):
        seasonal = dict.fromkeys(
            seasonal if isinstance(seasonal, list | tuple | set) else [seasonal]
        )
    found = []
    for name, harmonics in seasonal.items():
        if isinstance(name, Real) and 2 <= float(name) < np.inf:
            length = name = float(name)
        elif name in calendar:
            length = calendar[name]
        else:
            one_of("seasonal cycle", name, [*_DAYS, "a number of rows, 2 or more"])
            raise ModelError(f"This panel's time index cannot show a cycle of one {name}.")
        most = int(length // 2)
        harmonics = min(2, most) if harmonics is None else harmonics
        found.append(Cycle(name, length, whole_number(f"Harmonics of {name}", harmonics, 1, most)))
    return tuple(found)


def positions(panel: Panel, index: pd.Index) -> Array:
    """How many periods after the panel's first each time of a regular index lies."""
    own, after = panel.index, panel.future(1)
    if isinstance(own, pd.PeriodIndex):
        return (index.asi8 - own.asi8[0]) / (after.asi8[0] - own.asi8[-1])
    if pd.api.types.is_integer_dtype(own.dtype) or isinstance(own, pd.TimedeltaIndex):
        return np.asarray((index - own[0]) / (after[0] - own[-1]))
    if isinstance(own, pd.DatetimeIndex) and own.freq is not None:
        first, last = sorted([own[0], index[0]])
        offset = len(pd.date_range(first, last, freq=own.freq)) - 1
        return (offset if first == own[0] else -offset) + np.arange(len(index), dtype=float)
    start = own.astype(object).append(after.astype(object)).get_indexer(index[:1])[0]
    if start < 0:
        raise ModelError(
            f"Trend and seasonal terms cannot place {index[0]!r} in time. Give data that starts "
            "within the fitted panel, or right after it."
        )
    return start + np.arange(len(index), dtype=float)
