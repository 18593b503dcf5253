"""Regressors made from the past of the series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array


class LagTerm(NamedTuple):
    """A series' rank some periods ago or, given ``states``, whether it was in that range."""

    series: int
    lag: int
    states: tuple[int, int] | None = None


def carry(codes: Array, max_gap: int) -> Array:
    """Fill each missing cell from the last observation, if that is at most ``max_gap`` back."""
    time = np.arange(len(codes))[:, None]
    last = np.maximum.accumulate(np.where(codes >= 0, time, -1), axis=0)
    filled = np.take_along_axis(codes, np.maximum(last, 0), axis=0)
    return np.where((last >= 0) & (time - last <= max_gap), filled, -1)


def shifted(codes: Array, lag: int) -> Array:
    """Row t holds the codes of row t - lag, and -1 before the start."""
    out = np.full_like(codes, -1)
    out[lag:] = codes[: max(len(codes) - lag, 0)]
    return out


def lag_values(terms: Sequence[LagTerm], past: dict[int, Array]) -> Array:
    """The terms' values, as (term, row), from codes of shape (row, series) for each lag."""
    out = np.empty((len(terms), len(past[1])))
    for row, (series, lag, states) in zip(out, terms, strict=True):
        code = past[lag][:, series]
        row[:] = code + 1 if states is None else (code >= states[0]) & (code <= states[1])
        row[code < 0] = np.nan
    return out
