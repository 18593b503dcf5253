"""Whole panels like the observed one, simulated from its first rows."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import stacked
from bayespair.model.system import System
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.particles import Walk
from bayespair.prediction.paths import check_size, chunk_size, simulate
from bayespair.prediction.steps import Stepper


def replicate(system: System, stepper: Stepper, draws: int, rng: np.random.Generator) -> Array:
    """As (draw, [unit,] time, series)."""
    timeline = Timeline(system.regressors, system.panel.codes)
    if system.panel.units:
        return _of_units(system, stepper, timeline, draws, rng)
    history, _ = timeline.launch(timeline.depth, 200)
    history = history._replace(running=timeline.before(np.array([timeline.depth])).running)
    exogenous = system.regressors.exogenous[None, timeline.depth :]
    later = simulate(system, stepper, history, exogenous, draws, rng)
    first = np.repeat(np.stack(history.rows, axis=1), draws, axis=0)
    return np.concatenate([first, later.codes[0]], axis=1)


def _hidden(before: History, after: History, absent: Array, typical: Array) -> History:
    """``after``, as a fit that fills gaps reads it: a series acts on nothing before it begins."""
    *earlier, row = after.rows
    running = before.then(np.where(absent, -1, row)).running
    return after._replace(rows=(*earlier, np.where(absent, typical, row)), running=running)


def _of_units(
    system: System, stepper: Stepper, timeline: Timeline, draws: int, rng: np.random.Generator
) -> Array:
    """Each unit starts from its own first rows with new intercepts, and keeps to its own span."""
    data = system.regressors
    check_size(system, draws, len(data.codes))
    codes, origins = (
        np.repeat(data.codes[None], draws, axis=0),
        np.flatnonzero(data.age == timeline.depth),
    )
    history: History = timeline.completed(origins)
    begun = stacked(np.logical_or.accumulate(system.panel.codes >= 0, axis=1))
    absent = ~begun & (data.specification.missing == "fill")
    lengths = (data.age >= timeline.depth).reshape(-1, timeline.periods).sum(axis=1)
    lengths = lengths[origins // timeline.periods]
    for own in np.array_split(
        np.arange(draws), min(draws, 1 + draws * len(origins) // chunk_size(system))
    ):
        draw, unit = np.divmod(np.arange(len(own) * len(origins)), len(origins))
        walk = Walk(system, stepper(len(own), rng).take(draw), history.take(unit))
        for step in range(lengths.max()):
            rows, alive = origins[unit] + np.minimum(step, lengths[unit] - 1), step < lengths[unit]
            before, row = walk.history, walk.advance(data.exogenous[rows].T, rng).row
            codes[own[draw[alive]], rows[alive]] = row[alive]
            if absent[rows].any():
                walk.history = _hidden(before, walk.history, absent[rows], data.typical)
    return codes.reshape(draws, *system.panel.codes.shape)
