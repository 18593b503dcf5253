"""Regressors that are known in advance: the user's covariates, seasons and trend."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, one_of
from bayespair.model.covariate_columns import Column, as_levels, columns_for, encode, is_numeric
from bayespair.model.seasons import Cycle, positions
from bayespair.panel import Panel, limits, time_index
from bayespair.panel.alignment import by_time, indexed, locate, refuse_repeats, series_number
from bayespair.panel.conversion import kind_of_time
from bayespair.panel.frames import is_table
from bayespair.panel.labels import several
from bayespair.panel.spacing import has_step, rows_on, stretch

__all__ = ["Column", "Covariates", "Frames", "aligned"]

Frames = dict[str | None, pd.DataFrame]  # By series, or under None for all series.
_ALIGNED = "bayespair.aligned"


def aligned(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark a frame's index as a panel's times, so that a model made from it asks no questions."""
    frame.attrs = {_ALIGNED: True}
    return frame


def _is_aligned(panel: Panel, data: Any) -> bool:
    if not isinstance(data, pd.DataFrame) or not data.attrs.get(_ALIGNED):
        return False
    if isinstance(panel.index, pd.PeriodIndex):
        return bool(data.index.dtype == panel.index.dtype)
    return kind_of_time(data.index) == kind_of_time(panel.index)


def _frame(
    panel: Panel, data: Any, wanted: pd.Index | None, known: Collection[str]
) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = data.to_frame("x" if data.name is None else data.name)
    if not is_table(data):
        raise ModelError(
            "covariates must be a DataFrame indexed by time, or a dict of them by series, "
            f"not {type(data).__name__}."
        )
    if _is_aligned(panel, data):
        return data.copy()
    frame = indexed(panel, data, known)
    refuse_repeats("covariates", frame.columns)
    times = by_time(panel, "covariates", frame.index, wanted)
    return aligned(frame.rename(columns=str).set_axis(times).copy())


def _frames(
    panel: Panel, data: Any, wanted: pd.Index | None = None, known: Collection[str] = ()
) -> Frames:
    if data is None:
        return {}
    frames: Frames = {}
    for name, frame in data.items() if isinstance(data, Mapping) else [(None, data)]:
        owner = None if name is None else panel.names[series_number(panel.names, name)]
        if owner in frames:
            raise ModelError(f"covariates names the series {owner!r} twice. Join its frames.")
        frames[owner] = _frame(panel, frame, wanted, known)
    return frames


def _lags(frames: Frames, lags: Any) -> dict[str, tuple[int, ...]]:
    """Each covariate's lags, in rising order."""
    found: dict[str, tuple[int, ...]] = {name: (0,) for frame in frames.values() for name in frame}
    if not isinstance(lags, Mapping | None):
        raise ModelError(f"Lags of covariates are a dict such as {{'x': [0, 1]}}, not {lags!r}.")
    for name, own in (lags or {}).items():
        one_of("covariate", str(name), found)
        numbers = {whole_number(f"A lag of {name!r}", x, 0, limits.PERIODS) for x in several(own)}
        if not numbers:
            raise ModelError(f"Covariate {name!r} has no lags. Give it one, or leave it out.")
        found[str(name)] = tuple(sorted(numbers))
    return found


def _earlier(panel: Panel, index: pd.Index, lag: int) -> pd.Index:
    """The time `lag` periods before each of a regular index. Before the first label it is None."""
    if not lag or not len(index):
        return index
    if has_step(panel.index):
        rows = positions(panel, index).astype(int) - lag
        return stretch(panel.index, rows.min(), rows.max() + 1)[rows - rows.min()]
    before = panel.index[: int(positions(panel, index[:1])[0])]
    labels = [*[None] * lag, *before, *index]
    return pd.Index(labels[len(before) : len(before) + len(index)], dtype=object)


