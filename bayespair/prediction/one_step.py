"""One-step probabilities for every row of a panel, given its observed past."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.lags import carry, lag_values
from bayespair.model.system import System
from bayespair.prediction.conditional import conditionals, state_probabilities, widest
from bayespair.prediction.paths import depth, histories

_CHUNK_VALUES = 2**16


def one_step(system: System, parameters: Array, codes: Array, exogenous: Array) -> Array:
    """(time, series, state), averaged over the rows of ``parameters``; NaN where it cannot tell."""
    codes, width = carry(codes, system.regressors.max_gap), widest(system)
    series = conditionals(system, parameters.T[:, :, None])
    out = np.full((len(codes), len(series), width), np.nan)
    chunk = max(1, _CHUNK_VALUES // max(len(parameters), depth(system)))
    for start in range(0, len(codes), chunk):
        rows = np.arange(start, min(start + chunk, len(codes)))
        history, known = histories(system, codes, rows), exogenous[rows].T
        past = {lag: history[:, -lag] for lag in system.regressors.past}
        for k, conditional in enumerate(series):
            margin, last = conditional.margin, past[1][:, k]
            lagged = lag_values(margin.terms, past)
            usable = np.isfinite(lagged).all(axis=0) & np.isfinite(known[conditional.columns]).all(
                0
            )
            usable &= (last >= 0) | (not margin.options.needs_last)
            cumulative = conditional.cumulative(lagged[:, usable], last[usable], known[:, usable])
            out[rows[usable], k] = state_probabilities(margin, cumulative.mean(axis=1), width)
    return out
