"""Forecasts from outside the package, made and checked for a backtest."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.panel import Panel

#: Takes the panel up to an origin and a horizon, and returns (step, series, state) probabilities.
Forecaster = Callable[[Panel, int], Any]


def _checked(name: str, returned: Any, panel: Panel, horizon: int) -> Array:
    returned = getattr(returned, "probs", returned)
    sizes = np.array([len(labels) for labels in panel.states.values()])
    shape = horizon, len(sizes), int(sizes.max())
    try:
        if hasattr(returned, "dims"):
            labels = {"step": np.arange(1, horizon + 1), "series": list(panel.names)}
            labels["state"] = np.arange(1, shape[2] + 1)
            known = {dim: own for dim, own in labels.items() if dim in returned.coords}
            returned = returned.sel(known).transpose(*labels)
        probabilities = np.asarray(returned, dtype=float)
    except (KeyError, TypeError, ValueError):
        probabilities = np.empty(0)
    if probabilities.shape != shape:
        raise ModelError(
            f"The rival {name!r} must return probabilities by step, series and state, of shape "
            f"{shape}, or labelled as forecast.probs is."
        )
    declared = np.where(np.arange(shape[2]) < sizes[:, None], probabilities, 0.0)
    if not ((declared >= 0).all() and np.allclose(declared.sum(axis=2), 1, atol=1e-4)):
        raise ModelError(
            f"The probabilities of the rival {name!r} after {panel.index[-1]} are negative or "
            "missing, or do not sum to 1 over each series' states."
        )
    return declared


def rival_forecasts(
    name: str, forecaster: Forecaster, panel: Panel, origins: Array, horizon: int
) -> Array:
    """(origin, step, series, state). The forecaster is shown no row from its origin on.

    With units, it is shown one at a time, as a panel without any.
    """
    width = max(map(len, panel.states.values()))
    found = []
    for unit, row in zip(*np.divmod(origins, len(panel) + horizon), strict=True):
        history = (panel.select(panel.units[unit]) if panel.units else panel)[:row]
        found.append(_checked(name, forecaster(history, horizon), history, horizon))
    return np.reshape(found, (len(origins), horizon, len(panel.names), width))
