"""Probabilities for the rows of a panel: from their past, beside the other series, or in a gap."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, hint, one_of, warn
from bayespair.inference.result import Result
from bayespair.panel import Panel
from bayespair.prediction import steps
from bayespair.prediction.conditional import widest
from bayespair.prediction.dependence import matched_correlation
from bayespair.prediction.history import Timeline
from bayespair.prediction.imputation import impute as impute_cells
from bayespair.prediction.nowcasts import nowcasts
from bayespair.prediction.one_step import across_gaps, one_step
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.newer import PARAMETERS, rows_for
from bayespair.workflows.tables import state_coords

if TYPE_CHECKING:
    import xarray as xr

_FEW_DRAWS = 0.01  # An effective sample size below this share of the draws is warned of.
_LEAST_DRAWS = 50  # For each member.


def _exogenous(result: Result, panel: Panel, own: slice, covariates: Any) -> Array:
    return result.system.regressors.covariates.given(covariates, panel.index[own]).values(
        panel.index
    )


def _warn_of_covariates(
    fitted: Fitted, panel: Panel, own: slice, covariates: Any, what: str
) -> None:
    values, times = _exogenous(fitted.result, panel, own, covariates)[own], panel.index[own]
    new = ~times.isin(fitted.plan.panel.index)
    if absent := fitted.plan.regressors.covariates.lacking(times[new], values[new]):
        warn(f"The fit lacks {absent}. {what}, " + hint("unless you pass `covariates=`."))


def _warn_of_few(worth: Array, draws: int, what: str) -> None:
    if few := int((worth < _FEW_DRAWS * draws).sum()):
        warn(
            f"For {few:,} of {worth.size:,} {what}, what was observed is nearly impossible under "
            f"the model: fewer than {_FEW_DRAWS:.0%} of the draws count. See effective_size."
        )


def _values(result: Result, parameters: str, draws: int, rng: np.random.Generator) -> Array:
    return result.estimate[None] if parameters == "point" else result.draw(draws, rng)


def predict(
    fitted: Fitted,
    data: Any,
    parameters: str,
    covariates: Any,
    gaps: str,
    given: str | None,
    draws: int,
    rng: np.random.Generator,
) -> "xr.DataArray":
    import xarray as xr

    one_of("parameters", parameters, PARAMETERS)
    one_of("gaps", gaps, ("skip", "simulate"))
    one_of("given", given, (None, "others"))
    if given and gaps == "simulate":
        raise ModelError(
            hint(
                "`given='others'` needs each row's lags, so it does not go with `gaps='simulate'`. "
            )
            + hint("To cross gaps, use impute, or a model with `missing='fill'`.")
        )
    draws, (panel, own) = whole_number("draws", draws, 1, 100_000), rows_for(fitted, data)
    instead = "Their means stand in" if gaps == "simulate" else "Those predictions are NaN"
    _warn_of_covariates(fitted, panel, own, covariates, instead)

    rows, found, worth = np.arange(len(panel))[own], [], 0.0
    for result, _, count in fitted.shares(draws, _LEAST_DRAWS):
        system, exogenous = result.system, _exogenous(result, panel, own, covariates)
        timeline, values = (
            Timeline(system.regressors, panel.codes),
            _values(result, parameters, count, rng),
        )
        if given:
            matched = matched_correlation(system, result.estimate)
            out, sizes = nowcasts(system, values, matched, timeline, exogenous, rows, count, rng)
            worth = worth + sizes
        else:
            out = one_step(system, values, timeline, exogenous, rows)
        if gaps == "simulate":
            stepper = steps.stepper(result, "joint", parameters)
            across_gaps(system, stepper, timeline, exogenous, rows, out, count, rng)
        found.append(out)

    coords = {"time": panel.index[own].rename("time")} | state_coords(panel)
    if given:
        _warn_of_few(np.asarray(worth), draws, "nowcasts")
        coords["effective_size"] = ("time", "series"), np.minimum(worth, draws)
    mean = weighted_mean(np.array(found), fitted.weights)
    return xr.DataArray(mean, coords, ("time", "series", "state"), name="probability")


def weighted_mean(members: Array, weights: Array) -> Array:
    """Over the first axis, among the members that are not NaN."""
    with np.errstate(invalid="ignore"):
        known = np.tensordot(weights, ~np.isnan(members), 1)
        return np.tensordot(weights, np.nan_to_num(members), 1) / known


def impute(
    fitted: Fitted,
    data: Any,
    parameters: str,
    covariates: Any,
    draws: int,
    rng: np.random.Generator,
) -> "xr.Dataset":
    import xarray as xr

    one_of("parameters", parameters, PARAMETERS)
    draws, (panel, own) = whole_number("draws", draws, 1, 100_000), rows_for(fitted, data)
    _warn_of_covariates(fitted, panel, own, covariates, "Their means stand in")
    if (size := 2 * draws * panel.codes.size) > 2**31:
        raise ModelError(
            f"These draws would take {size / 2**30:,.1f} GB. " + hint("Lower `draws`.")
        )
    parts = [
        impute_cells(
            result.system,
            steps.stepper(result, "joint", parameters),
            Timeline(result.system.regressors, panel.codes),
            _exogenous(result, panel, own, covariates),
            count,
            rng,
        )
        for result, _, count in fitted.shares(draws)
    ]
    missing = panel.codes < 0
    probabilities = np.eye(widest(fitted.result.system))[panel.codes]
    probabilities[missing] = np.tensordot(fitted.weights, [x.probabilities for x in parts], 1)
    ranks = np.repeat(panel.codes[None] + 1, draws, axis=0)
    ranks[:, missing] = rng.permutation(np.concatenate([x.codes for x in parts]))[:draws] + 1
    worth = np.full(missing.shape, np.nan)
    worth[missing] = np.minimum(np.sum([x.effective_size for x in parts], axis=0), draws)
    _warn_of_few(worth[own][missing[own]], draws, "missing cells")

    cell = "time", "series"
    variables = {
        "probs": ((*cell, "state"), probabilities[own]),
        "draws": (("draw", *cell), ranks[:, own]),
        "missing": (cell, missing[own]),
        "effective_size": (cell, worth[own]),
    }
    return xr.Dataset(variables, {"time": panel.index[own].rename("time")} | state_coords(panel))
