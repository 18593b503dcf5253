"""Regressors that are known in advance: the user's covariates, seasons and trend."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.model.seasons import Cycle, positions
from bayespair.panel import Panel, time_index
from bayespair.panel.alignment import series_number

MAX_LEVELS = 200
Frames = dict[str | None, pd.DataFrame]  # By series, or under None for all series.


class Column(NamedTuple):
    kind: str  # "covariate", "season" or "trend"
    term: str
    owner: str | None = None
    source: str | None = None
    levels: tuple[str, ...] = ()  # A categorical covariate's levels, the baseline first.
    level: str | None = None

    @property
    def measured(self) -> bool:
        """Whether it has units of its own, which are scaled away while fitting."""
        return self.kind != "season" and not self.levels


def _frame(panel: Panel, data: Any) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = data.to_frame("x" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise ModelError(
            "covariates must be a DataFrame indexed by time, or a dict of them by series, "
            f"not {type(data).__name__}."
        )
    frame = data.rename(columns=str).set_axis(time_index(data.index, like=panel.index)).copy()
    for what, labels in (("time", frame.index), ("column", frame.columns)):
        if labels.has_duplicates:
            raise ModelError(
                f"The covariates have the {what} {labels[labels.duplicated()][0]} twice. "
                "They need one row for each period of the panel, and one column for each name."
            )
    return frame


def _frames(panel: Panel, data: Any) -> Frames:
    if data is None:
        return {}
    if not isinstance(data, Mapping):
        return {None: _frame(panel, data)}
    return {
        None if name is None else panel.names[series_number(panel.names, name)]: _frame(
            panel, frame
        )
        for name, frame in data.items()
    }


def _columns(owner: str | None, name: str, values: pd.Series) -> list[Column]:
    """One column for a number, or one for each level but the first."""
    seen = values.dropna()
    if seen.empty:
        raise ModelError(
            f"Covariate {name!r} has no value at any time of the panel. Give it the panel's index."
        )
    if seen.nunique() == 1:
        raise ModelError(f"Covariate {name!r} is constant, so it has no effect to estimate.")
    if pd.api.types.is_numeric_dtype(seen.infer_objects()):
        return [Column("covariate", name, owner, name)]
    levels = tuple(map(str, seen.astype("category").cat.remove_unused_categories().cat.categories))
    if len(levels) > min(MAX_LEVELS, max(len(seen) // 2, 2)):
        raise ModelError(
            f"Covariate {name!r} is not numeric, and has {len(levels)} different values, such as "
            f"{levels[0]!r}. Convert it to numbers, or group its levels."
        )
    return [Column("covariate", f"{name}={x}", owner, name, levels, x) for x in levels[1:]]


def _encode(column: Column, values: pd.Series) -> Array:
    absent = values.isna().to_numpy()
    if column.levels:
        text = values.astype(object).map(str).to_numpy()
        if unknown := set(text[~absent]) - set(column.levels):
            raise ModelError(
                f"Covariate {column.source!r} has the level {min(unknown)!r}, which the fit never "
                f"saw. Its levels are {', '.join(column.levels)}."
            )
        return np.where(absent, np.nan, text == column.level)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := ~np.isfinite(numbers) & ~absent).any():
        raise ModelError(
            f"Covariate {column.source!r} is {values[bad].iloc[0]!r} at {values.index[bad][0]}, "
            "not a finite number."
        )
    return numbers


@dataclass(frozen=True)
class Covariates:
    panel: Panel
    frames: Frames
    cycles: tuple[Cycle, ...]
    trend: bool
    columns: tuple[Column, ...]
    supplied: Frames = field(default_factory=dict)  # Later values, which come before ``frames``.

    @classmethod
    def build(cls, panel: Panel, data: Any, cycles: tuple[Cycle, ...], trend: bool) -> "Covariates":
        frames = _frames(panel, data)
        columns = [
            column
            for owner, frame in frames.items()
            for name in frame
            for column in _columns(owner, name, frame[name].reindex(panel.index))
        ]
        columns += [Column("season", term) for cycle in cycles for term in cycle.terms]
        columns += [Column("trend", "trend")] * trend
        return cls(panel, frames, cycles, trend, tuple(columns))

    def values(self, index: pd.Index) -> Array:
        """Every column at the given times, NaN where unknown."""
        extra = self.supplied
        parts: list[Array] = [np.empty((len(index), 0))]
        for column in (c for c in self.columns if c.source):
            values = np.full(len(index), np.nan)
            for frame in (extra.get(column.owner), extra.get(None), self.frames[column.owner]):
                if frame is not None and column.source in frame:
                    known = frame[column.source].reindex(index).where(np.isnan(values))
                    values = np.where(np.isnan(values), _encode(column, known), values)
            parts.append(values)
        parts += [cycle.values(self.panel, index) for cycle in self.cycles]
        parts += [positions(self.panel, index)] if self.trend else []
        return np.column_stack(parts)

    def lacking(self, index: pd.Index, values: Array) -> str | None:
        """Which covariates are unknown at these times, in words."""
        absent = np.isnan(values)
        if not absent.any():
            return None
        names = dict.fromkeys(repr(self.columns[i].source) for i in np.flatnonzero(absent.any(0)))
        times = index[absent.any(axis=1)]
        return f"the covariates {', '.join(names)} from {times[0]} to {times[-1]}"

    def require(self, index: pd.Index) -> Array:
        """``values``, refusing any that is unknown."""
        values = self.values(index)
        if lacking := self.lacking(index, values):
            raise ModelError(
                f"This needs {lacking}. Pass them as covariates=, in a DataFrame indexed by those "
                "times."
            )
        return values

    def given(self, data: Any, index: pd.Index) -> "Covariates":
        """With further values, meant for ``index``. A plain frame has one row for each time."""

        def timed(frame: Any) -> Any:
            plain = isinstance(frame, pd.DataFrame | pd.Series)
            if plain and frame.index.equals(pd.RangeIndex(len(index))):
                return frame.set_axis(index)
            return frame

        data = {k: timed(v) for k, v in data.items()} if isinstance(data, Mapping) else timed(data)
        frames = _frames(self.panel, data)
        for owner, frame in frames.items():
            known = {c.source for c in self.columns if c.source and owner in (None, c.owner)}
            if unknown := [name for name in frame if name not in known]:
                whose = "this model" if owner is None else f"{owner!r} alone"
                raise ModelError(
                    f"{unknown[0]!r} is not a covariate of {whose}, which has "
                    f"{sorted(known) or 'none'}."
                )
            if not frame.index.isin(index).any():
                raise ModelError(f"The covariates have no row from {index[0]} to {index[-1]}.")
        return replace(self, supplied=frames)
