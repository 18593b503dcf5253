"""States that users set or know for the periods of a forecast."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.errors import DataWarning, ModelError, warn
from bayespair.panel.alignment.names import by_series, series_number, state_code
from bayespair.panel.alignment.times import by_time, indexed, is_numbered, locate
from bayespair.panel.frames import is_table
from bayespair.panel.panel import Panel
from bayespair.panel.spacing import time_label


def future_codes(panel: Panel, what: str, paths: Any, horizon: int) -> Array:
    """The code of each series at each step after the panel, or -1 where it is left free.

    A list goes by position, with None for a free step; a Series, table or dict goes by its times.
    A single state stands for every step. Where `what` is ``"given"``, it stands for the first
    step only, and a list may stop short of the horizon.
    """
    codes = np.full((horizon, len(panel.names)), -1)
    if is_table(paths):
        paths = indexed(panel, paths, panel.names)
    for name, path in by_series(what, paths).items():
        series = series_number(panel.names, name)
        labels = _by_step(panel, what, name, path, horizon)
        codes[: len(labels), series] = [
            -1 if pd.isna(label) is True else state_code(panel, name, label) for label in labels
        ]
    return codes


def _by_step(panel: Panel, what: str, name: str, path: Any, horizon: int) -> list[Any]:
    partial = what == "given"
    if isinstance(path, Mapping):
        path = pd.Series(list(path.values()), list(path), dtype=object)
    elif hasattr(path, "dims"):  # A DataArray.
        path = path.to_series() if path.ndim else path.item()
    if isinstance(path, pd.Series):
        labels = _by_label(panel, f"{what} for {name!r}", path, horizon)
    elif isinstance(path, Set):
        raise ModelError(f"{what} gives a set for {name!r}, which has no order. Give a list.")
    elif isinstance(path, Iterable) and not isinstance(path, str):
        labels = path.to_pylist() if hasattr(path, "to_pylist") else list(path)
    else:
        labels = [path] * (1 if partial else horizon)
    if len(labels) > horizon or (len(labels) < horizon and not partial):
        raise ModelError(f"{what} gives {len(labels)} states for {name!r}, not {horizon}.")
    return labels


def _by_label(panel: Panel, what: str, path: pd.Series, horizon: int) -> list[Any]:
    """A state or None for each step. Rows that are only numbered come back as they are."""
    future, index = panel.future(horizon), path.index
    steps = pd.RangeIndex(1, horizon + 1)
    as_times = future.dtype.kind in "iu" and index.isin(future).any()
    if not len(path) or (is_numbered(index) and not as_times):
        return path.tolist()
    every_step = index.dtype.kind in "iu" and index.sort_values().equals(steps)
    if (index.name == "step" != future.name) or (every_step and not as_times):
        if index.has_duplicates or not index.isin(steps).all():
            raise ModelError(f"{what} must number its steps from 1 to {horizon}, each once.")
        rows = locate(index, steps)
    else:
        rows = locate(by_time(panel, what, index, future), future)
    span = f"the forecast's periods, {time_label(future[0])} to {time_label(future[-1])}"
    if (rows < 0).all():
        raise ModelError(
            f"{what} has none of {span}. To use its states step by step, give them as a list."
        )
    if (rows < 0).any() and path.count() > path.iloc[rows[rows >= 0]].count():
        warn(
            f"{what} covers only some of {span}, and its states at other times are not used. "
            "Check its index.",
            DataWarning,
        )
    labels = path.tolist()
    return [None if row < 0 else labels[row] for row in rows]
