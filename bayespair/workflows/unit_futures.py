"""The forecasts of many units, as one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.panel import Panel
from bayespair.panel.alignment import unit_numbers
from bayespair.prediction.dependence import Coupling
from bayespair.workflows.futures import Futures
from bayespair.workflows.tables import unit_index

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class UnitFutures:
    """Answers what ``Futures`` answers, with the unit as a first dimension, level or column."""

    history: Panel
    parts: tuple[Futures, ...]
    notes: tuple[str, ...]

    @property
    def index(self) -> pd.Index:
        return self.parts[0].index

    @property
    def method(self) -> str:
        return self.parts[0].method

    @property
    def effective_size(self) -> float:
        return min(part.effective_size for part in self.parts)

    @property
    def joint_copula(self) -> Coupling | None:
        return self.parts[0].joint_copula

    @cached_property
    def current(self) -> Array:
        """As (unit, series): whether the unit has a value in the last period in which any has."""
        seen = self.history.codes >= 0
        latest = len(self.history) - 1 - np.any(seen, axis=0)[::-1].argmax(axis=0)
        found = seen[:, latest, np.arange(len(latest))]
        return found | ~found.any(axis=0)

    @cached_property
    def shares(self) -> Array:
        """The expected share of the current units in each state, as (step, series, state)."""
        weights = self.current / self.current.sum(axis=0)
        return np.einsum("uk,utkj->tkj", weights, [part.probabilities for part in self.parts])

    def select(self, unit: Any) -> Futures:
        return self.parts[unit_numbers(self.history, [unit])[0]]

    def _array(self, name: str) -> "xr.DataArray":
        import xarray as xr

        arrays = [getattr(Futures, name).func(part) for part in self.parts]  # Past their caches.
        return xr.concat(arrays, unit_index(self.history), coords="minimal", compat="override")

    @cached_property
    def probs(self) -> "xr.DataArray":
        return self._array("probs")

    @cached_property
    def paths(self) -> "xr.DataArray":
        return self._array("paths")

    def _wide(self, table: Callable[[Futures], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(map(table, self.parts), keys=unit_index(self.history))

    def _long(self, table: Callable[[Futures], pd.DataFrame]) -> pd.DataFrame:
        return self._wide(table).reset_index("unit").reset_index(drop=True).infer_objects()

    @property
    def nowcast(self) -> pd.DataFrame:
        return self._long(lambda part: part.nowcast)

    def mode(self) -> pd.DataFrame:
        return self._wide(Futures.mode)

    def median(self) -> pd.DataFrame:
        return self._wide(Futures.median)

    def time_to_change(self) -> pd.DataFrame:
        return self._wide(Futures.time_to_change)

    def to_frame(self) -> pd.DataFrame:
        return self._long(Futures.to_frame)

    def credible_sets(self, prob: float = 0.9) -> pd.DataFrame:
        return self._long(lambda part: part.credible_sets(prob))

    def probability(self, *event: Any, **conditions: Any) -> pd.Series:
        shares = [part.probability(*event, **conditions) for part in self.parts]
        return pd.Series(shares, unit_index(self.history), name="probability")
