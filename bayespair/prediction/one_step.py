"""One-step probabilities for rows of a panel, given their observed past."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.conditional import conditionals, state_probabilities, widest
from bayespair.prediction.history import Timeline
from bayespair.prediction.particles import Walk
from bayespair.prediction.paths import probabilities_of
from bayespair.prediction.steps import Stepper

_CHUNK_VALUES = 2**16


def one_step(
    system: System, parameters: Array, timeline: Timeline, exogenous: Array, rows: Array
) -> Array:
    """(row, series, state), averaged over the rows of ``parameters``; NaN where it cannot tell."""
    series, width = conditionals(system, parameters.T[:, :, None]), widest(system)
    out = np.full((len(rows), len(series), width), np.nan)
    chunk = max(
        1, _CHUNK_VALUES // max(len(parameters), timeline.depth, 64 * system.has_intercepts)
    )
    for start in range(0, len(rows), chunk):
        part = rows[start : start + chunk]
        past = timeline.past(part, exogenous, len(parameters))
        for k, conditional in enumerate(series):
            usable = np.flatnonzero(conditional.margin.known(past) & timeline.recent[part, k])
            cumulative = conditional.cumulative(past.rows(usable)).mean(axis=1)
            out[start + usable, k] = state_probabilities(conditional.margin, cumulative, width)
    return out


def across_gaps(
    system: System,
    stepper: Stepper,
    timeline: Timeline,
    exogenous: Array,
    rows: Array,
    out: Array,
    draws: int,
    rng: np.random.Generator,
) -> None:
    """Fill the NaNs that ``one_step`` left in consecutive rows, by paths through the gaps."""
    lacking = np.isnan(out[:, :, 0]).any(axis=1) & (rows % timeline.periods > 0)
    ends = np.flatnonzero(np.diff(lacking, prepend=False, append=False))
    for first, stop in rows[0] + ends.reshape(-1, 2):
        history, start = timeline.launch(first, 200)
        walk = Walk.through_observed(system, stepper, history, draws, rng)
        for row in range(start, stop):
            known = exogenous[row, :, None]
            if row >= first:
                past = walk.past(known, rng)
                means = [own.mean(axis=1) for own in walk.step.cumulatives(past, rng)]
                own = out[row - rows[0]]
                own[:] = np.where(np.isnan(own), probabilities_of(system, means), own)
            walk.advance(known, rng, given=timeline.codes[row])
