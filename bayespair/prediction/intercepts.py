"""What a unit's past says of its intercepts, before each of its rows.

Each series' likelihood of its own intercept is accumulated on a grid, and summed up as a normal.
The series then inform each other in two ways: their intercepts are correlated, and the copula makes
their errors so, since one bad week lowers them all.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.conditional import Conditional, conditionals
from bayespair.prediction.dependence import (
    intercept_correlation,
    matched_correlation,
    nearest_correlation,
)
from bayespair.prediction.history import Intercepts, Timeline

_GRID = np.linspace(-5, 5, 101)  # In standard deviations of the intercepts.
_MIDDLE, _SPACING = len(_GRID) // 2, _GRID[1] - _GRID[0]
_CHUNK = 1024


class _Rows(NamedTuple):
    """What each row tells of one series' intercept: zero where the margin cannot use the row."""

    loglik: Array  # (row, grid point)
    information: Array  # The variance of the row's score, for a typical unit.
    loading: Array  # That score's covariance with the series' normal variable in the copula.


class _Evidence(NamedTuple):
    """A normal likelihood of one series' intercept, in its standard deviations."""

    precision: Array
    pull: Array  # The precision times the likeliest value.


def _rows(conditional: Conditional, timeline: Timeline, exogenous: Array, spread: float) -> _Rows:
    margin, series = conditional.margin, conditional.margin.series
    count = len(timeline.codes)
    found = _Rows(np.zeros((count, len(_GRID))), np.zeros(count), np.zeros(count))
    observed = np.isin(timeline.codes[:, series], margin.states) & timeline.recent[:, series]
    grid = np.broadcast_to(spread * _GRID[:, None], (timeline.codes.shape[1], len(_GRID), 1))
    for chunk in np.array_split(np.flatnonzero(observed), 1 + observed.sum() // _CHUNK):
        past = timeline.past(chunk, exogenous)
        usable = np.flatnonzero(margin.known(past))
        rows = chunk[usable]
        cumulative = conditional.cumulative(replace(past.rows(usable), intercepts=grid))
        mass = np.maximum(np.diff(cumulative, axis=0, prepend=0.0, append=1.0), 1e-16)
        place = np.searchsorted(margin.states, timeline.codes[rows, series])
        found.loglik[rows] = np.log(mass[place, :, np.arange(len(rows))])

        scores = (mass[:, _MIDDLE + 1] - mass[:, _MIDDLE - 1]) / (2 * _SPACING * mass[:, _MIDDLE])
        edges = special.ndtri(cumulative[:, _MIDDLE].clip(0, 1))
        density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        found.information[rows] = (mass[:, _MIDDLE] * scores**2).sum(axis=0)
        found.loading[rows] = (density * np.diff(scores, axis=0)).sum(axis=0)
    return found


def _so_far(by_row: Array, periods: int) -> Array:
    """Sums over a unit's rows before each, and after its last."""
    by_unit = by_row.reshape(-1, periods, *by_row.shape[1:])
    sums = np.concatenate([np.zeros_like(by_unit[:, :1]), by_unit.cumsum(axis=1)], axis=1)
    return sums.reshape(-1, *by_row.shape[1:])


def _as_normal(loglik: Array) -> _Evidence:
    """The one that gives the same posterior mean and variance under a standard normal prior."""
    weights = special.softmax(loglik - _GRID**2 / 2, axis=1)
    mean = weights @ _GRID
    variance = np.maximum(weights @ _GRID**2 - mean**2, _SPACING**2 / 12)
    precision = np.maximum(1 / variance, 1.0)
    return _Evidence(precision - 1, mean * precision)


def _error_correlation(copula: Array, information: Array, loadings: Array, periods: int) -> Array:
    """Of the series' scores so far, to first order in the copula. Arrays are (row, series)."""
    shared = copula * _so_far(loadings[:, :, None] * loadings[:, None], periods)
    spreads = np.sqrt(_so_far(information, periods) + 1e-12)
    correlation = shared / spreads[:, :, None] / spreads[:, None]
    return np.where(np.eye(len(copula), dtype=bool), 1.0, correlation)


def filtered_intercepts(
    system: System, estimate: Array, timeline: Timeline, exogenous: Array
) -> Intercepts:
    """Before each row of each unit, and after its last."""
    spreads = estimate[system.layout.kinds["unit_sd"]]
    evidence, information, loadings = [], [], []
    for conditional, spread in zip(
        conditionals(system, estimate[:, None, None]), spreads, strict=True
    ):
        rows = _rows(conditional, timeline, exogenous, spread)
        evidence.append(_as_normal(_so_far(rows.loglik, timeline.periods)))
        information.append(rows.information)
        loadings.append(rows.loading)
    precisions, pulls = np.transpose(evidence, (1, 2, 0))
    copula = nearest_correlation(matched_correlation(system, estimate))
    errors = _error_correlation(
        copula, np.transpose(information), np.transpose(loadings), timeline.periods
    )

    # A row in a link's far tail pulls with no precision. Only a pull that a normal likelihood
    # centred on the grid could give is taken to share its error with the other series.
    root = np.sqrt(precisions)
    likeliest = np.clip(pulls / np.maximum(precisions, 1e-12), _GRID[0], _GRID[-1])
    together = root[:, :, None] * np.linalg.inv(errors) * root[:, None]
    pulls = np.einsum("nij,nj->ni", together, likeliest) + pulls - precisions * likeliest
    covariance = np.linalg.inv(np.linalg.inv(intercept_correlation(system, estimate)) + together)
    means = np.einsum("nij,nj->in", covariance, pulls)
    roots = np.moveaxis(np.linalg.cholesky(covariance), 0, -1)
    return Intercepts(spreads[:, None] * means, spreads[:, None, None] * roots)
