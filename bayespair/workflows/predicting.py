"""Probabilities for the rows of a panel: from their past, beside the other series, or in a gap."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, hint, one_of, warn
from bayespair.inference.result import Result
from bayespair.model.covariates import Covariates
from bayespair.model.past import stacked
from bayespair.panel import Panel
from bayespair.prediction import steps
from bayespair.prediction.conditional import widest
from bayespair.prediction.dependence import matched_correlation
from bayespair.prediction.imputation import Imputed
from bayespair.prediction.imputation import impute as impute_cells
from bayespair.prediction.nowcasts import nowcasts
from bayespair.prediction.one_step import across_gaps, one_step
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.newer import PARAMETERS, laid_out, rows_for, timeline_of
from bayespair.workflows.tables import by_unit, state_coords, unit_coords

if TYPE_CHECKING:
    import xarray as xr

_FEW_DRAWS = 0.01  # An effective sample size below this share of the draws is warned of.
_LEAST_DRAWS = 50  # For each member.


def _covariates(result: Result, panel: Panel, own: slice, given: Any) -> Covariates:
    return result.system.regressors.covariates.given(given, panel.index[own])


def _warn_of_covariates(fitted: Fitted, panel: Panel, own: slice, given: Any, what: str) -> None:
    covariates, times = _covariates(fitted.result, panel, own, given), panel.index[own]
    new = ~times.isin(fitted.plan.panel.index)
    values = covariates.values(panel.index, panel.units)[..., own, :][..., new, :]
    if absent := covariates.lacking(times[new], values, panel.units):
        warn(f"The fit lacks {absent}. {what}, " + hint("unless you pass `covariates=`."))


def _coords(panel: Panel, own: slice) -> dict[str, Any]:
    return unit_coords(panel) | {"time": panel.index[own].rename("time")} | state_coords(panel)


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
            hint("`given='others'` needs each row's lags, ")
            + hint("so it does not go with `gaps='simulate'`. ")
            + hint("To cross gaps, use impute, or a model with `missing='fill'`.")
        )
    draws, (panel, own) = whole_number("draws", draws, 1, 100_000), rows_for(fitted, data)
    instead = "Their means stand in" if gaps == "simulate" else "Those predictions are NaN"
    _warn_of_covariates(fitted, panel, own, covariates, instead)

    times, found, worth = np.arange(len(panel))[own], [], np.zeros(())
    for result, _, count in fitted.shares(draws, _LEAST_DRAWS):
        system, known = result.system, _covariates(result, panel, own, covariates)
        timeline, exogenous = laid_out(system, result.estimate, known, panel, panel.codes, 0)
        rows, values = timeline.rows(times), _values(result, parameters, count, rng)
        if given:
            matched = matched_correlation(system, result.estimate)
            out, sizes = nowcasts(system, values, matched, timeline, exogenous, rows, count, rng)
            worth = worth + sizes
        else:
            out = one_step(system, values, timeline, exogenous, rows)
        if gaps == "simulate":
            stepper = steps.stepper(result, "joint", parameters)
            for unit in (slice(i, i + len(times)) for i in range(0, len(rows), len(times))):
                across_gaps(system, stepper, timeline, exogenous, rows[unit], out[unit], count, rng)
        found.append(out)

    coords, shape = _coords(panel, own), panel.codes[..., own, :].shape
    if given:
        _warn_of_few(worth, draws, "nowcasts")
        sizes = np.minimum(worth, draws).reshape(shape)
        coords["effective_size"] = by_unit(panel, "time", "series"), sizes
    mean = weighted_mean(np.array(found), fitted.weights).reshape(*shape, -1)
    return xr.DataArray(mean, coords, by_unit(panel, "time", "series", "state"), name="probability")


def weighted_mean(members: Array, weights: Array) -> Array:
    """Over the first axis, among the members that are not NaN."""
    with np.errstate(invalid="ignore"):
        known = np.tensordot(weights, ~np.isnan(members), 1)
        return np.tensordot(weights, np.nan_to_num(members), 1) / known


def _spans(panel: Panel) -> list[slice]:
    """The rows to complete, among those of all units: each unit's, from its first to its last."""
    if not panel.units:
        return [slice(0, len(panel))]
    seen = (np.flatnonzero(own.max(axis=1) >= 0) for own in panel.codes)
    firsts = range(0, len(panel.units) * len(panel), len(panel))
    return [
        slice(first + times[0], first + times[-1] + 1)
        for first, times in zip(firsts, seen, strict=True)
        if len(times)
    ]


def _imputed(
    result: Result,
    parameters: str,
    codes: Array,
    exogenous: Array,
    spans: list[slice],
    draws: int,
    rng: np.random.Generator,
) -> Imputed:
    system, stepper = result.system, steps.stepper(result, "joint", parameters)
    parts = []
    for span in spans:
        timeline = timeline_of(system, result.estimate, codes[span], exogenous[span])
        parts.append(impute_cells(system, stepper, timeline, exogenous[span], draws, rng))
    drawn, probabilities, worth = zip(*parts, strict=True)
    return Imputed(np.hstack(drawn), np.vstack(probabilities), np.concatenate(worth))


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
    codes, spans, parts = stacked(panel.codes), _spans(panel), []
    for result, _, count in fitted.shares(draws):
        known = _covariates(result, panel, own, covariates).values(panel.index, panel.units)
        parts.append(_imputed(result, parameters, codes, stacked(known), spans, count, rng))
    inside = np.zeros(codes.shape, dtype=bool)
    for span in spans:
        inside[span] = True
    inside = inside.reshape(panel.codes.shape)
    missing = inside & (panel.codes < 0)
    probabilities = np.eye(widest(fitted.result.system))[panel.codes]
    probabilities[missing] = np.tensordot(fitted.weights, [x.probabilities for x in parts], 1)
    probabilities[~inside] = np.nan
    ranks = np.repeat(panel.codes[None] + 1, draws, axis=0)
    ranks[:, missing] = rng.permutation(np.concatenate([x.codes for x in parts]))[:draws] + 1
    worth = np.full(missing.shape, np.nan)
    worth[missing] = np.minimum(np.sum([x.effective_size for x in parts], axis=0), draws)
    _warn_of_few(worth[..., own, :][missing[..., own, :]], draws, "missing cells")

    cell = by_unit(panel, "time", "series")
    variables = {
        "probs": ((*cell, "state"), probabilities[..., own, :, :]),
        "draws": (by_unit(panel, "draw", "time", "series"), np.moveaxis(ranks[..., own, :], 0, -3)),
        "missing": (cell, missing[..., own, :]),
        "effective_size": (cell, worth[..., own, :]),
    }
    return xr.Dataset(variables, _coords(panel, own))
