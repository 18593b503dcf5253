"""Kendall's tau-b between ordinal series."""

import numpy as np


def tau_b(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """Tau-b of each row of ``second`` with that of ``first``, or with its only one.

    Rows hold codes below ``size``, with -1 for missing. The contingency table gives tau in one
    pass over time, where comparing observations would need a sort.
    """
    side = size + 1
    cells = (np.arange(len(second))[:, None] * side + first + 1) * side + second + 1
    counts = np.bincount(cells.ravel(order="K"), minlength=len(second) * side * side)
    tables = counts.reshape(-1, side, side)[:, 1:, 1:].astype(float)
    signs = np.sign(np.arange(size)[:, None] - np.arange(size))
    surplus = (tables * (signs @ tables @ signs.T)).sum(axis=(1, 2))
    squared = tables.sum(axis=(1, 2)) ** 2
    untied = [squared - (tables.sum(axis=axis) ** 2).sum(axis=1) for axis in (1, 2)]
    with np.errstate(invalid="ignore"):
        return surplus / np.sqrt(untied[0] * untied[1])
