"""The one door through which labelled input meets a panel."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.errors import DataError, ModelError, one_of
from bayespair.panel.panel import Panel, conform


def series_number(names: Sequence[str], name: object) -> int:
    if str(name) not in names:
        one_of("series", name, names)
    return names.index(str(name))


def pair_numbers(names: Sequence[str], pair: Any) -> tuple[int, int]:
    """A pair of names as positions, in the order given."""
    if isinstance(pair, str) or not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise ModelError(f"A pair is two series names, such as {tuple(names[:2])}, not {pair!r}.")
    first, second = (series_number(names, name) for name in pair)
    if first == second:
        raise ModelError(f"A pair needs two different series, not {pair[0]!r} twice.")
    return first, second


def state_code(panel: Panel, name: str, label: Any) -> int:
    """A state's position on its series' scale, from the user's label or that label as text."""
    labels = panel.states[panel.names[series_number(panel.names, name)]]
    for code, own in enumerate(labels):
        if own == label or str(own).casefold() == str(label).strip().casefold():
            return code
    listed = ", ".join(map(repr, labels))
    raise ModelError(f"{label!r} is not a state of {name!r}, whose states are {listed}.")


def by_series(what: str, given: Any) -> Mapping[str, Any]:
    """States by series, from a dict, a row of a frame, or a frame's columns."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return dict(given.items())
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{what} must be a dict from series to states, not {given!r}.")
    return given or {}


def future_codes(panel: Panel, what: str, paths: Any, horizon: int) -> Array:
    """Each step's imposed code, or -1. A single state holds throughout; None leaves a step free."""
    fixed = np.full((horizon, len(panel.names)), -1)
    for name, path in by_series(what, paths).items():
        if isinstance(path, Mapping):
            raise ModelError(
                f"{what} needs one state for {name!r}, or a list with one for each step."
            )
        several = isinstance(path, Iterable) and not isinstance(path, str)
        labels = list(path) if several else [path] * horizon
        if len(labels) != horizon:
            raise ModelError(f"{what} gives {len(labels)} states for {name!r}, not {horizon}.")
        codes = [-1 if pd.isna(x) else state_code(panel, name, x) for x in labels]
        fixed[:, series_number(panel.names, name)] = codes
    return fixed


def contrasts(names: list[str], hypothesis: Any) -> Array:
    """A hypothesis in any of its forms as a matrix with one column for each parameter."""
    if not isinstance(hypothesis, Iterable):
        raise ModelError(
            f"A hypothesis names parameters, such as {names[0]!r}, not {hypothesis!r}."
        )
    if (
        isinstance(hypothesis, pd.Series | np.ndarray)
        and hypothesis.dtype == bool
        and hypothesis.shape == (len(names),)
    ):
        hypothesis = [name for name, chosen in zip(names, hypothesis, strict=True) if chosen]
    if isinstance(hypothesis, pd.DataFrame):
        hypothesis = hypothesis.fillna(0).to_dict("records")
    if isinstance(hypothesis, pd.Series):
        hypothesis = hypothesis.to_dict()
    rows = [hypothesis] if isinstance(hypothesis, str | Mapping) else list(hypothesis)
    if rows and all(isinstance(row, str | Mapping) for row in rows):
        place, matrix = {name: i for i, name in enumerate(names)}, np.zeros((len(rows), len(names)))
        for contrast, row in zip(matrix, rows, strict=True):
            for name, weight in ({row: 1.0} if isinstance(row, str) else row).items():
                if name not in place:
                    one_of("parameter", name, names)
                contrast[place[name]] = weight
        return matrix
    matrix = np.atleast_2d(np.asarray(rows, dtype=float))
    if matrix.shape[1:] != (len(names),):
        raise ModelError(
            f"A hypothesis matrix needs {len(names)} columns, one for each row of summary(), "
            f"not shape {matrix.shape}."
        )
    return matrix


def continued(panel: Panel, data: Any) -> tuple[Panel, slice]:
    """Newer data behind the rows of the panel that lead up to it, and where its own rows lie."""
    if not isinstance(data, Panel | pd.DataFrame):
        raise DataError(f"The data must be a Panel or a DataFrame, not {type(data).__name__}.")
    newer = conform(panel, data)
    if not len(newer):
        raise DataError("The data has no rows.")
    return newer, slice(0, len(newer))
