"""One-step probabilities for rows of a panel, given their observed past."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.conditional import conditionals, state_probabilities, widest
from bayespair.prediction.history import Timeline

_CHUNK_VALUES = 2**16


def one_step(
    system: System, parameters: Array, timeline: Timeline, exogenous: Array, rows: Array
) -> Array:
    """(row, series, state), averaged over the rows of ``parameters``; NaN where it cannot tell."""
    series, width = conditionals(system, parameters.T[:, :, None]), widest(system)
    out = np.full((len(rows), len(series), width), np.nan)
    chunk = max(1, _CHUNK_VALUES // max(len(parameters), timeline.depth))
    for start in range(0, len(rows), chunk):
        part = rows[start : start + chunk]
        past = timeline.past(part, exogenous)
        for k, conditional in enumerate(series):
            usable = np.flatnonzero(conditional.margin.known(past) & timeline.recent[part, k])
            cumulative = conditional.cumulative(past.rows(usable)).mean(axis=1)
            out[start + usable, k] = state_probabilities(conditional.margin, cumulative, width)
    return out
