"""Kendall's tau-b between ordinal series."""

from collections.abc import Sequence

import numpy as np


def tau_b(rows: np.ndarray, columns: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """Tau-b of each series in `rows` with each in `columns`, over the times that both have.

    Both hold 0-based codes, with -1 for missing. The contingency table gives tau in one pass over
    time, where comparing observations would need a sort.
    """
    width, side = len(sizes), max(sizes) + 1
    tau = np.full((width, width), np.nan)
    cells = columns.astype(np.int64) + 1 + np.arange(width) * side * side
    for k in range(width):
        flat = (cells + (rows[:, [k]].astype(np.int64) + 1) * side).ravel()
        tables = np.bincount(flat, minlength=width * side * side).reshape(width, side, side)
        tables = tables[:, 1:, 1:].astype(float)
        earlier = tables.cumsum(axis=1) - tables
        lower = earlier.cumsum(axis=2) - earlier
        higher = earlier.sum(axis=2, keepdims=True) - earlier - lower
        surplus = (tables * (lower - higher)).sum(axis=(1, 2))
        squared = tables.sum(axis=(1, 2)) ** 2
        untied = [(squared - (tables.sum(axis=axis) ** 2).sum(axis=1)) / 2 for axis in (1, 2)]
        scale = np.sqrt(untied[0] * untied[1])
        np.divide(surplus, scale, out=tau[k], where=scale > 0)
    return tau
