"""The one path simulator, behind forecasts, simulated panels and predictive checks."""

from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.model.system import System
from bayespair.prediction.conditional import state_probabilities, widest
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.steps import Stepper

MAX_BYTES = 2 * 2**30
_CHUNK_PATHS, _CHUNK_VALUES = 2500, 2**23


class Paths(NamedTuple):
    codes: Array  # (origin, draw, step, series)
    probabilities: Array  # (origin, step, series, state)


def check_size(system: System, draws: int, steps: int) -> None:
    size = steps * len(system.names) * (2 * draws + 24 * widest(system))
    if size > MAX_BYTES:
        raise ModelError(
            f"{draws:,} paths of {steps:,} steps for {len(system.names)} series would take "
            f"{size / 2**30:,.1f} GB, over the limit of {MAX_BYTES / 2**30:.0f} GB. Ask for fewer "
            "draws or steps."
        )


def simulate(
    system: System,
    stepper: Stepper,
    history: History,
    exogenous: Array,
    draws: int,
    rng: np.random.Generator,
    fixed: Array | None = None,
    skip: int = 0,
) -> Paths:
    """Run paths from each origin.

    ``history`` is complete, with a path for each origin, and ``exogenous`` is (origin, step,
    column). A series takes its code in ``fixed`` (step, series) where that is not -1. The
    first ``skip`` steps are not returned.

    Probabilities average each step's conditional ones, which is more precise than counting paths
    and gives a rare state its small chance where no path reaches it.
    """
    origins, steps, size = history.paths, exogenous.shape[1], len(system.names)
    total, lags = origins * draws, system.regressors.lags
    check_size(system, total, steps - skip)
    codes = np.empty((total, steps - skip, size), dtype=np.int16)
    sums = [np.zeros((steps - skip, len(m.states) - 1, origins)) for m in system.margins]
    chunk = max(1, min(_CHUNK_PATHS, _CHUNK_VALUES // max(system.layout.size, size * size)))

    for start in range(0, total, chunk):
        origin = np.arange(start, min(start + chunk, total)) // draws
        present, first = np.unique(origin, return_index=True)
        step = stepper(len(origin), rng)
        walked = history.take(origin)
        for t in range(steps):
            known = exogenous[origin if origins > 1 else [0], t].T
            row = np.empty_like(walked.rows[-1])
            for k, (position, cumulative) in enumerate(step(walked.past(lags, known), rng)):
                held = -1 if fixed is None else fixed[t, k]
                row[:, k] = system.margins[k].states[position] if held < 0 else held
                if t >= skip:
                    sums[k][t - skip][:, present] += np.add.reduceat(cumulative, first, 1, float)
            walked = walked.then(row)
            if t >= skip:
                codes[start : start + chunk, t - skip] = row

    width = widest(system)
    by_series = [
        state_probabilities(margin, total.transpose(1, 2, 0) / draws, width)
        for margin, total in zip(system.margins, sums, strict=True)
    ]
    return Paths(codes.reshape(origins, draws, steps - skip, size), np.stack(by_series, axis=2))


def replicate(system: System, stepper: Stepper, draws: int, rng: np.random.Generator) -> Array:
    """Whole panels like the observed one, as (draw, time, series), from its first rows."""
    timeline = Timeline(system.regressors, system.panel.codes)
    history, _ = timeline.launch(timeline.depth)
    history = history._replace(running=timeline.before(np.array([timeline.depth])).running)
    exogenous = system.regressors.exogenous[None, timeline.depth :]
    later = simulate(system, stepper, history, exogenous, draws, rng)
    first = np.repeat(np.stack(history.rows, axis=1), draws, axis=0)
    return np.concatenate([first, later.codes[0]], axis=1)
