"""Crossing a unit's last gaps, at a cost that hundreds of units can bear."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.system import System
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.paths import bridge
from bayespair.prediction.steps import Stepper

_RUN_IN = 10  # Rows in which a series that a unit never had moves away from its median state.
_LEARNING = 25  # The same, where those rows must also tell of the unit's intercepts.
_LEAST_PARTICLES = 1000
_FEW_UNITS = 10  # More units than this share the particles that so many would have.


def _run_in(timeline: Timeline, stop: int) -> int:
    """Where every margin needs the absent series' lag, the filter has learned nothing."""
    filtered = timeline.before(np.array([stop])).intercepts
    return _LEARNING if filtered and np.allclose(filtered.means, 0) else _RUN_IN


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
    seen = timeline.codes[(stop - 1) // timeline.periods * timeline.periods : stop] >= 0
    had = seen.any(axis=0)
    if had.any() and not had.all():
        gap = len(seen) - np.flatnonzero(seen[:, had].all(axis=1)).max(initial=0)
        run_in = len(seen) - np.flatnonzero(seen.any(axis=1))[-1] + _run_in(timeline, stop)
        longest = min(longest, int(max(gap, run_in)))
    units = len(timeline.codes) // timeline.periods
    particles = min(draws, max(_LEAST_PARTICLES, draws * _FEW_UNITS // units))
    history, worth = bridge(system, stepper, timeline, exogenous, stop, particles, rng, longest)
    if history.paths == 1:
        return history, draws
    return history.take(np.arange(draws) % particles), worth
