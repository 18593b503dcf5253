"""What a unit's past says of its intercepts, before each of its rows.

Each series' likelihood of its own intercept is accumulated on a grid, and summed up as a normal.
The correlation between the intercepts then lets the series inform each other.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.conditional import Conditional, conditionals
from bayespair.prediction.dependence import intercept_correlation
from bayespair.prediction.history import Intercepts, Timeline

_GRID = np.linspace(-5, 5, 101)  # In standard deviations of the intercepts.
_CHUNK = 1024


def _row_likelihoods(
    conditional: Conditional, timeline: Timeline, exogenous: Array, spread: float
) -> Array:
    """In logs, as (row, grid point); zero in the rows that the margin cannot use."""
    margin, series = conditional.margin, conditional.margin.series
    found = np.zeros((len(timeline.codes), len(_GRID)))
    observed = np.isin(timeline.codes[:, series], margin.states) & timeline.recent[:, series]
    grid = np.broadcast_to(spread * _GRID[:, None], (timeline.codes.shape[1], len(_GRID), 1))
    for rows in np.array_split(np.flatnonzero(observed), 1 + observed.sum() // _CHUNK):
        past = timeline.past(rows, exogenous)
        usable = np.flatnonzero(margin.known(past))
        cumulative = conditional.cumulative(replace(past.rows(usable), intercepts=grid))
        mass = np.diff(cumulative, axis=0, prepend=0.0, append=1.0)
        place = np.searchsorted(margin.states, timeline.codes[rows[usable], series])
        found[rows[usable]] = np.log(np.maximum(mass[place, :, np.arange(len(usable))], 1e-16))
    return found


def filtered_intercepts(
    system: System, estimate: Array, timeline: Timeline, exogenous: Array
) -> Intercepts:
    """Before each row of each unit, and after its last."""
    spreads, precisions, pulls = estimate[system.layout.kinds["unit_sd"]], [], []
    for conditional, spread in zip(
        conditionals(system, estimate[:, None, None]), spreads, strict=True
    ):
        by_row = _row_likelihoods(conditional, timeline, exogenous, spread)
        so_far = by_row.reshape(-1, timeline.periods, len(_GRID)).cumsum(axis=1)
        so_far = np.pad(so_far, ((0, 0), (1, 0), (0, 0))).reshape(-1, len(_GRID))
        weights = special.softmax(so_far - _GRID**2 / 2, axis=1)
        mean = weights @ _GRID
        variance = np.maximum(weights @ _GRID**2 - mean**2, (_GRID[1] - _GRID[0]) ** 2 / 12)
        precision = np.maximum(1 / variance, 1.0)
        precisions.append(precision - 1)
        pulls.append(mean * precision)
    prior = np.linalg.inv(intercept_correlation(system, estimate))
    covariance = np.linalg.inv(prior + np.array(precisions).T[:, :, None] * np.eye(len(prior)))
    means = np.einsum("nij,jn->in", covariance, np.array(pulls))
    roots = np.moveaxis(np.linalg.cholesky(covariance), 0, -1)
    return Intercepts(spreads[:, None] * means, spreads[:, None, None] * roots)
