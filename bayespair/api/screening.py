"""A quick choice of predictors and pairs among many series, by least squares on their ranks."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.api.shown import as_panel
from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.panel import Panel
from bayespair.panel.panel import stacked
from bayespair.panel.spans import Spans


def _centred(spans: Spans, codes: Array) -> Array:
    """Less each unit's own mean, and zero where missing."""
    means = pd.DataFrame(np.where(codes >= 0, codes, np.nan)).groupby(spans.unit).transform("mean")
    return np.where(codes >= 0, codes - means.to_numpy(), 0.0)


class _Ranks(NamedTuple):
    """Each as (row, series)."""

    now: Array
    before: Array
    usable: Array

    @classmethod
    def of(cls, spans: Spans, codes: Array) -> "_Ranks":
        before = spans.shifted(codes, 1)
        return cls(_centred(spans, codes), _centred(spans, before), (codes >= 0) & (before >= 0))


def _residuals(response: Array, regressors: Array) -> Array:
    return response - regressors @ np.linalg.lstsq(regressors, response)[0]


def _strength(products: Array, spreads: Array) -> Array:
    """Sums of products in units of their standard errors, and zero where nothing varies."""
    return abs(products) / np.sqrt(np.maximum(spreads, 1e-9))


def _strongest_predictors(ranks: _Ranks, count: int) -> list[list[int]]:
    """For each series: itself, and those whose last state adds most to its own."""
    (now, before, usable), chosen = ranks, []
    for k, rows in enumerate(usable.T):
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


def _strongest_pairs(ranks: _Ranks, predictors: list[list[int]], count: int) -> list[list[int]]:
    """The pairs whose surprises, given their predictors, most clearly move together."""
    now, before, usable = ranks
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


def screen(
    data: Panel | pd.DataFrame, *, predictors: int = 20, pairs: int | None = None
) -> dict[str, Any]:
    """Choose a few predictors and pairs, where there are too many series to fit them all.

    This is independence screening (Fan and Lv, 2008) on the ranks, within each unit. A predictor
    is ranked by what its last state adds to the series' own, and a pair by how clearly the two
    series' residuals are correlated. What is chosen looks stronger than it is in the rows that
    chose it. For valid tests, screen on early rows and fit on later ones.

    Parameters
    ----------
    data : Panel or pandas.DataFrame
        A panel, or a table that ``Panel`` accepts as it is.
    predictors : int, default 20
        The most predictors for each series, counting itself.
    pairs : int, optional
        The most pairs. By default, three for each series.

    Returns
    -------
    dict
        The arguments ``predictors`` and ``pairs`` of ``Model``.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(300, seed=1)
    >>> chosen = bp.screen(panel, predictors=2, pairs=1)
    >>> len(bp.Model(panel, **chosen).fit().pairs)
    1
    """
    panel = as_panel(data)
    names, ranks = panel.names, _Ranks.of(*stacked(panel))
    most_pairs = 3 * len(names) if pairs is None else whole_number("pairs", pairs, 0)
    entering = _strongest_predictors(ranks, whole_number("predictors", predictors, 1))
    return {
        "predictors": {
            name: [names[k] for k in own] for name, own in zip(names, entering, strict=True)
        },
        "pairs": [(names[a], names[b]) for a, b in _strongest_pairs(ranks, entering, most_pairs)],
    }
