"""The models that ``auto`` averages. They differ in what they take to move a series."""

from typing import Any

from bayespair.model.seasons import calendar_cycles
from bayespair.panel import Panel

_LEAST_CYCLES, _MANY_CYCLES = 1.2, 3.0  # Passes through a cycle, for two harmonics and for four.
_MOST_CROSSED = 30  # With more series than this, common movement stands in for all cross lags.

_SHARED = {
    "coding": "relative",
    "margin": "dar",
    "copula": "gaussian",
    "priors": "pooled",
    "missing": "fill",
    "predictors": "own",
    "volatility": (1, 6, 48),
    "common": True,
}
PURPOSES = {
    "long memory": "steps from the last state, drawn to its means over up to 96 periods",
    "last change": "steps from the last state, and goes on or turns back after a change",
    "levels": "the paper's fixed thresholds, with inertia and the lags of the other series",
    "short memory": "steps from the last state, with no seasons and only the last few periods",
}


def _seasons(panel: Panel) -> dict[str, int]:
    return {
        cycle: min(4 if len(panel) >= _MANY_CYCLES * length else 2, int(length // 2))
        for cycle, length in calendar_cycles(panel).items()
        if len(panel) >= _LEAST_CYCLES * length
    }


def candidates(panel: Panel) -> dict[str, dict[str, Any]]:
    """Each member's arguments of ``Model``."""
    seasonal = _SHARED | {"seasonal": _seasons(panel)}
    crossed = None if len(panel.names) <= _MOST_CROSSED else "own"
    levels = {"coding": "linear", "predictors": crossed, "inertia": True, "memory": (3, 24)}
    return {
        "long memory": seasonal | {"memory": True},
        "last change": seasonal | {"order": 2},
        "levels": seasonal | levels,
        "short memory": _SHARED | {"memory": (2, 8)},
    }