@dataclass(frozen=True)
class Covariates:
    """The columns of a panel's model that need no series' past, at any time of its calendar."""

    panel: Panel
    frames: Frames
    cycles: tuple[Cycle, ...]
    trend: bool
    columns: tuple[Column, ...]
    supplied: Frames = field(default_factory=dict)  # Later values, which come before ``frames``.

    @classmethod
    def build(
        cls,
        panel: Panel,
        data: Any,
        cycles: tuple[Cycle, ...],
        trend: bool,
        *,
        lags: Mapping[str, Any] | None = None,
        constant_ok: bool = False,
    ) -> "Covariates":
        """Align the user's covariates with a panel, and settle their types and columns.

        `lags` gives covariates other lags than 0. With `constant_ok`, a covariate that is constant
        on the panel, or a level that only occurs outside it, still gets its column.
        """
        frames, columns = _frames(panel, data), []
        by_name = _lags(frames, lags)
        for owner, frame in frames.items():
            for name in frame:
                rows = [locate(frame.index, _earlier(panel, panel.index, x)) for x in by_name[name]]
                used = np.setdiff1d(np.concatenate(rows), [-1])
                seen = frame[name].iloc[used].dropna()
                if not is_numeric(seen):
                    # Settled for all rows now, so that a saved fit cannot read them differently.
                    frame[name] = as_levels(frame[name])
                    seen = frame[name].iloc[used].dropna()
                columns += columns_for(owner, frame[name], seen, by_name[name], constant_ok)
        for name in panel.names:
            terms = (column.term for column in columns if column.owner in (None, name))
            refuse_repeats(f"For {name!r}, covariates", terms)
        columns += [Column("season", term) for cycle in cycles for term in cycle.terms]
        columns += [Column("trend", "trend")] * trend
        return cls(panel, frames, cycles, trend, tuple(columns))

    def values(self, index: pd.Index) -> Array:
        """Every column at the times of a regular index, NaN where unknown."""
        times = {lag: _earlier(self.panel, index, lag) for lag in {c.lag for c in self.columns}}
        parts: list[Array] = [np.empty((len(index), 0))]
        parts += [self._column(c, times[c.lag]) for c in self.columns if c.source is not None]
        parts += [cycle.values(self.panel, index) for cycle in self.cycles]
        parts += [positions(self.panel, index)] if self.trend else []
        return np.column_stack(parts)

    def _column(self, column: Column, times: pd.Index) -> Array:
        values, extra = np.full(len(times), np.nan), self.supplied
        for frame in (extra.get(column.owner), extra.get(None), self.frames[column.owner]):
            if frame is not None and column.source in frame:
                known = frame[column.source].dropna()
                rows = locate(known.index, times)
                found = (rows >= 0) & np.isnan(values)
                values[found] = encode(column, known.iloc[rows[found]])
        return values

    def lacking(self, index: pd.Index, values: Array) -> str | None:
        """Which covariates these times need and lack, in words."""
        absent = np.isnan(values)
        if not absent.any():
            return None
        # Each gap as the row that is needed, then the row that needs it and the lag between them.
        gaps, names = [], []
        for i in np.flatnonzero(absent.any(axis=0)):
            column = self.columns[i]
            names.append(repr(column.source))
            ends = np.flatnonzero(absent[:, i])[[0, -1]]
            gaps += [(row - column.lag, row, column.lag) for row in ends]
        first, last = (
            _earlier(self.panel, index, lag)[row] for _, row, lag in (min(gaps), max(gaps))
        )
        return f"the covariates {', '.join(dict.fromkeys(names))} from {first} to {last}"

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
        sources = {c.source for c in self.columns if c.source is not None}
        frames = _frames(self.panel, data, index, sources)
        for owner, frame in frames.items():
            own = [c for c in self.columns if c.source is not None and owner in (None, c.owner)]
            known = {str(column.source) for column in own}
            if unknown := [name for name in frame if name not in known]:
                whose = "this model" if owner is None else f"{owner!r} alone"
                raise ModelError(
                    f"{unknown[0]!r} is not a covariate of {whose}, which has "
                    f"{sorted(known) or 'none'}."
                )
            needed = (_earlier(self.panel, index, lag) for lag in {0, *(c.lag for c in own)})
            if all((locate(frame.index, times) < 0).all() for times in needed):
                raise ModelError(f"The covariates have no row from {index[0]} to {index[-1]}.")
        return replace(self, supplied=frames)

    def until(self, time: Any) -> "Covariates":
        """A copy that knows nothing of the user's covariates after a time of the calendar."""
        calendar = self.panel.index

        def cut(frame: pd.DataFrame) -> pd.DataFrame:
            if has_step(calendar):
                return frame[frame.index <= time_index([time], like=calendar)[0]]
            # Labels have no order but the panel's, and after its end that of the frame.
            order = calendar.astype(object).append(frame.index.astype(object)).unique()
            return frame[rows_on(order, frame.index) <= order.get_indexer([time])[0]]

        return replace(
            self,
            frames={owner: cut(frame) for owner, frame in self.frames.items()},
            supplied={owner: cut(frame) for owner, frame in self.supplied.items()},
        )
