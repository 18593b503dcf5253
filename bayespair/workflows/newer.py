"""The rows that a fit is asked to work from: its own, or newer ones that continue them."""

from typing import Any

import numpy as np

from bayespair.panel import Panel
from bayespair.panel.alignment import continued
from bayespair.workflows.fitted import Fitted

PARAMETERS = ("posterior", "point")


def rows_for(fitted: Fitted, data: Any) -> tuple[Panel, slice]:
    """The panel, and those of its rows that the user gave."""
    panel = fitted.plan.panel
    if data is None:
        return panel, slice(0, len(panel))
    members = [result.system.regressors for result in fitted.results]
    depth = max(np.inf if own.recursions else max(own.lags) for own in members)
    timed = any(own.covariates.columns for own in members)
    return continued(panel, data, timed=timed, depth=depth)
