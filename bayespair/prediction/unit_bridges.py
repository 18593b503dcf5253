"""Crossing a unit's last gaps, at a cost that hundreds of units can bear."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.paths import bridge
from bayespair.prediction.steps import Stepper

_RUN_IN = 10  # Rows in which a series that a unit never had moves away from its median state.
_LEAST_PARTICLES, _DRAWS_EACH = 1000, 10


def _lacking(timeline: Timeline, stops: Array) -> Array:
    """As (stop, series): whether the unit had no value of the series before that row."""
    by_unit = timeline.codes.reshape(-1, timeline.periods, timeline.codes.shape[1])
    unit, time = np.divmod(stops - 1, timeline.periods)
    earlier = np.arange(timeline.periods) <= time[:, None]
    return ~((by_unit[unit] >= 0) & earlier[..., None]).any(axis=1)


def unit_bridge(
    system: System,
    stepper: Stepper,
    timeline: Timeline,
    exogenous: Array,
    stop: int,
    draws: int,
    rng: np.random.Generator,
    longest: int,
) -> tuple[History, float]:
    """``paths.bridge``, in which several draws may share a particle.

    A series that the unit never had would send it back to the unit's first row, and the long way
    would leave few of its draws of the intercepts. Such a series gets a short run-in.
    """
    (lacking,) = _lacking(timeline, np.array([stop]))
    if lacking.any() and not lacking.all():
        own = timeline.codes[(stop - 1) // timeline.periods * timeline.periods : stop, ~lacking]
        gap = len(own) - np.flatnonzero((own >= 0).all(axis=1)).max(initial=0)
        run_in = len(own) - np.flatnonzero((own >= 0).any(axis=1))[-1] + _RUN_IN
        longest = min(longest, int(max(gap, run_in)))
    particles = min(draws, max(_LEAST_PARTICLES, draws // _DRAWS_EACH))
    history, worth = bridge(system, stepper, timeline, exogenous, stop, particles, rng, longest)
    if history.paths == 1:
        return history, draws
    return history.take(np.arange(draws) % particles), worth


def ready_histories(timeline: Timeline, stops: Array) -> tuple[Array, History]:
    """Which rows follow a complete one, and their histories, for a backtest.

    A series that a unit has not had yet is not scored, so its median state stands in for it.
    """
    known = timeline.codes[stops - 1] >= 0
    if timeline.regressors.panel.units:
        known |= _lacking(timeline, stops)
    ready, typical = known.all(axis=1), timeline.regressors.typical
    history = timeline.before(stops[ready])
    rows = tuple(np.where(row < 0, typical, row) for row in history.rows)
    return ready, history._replace(rows=rows)
