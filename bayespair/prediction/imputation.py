"""Draws of a panel's missing cells, given what came before, beside and after them.

A particle filter walks through each stretch of gaps. A missing cell goes on learning from later
rows until its series has been observed for as long as the model looks back, and a little longer.
"""

from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.conditional import widest
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.particles import Walk, effective_size
from bayespair.prediction.paths import check_size, probabilities_of, smoothed
from bayespair.prediction.steps import Stepper

_BEYOND = 3  # Rows after the deepest lag, through which a cell still acts by way of other gaps.
_FURTHEST = 30


class Imputed(NamedTuple):
    """The missing cells, in the order of ``np.nonzero``."""

    codes: Array  # (draw, cell)
    probabilities: Array  # (cell, state)
    effective_size: Array  # (cell,)


def impute(
    system: System,
    stepper: Stepper,
    timeline: Timeline,
    exogenous: Array,
    draws: int,
    rng: np.random.Generator,
) -> Imputed:
    """``timeline`` is of one unit. Its intercepts are those given all its rows, and stay put."""
    codes = timeline.codes
    times, series = np.nonzero(codes < 0)
    check_size(system, draws, len(times) // codes.shape[1] + 1)
    settles = _settling_rows(codes, min(timeline.depth, _FURTHEST) + _BEYOND)[times, series]
    intercepts = timeline.before(np.array([len(codes)])).intercepts
    walk = Walk.through_observed(
        system, stepper, timeline.launch(1)[0]._replace(intercepts=intercepts), draws, rng
    )
    if (codes[0] < 0).any():
        walk.history = _scattered(walk.history, codes, rng)
    walk.past(exogenous[:1].T, rng)
    paths, intercepts = walk.history.paths, walk.history.intercepts
    drawn = np.empty((len(times), paths), np.int16)
    lineage = np.empty((len(times), paths), np.int32)  # The path on which each draw was made.
    filtered = np.zeros((len(times), widest(system)))
    starts = np.searchsorted(times, np.arange(len(codes) + 1))

    pending = np.arange(starts[1])
    drawn[pending], lineage[pending] = walk.history.rows[-1].T[series[pending]], np.arange(paths)
    for cell in pending:
        filtered[cell] = np.bincount(drawn[cell], minlength=filtered.shape[1]) / paths
    for row in range(1, int(settles.max(initial=0)) + 1):
        new = np.arange(starts[row], starts[row + 1])
        if not len(pending) and not len(new):
            walk.history = walk.history.then(np.tile(codes[row], (paths, 1)))
            continue
        move = walk.advance(exogenous[row, :, None], rng, given=codes[row])
        walk.history = walk.history._replace(intercepts=intercepts)
        parents = np.arange(paths) if move.parents is None else move.parents
        drawn[pending], lineage[pending] = drawn[pending][:, parents], lineage[pending][:, parents]
        if len(new):
            means = probabilities_of(system, [own.mean(axis=1) for own in move.cumulatives])
            drawn[new] = move.row.T[series[new]]
            lineage[new] = parents
            filtered[new] = means[series[new]]
        pending = np.append(pending, new)
        pending = pending[settles[pending] > row]

    worth = np.array([effective_size(np.bincount(own)) for own in lineage])
    probabilities = smoothed(drawn.T, filtered, worth[:, None])
    return Imputed(drawn.T[rng.permutation(paths)[:draws]], probabilities, np.minimum(worth, draws))


def _settling_rows(codes: Array, lag: int) -> Array:
    """For each cell, the last row that it learns from: ``lag`` after its gap ends, at most.

    In a long gap the early cells stop learning sooner, as all paths would come to share them.
    """
    time = np.arange(len(codes))[:, None]
    seen_next = np.minimum.accumulate(np.where(codes >= 0, time, len(codes))[::-1], axis=0)[::-1]
    return np.minimum(np.minimum(seen_next - 1, time + _FURTHEST) + lag, len(codes) - 1)


def _scattered(history: History, codes: Array, rng: np.random.Generator) -> History:
    """The first row has no past, so a missing cell there starts from its series' frequencies."""
    first = history.rows[-1].copy()
    for series in np.flatnonzero(codes[0] < 0):
        if len(seen := codes[codes[:, series] >= 0, series]):
            first[:, series] = rng.choice(seen, len(first))
    return history._replace(rows=(first,) * len(history.rows))
