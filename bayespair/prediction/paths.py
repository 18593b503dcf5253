"""The one path simulator, behind forecasts, simulated panels and predictive checks."""

from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.model.system import System
from bayespair.prediction.conditional import state_probabilities, widest
from bayespair.prediction.steps import Stepper

MAX_BYTES = 2 * 2**30
_CHUNK_PATHS, _CHUNK_VALUES = 2500, 2**23
_LONGEST_BRIDGE = 200


class Paths(NamedTuple):
    codes: Array  # (origin, draw, step, series)
    probabilities: Array  # (origin, step, series, state)


def depth(system: System) -> int:
    """How many rows of history a step reads."""
    return max(system.regressors.past)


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
    history: Array,
    exogenous: Array,
    draws: int,
    rng: np.random.Generator,
    fixed: Array | None = None,
    skip: int = 0,
) -> Paths:
    """Run paths from each origin.

    ``history`` is (origin, row, series), complete and newest last, and ``exogenous`` is (origin,
    step, column). A series takes its code in ``fixed`` (step, series) where that is not -1. The
    first ``skip`` steps are not returned.

    Probabilities average each step's conditional ones, which is more precise than counting paths
    and gives a rare state its small chance where no path reaches it.
    """
    origins, steps, size = len(history), exogenous.shape[1], len(system.names)
    total, lags = origins * draws, list(system.regressors.past)
    check_size(system, total, steps - skip)
    codes = np.empty((total, steps - skip, size), dtype=np.int16)
    sums = [np.zeros((steps - skip, len(m.steps), origins)) for m in system.margins]
    chunk = max(1, min(_CHUNK_PATHS, _CHUNK_VALUES // max(system.layout.size, size * size)))

    for start in range(0, total, chunk):
        origin = np.arange(start, min(start + chunk, total)) // draws
        present, first = np.unique(origin, return_index=True)
        step = stepper(len(origin), rng)
        rows = [np.asfortranarray(row[origin]) for row in history.swapaxes(0, 1)]
        for t in range(steps):
            past = {lag: rows[-lag] for lag in lags}
            known = exogenous[origin if origins > 1 else [0], t].T
            row = np.empty_like(rows[-1])
            for k, (position, cumulative) in enumerate(step(past, known, rng)):
                held = -1 if fixed is None else fixed[t, k]
                row[:, k] = system.margins[k].states[position] if held < 0 else held
                if t >= skip:
                    sums[k][t - skip][:, present] += np.add.reduceat(cumulative, first, 1, float)
            rows = [*rows[1:], row]
            if t >= skip:
                codes[start : start + chunk, t - skip] = row

    width = widest(system)
    by_series = [
        state_probabilities(margin, total.transpose(1, 2, 0) / draws, width)
        for margin, total in zip(system.margins, sums, strict=True)
    ]
    return Paths(codes.reshape(origins, draws, steps - skip, size), np.stack(by_series, axis=2))


def histories(system: System, codes: Array, ends: Array) -> Array:
    """The rows before each of ``ends``. A missing cell takes the nearest later one among them."""
    rows = ends[:, None] - np.arange(depth(system), 0, -1)
    history = np.where((rows >= 0)[:, :, None], codes[np.maximum(rows, 0)], -1)
    for i in range(history.shape[1] - 2, -1, -1):
        history[:, i] = np.where(history[:, i] < 0, history[:, i + 1], history[:, i])
    return history


def typical(system: System) -> Array:
    """Each series' median state, to start from where nothing better is known."""
    return np.array([np.median(x[x >= 0]) for x in system.panel.codes.T]).astype(np.int16)


def launch(system: System, codes: Array) -> tuple[Array, int]:
    """A complete history, and the row after it, from which to simulate through the last gaps."""
    earliest = max(len(codes) - _LONGEST_BRIDGE, 1)
    complete = np.flatnonzero((codes[earliest - 1 :] >= 0).all(axis=1))
    end = earliest + (int(complete[-1]) if len(complete) else 0)
    history = histories(system, codes, np.array([end]))
    latest = typical(system)
    for k, column in enumerate(codes[:end].T):
        latest[k] = column[column >= 0][-1] if (column >= 0).any() else latest[k]
    return np.where(history < 0, latest, history), end


def replicate(system: System, stepper: Stepper, draws: int, rng: np.random.Generator) -> Array:
    """Whole panels like the observed one, as (draw, time, series), from its first rows."""
    codes, end = system.panel.codes, depth(system)
    history, _ = launch(system, codes[:end])
    later = simulate(system, stepper, history, system.regressors.exogenous[None, end:], draws, rng)
    return np.concatenate([np.repeat(history, draws, axis=0), later.codes[0]], axis=1)
