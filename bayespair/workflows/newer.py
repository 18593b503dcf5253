"""The rows that a fit is asked to work from: its own, or newer ones that continue them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint
from bayespair.model.covariates import Covariates
from bayespair.model.past import padded, stacked
from bayespair.model.system import System
from bayespair.panel import Panel
from bayespair.panel.alignment import continued
from bayespair.prediction.history import Timeline
from bayespair.prediction.intercepts import filtered_intercepts
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.tables import tails, unit_index

PARAMETERS = ("posterior", "point")


def rows_for(fitted: Fitted, data: Any) -> tuple[Panel, slice]:
    """The panel, and those of its rows that the user gave."""
    panel = fitted.plan.panel
    if data is None:
        return panel, slice(0, len(panel))
    members = [result.system.regressors for result in fitted.results]
    depth = max(np.inf if own.recursions or panel.units else max(own.lags) for own in members)
    timed = any(own.covariates.columns for own in members)
    return continued(panel, data, timed=timed, depth=depth)


def laid_out(
    system: System, estimate: Array, covariates: Covariates, panel: Panel, codes: Array, ahead: int
) -> tuple[Timeline, Array]:
    """A panel's codes for a model to walk through, and its regressors so many periods beyond."""
    index = panel.index.append(panel.future(ahead)) if ahead else panel.index
    exogenous = stacked(covariates.values(index, panel.units))
    return timeline_of(
        system, estimate, padded(codes, ahead) if panel.units else codes, exogenous
    ), exogenous


def timeline_of(system: System, estimate: Array, codes: Array, exogenous: Array) -> Timeline:
    timeline = Timeline(system.regressors, codes)
    if system.has_intercepts:
        timeline.intercepts = filtered_intercepts(system, estimate, timeline, exogenous)
    return timeline


def unit_intercepts(fitted: Fitted, data: Any, prob: float) -> pd.DataFrame:
    """Each unit's intercepts given all its rows, allowing for the uncertain mean of all units."""
    system, estimate = fitted.result.system, fitted.result.estimate
    if not system.has_intercepts:
        raise ModelError(hint("Only a panel with units, and `unit_effects='random'`, has these."))
    panel, _ = rows_for(fitted, data)
    timeline, _ = laid_out(system, estimate, system.regressors.covariates, panel, panel.codes, 1)
    found = timeline.before(timeline.rows(np.array([len(panel)]))).intercepts
    assert found is not None and found.roots is not None
    variances = np.square(found.roots).sum(axis=1)
    prior = estimate[system.layout.kinds["unit_sd"], None] ** 2
    variances += (1 - variances / prior) ** 2 * prior / len(system.regressors.clusters[1])
    means, errors = found.means.T.ravel(), np.sqrt(variances).T.ravel()
    lower, upper = means + special.ndtri(tails(prob))[:, None] * errors
    index = pd.MultiIndex.from_product([unit_index(panel), panel.names], names=["unit", "series"])
    return pd.DataFrame({"estimate": means, "se": errors, "lower": lower, "upper": upper}, index)
