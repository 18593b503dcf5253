"""A quick choice of predictors and pairs among many series, by least squares on their ranks."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import shifted, stacked
from bayespair.panel import Panel


def _centred(codes: Array) -> Array:
    """Less each unit's own mean, and zero where missing. Units' rows are put end to end."""
    seen = codes >= 0
    counts = np.maximum(seen.sum(axis=-2, keepdims=True), 1)
    return stacked(seen * (codes - (codes * seen).sum(axis=-2, keepdims=True) / counts))


def _residuals(response: Array, regressors: Array) -> Array:
    return response - regressors @ np.linalg.lstsq(regressors, response)[0]


def _strength(products: Array, spreads: Array) -> Array:
    """Sums of products in units of their standard errors, and zero where nothing varies."""
    return abs(products) / np.sqrt(np.maximum(spreads, 1e-9))


def strongest_predictors(panel: Panel, count: int) -> list[list[int]]:
    """For each series: itself, and those whose last state adds most to its own."""
    now, before = _centred(panel.codes), _centred(shifted(panel.codes, 1))
    chosen = []
    for k, rows in enumerate(_usable(panel).T):
        lags = before[rows]
        own = lags[:, k]
        size = max(own @ own, 1e-9)
        surprise = now[rows, k] - own * (own @ now[rows, k]) / size
        strength = _strength(
            surprise @ lags, np.square(lags).sum(axis=0) - (own @ lags) ** 2 / size
        )
        strength[k] = np.inf
        chosen.append(np.argsort(-strength, kind="stable")[:count].tolist())
    return chosen


def _usable(panel: Panel) -> Array:
    return stacked((panel.codes >= 0) & (shifted(panel.codes, 1) >= 0))


def strongest_pairs(panel: Panel, predictors: list[list[int]], count: int) -> list[list[int]]:
    """The pairs whose surprises, given their predictors, most clearly move together."""
    now, before, usable = _centred(panel.codes), _centred(shifted(panel.codes, 1)), _usable(panel)
    surprises = np.zeros_like(now)
    for k, (rows, own) in enumerate(zip(usable.T, predictors, strict=True)):
        surprises[rows, k] = _residuals(now[rows, k], before[np.ix_(rows, own)])
    squares, seen = np.square(surprises).T @ usable, usable.astype(float)
    strength = _strength(
        surprises.T @ surprises, squares * squares.T / np.maximum(seen.T @ seen, 1)
    )
    pairs = np.column_stack(np.triu_indices(len(strength), 1))
    best = np.argsort(-strength[tuple(pairs.T)], kind="stable")[:count]
    return pairs[np.sort(best)].tolist()
