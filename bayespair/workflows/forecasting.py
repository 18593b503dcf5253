"""From a fit and a user's request to the simulator, and back to labelled results."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, one_of, warn
from bayespair.inference.result import Result
from bayespair.model.system import System
from bayespair.panel import Panel
from bayespair.panel.alignment import by_series, continued, future_codes, series_number, state_code
from bayespair.prediction import paths, steps
from bayespair.prediction.conditional import widest
from bayespair.prediction.dependence import joint_copula
from bayespair.prediction.history import Timeline
from bayespair.prediction.one_step import one_step
from bayespair.workflows.futures import Futures
from bayespair.workflows.tables import state_coords

if TYPE_CHECKING:
    import xarray as xr

_PARAMETERS = ("posterior", "point")


def _continued(system: System, data: Any) -> tuple[Panel, slice]:
    """The rows to work from, and those of them that the user gave."""
    if data is None:
        return system.panel, slice(0, len(system.panel))
    own = system.regressors
    depth = np.inf if own.recursions else max(own.lags)
    return continued(system.panel, data, timed=bool(own.covariates.columns), depth=depth)


def _impose(probabilities: Array, fixed: Array) -> None:
    probabilities[fixed >= 0] = np.eye(probabilities.shape[-1])[fixed[fixed >= 0]]


def forecast(
    result: Result,
    horizon: int,
    method: str,
    parameters: str,
    draws: int,
    rng: np.random.Generator,
    data: Any,
    covariates: Any,
    start: Any,
    hold: Any,
    ballot: str,
) -> Futures:
    system = result.system
    one_of("forecast method", method, steps.METHODS)
    one_of("parameters", parameters, _PARAMETERS)
    one_of("ballot", ballot, steps.BALLOTS)
    if ballot != "draw" and method != "vote":
        raise ModelError("ballot only applies to method='vote'.")
    start, hold = by_series("start", start), by_series("hold", hold)
    paths.check_size(system, whole_number("draws", draws), whole_number("horizon", horizon))
    panel, _ = _continued(system, data)

    codes, notes = panel.codes.copy(), []
    for name, label in start.items():
        codes[-1, series_number(panel.names, name)] = state_code(panel, name, label)
        notes.append(f"{name} starts from state {label}, whatever was observed.")
    if hold:
        notes.append(
            f"Held on a given path: {', '.join(map(str, hold))}. This sets the series and does not "
            "condition on it: the others respond through their lags, and not in the same period."
        )
    history, end = Timeline(system.regressors, codes).launch(len(codes))
    if absent := [name for name, code in zip(panel.names, codes[-1], strict=True) if code < 0]:
        notes.append(
            f"The last value of {', '.join(absent)} is missing, so each path simulates it."
        )

    # Paths start at the last complete row, and pass through what was observed after it.
    known = system.regressors.covariates.given(covariates, panel.future(horizon))
    future = known.require(panel.future(horizon))
    exogenous = np.vstack([known.values(panel.index)[end:], future])[None]
    fixed, bridge = (
        np.vstack([codes[end:], future_codes(panel, "hold", hold, horizon)]),
        len(codes) - end,
    )
    stepper, skip = steps.stepper(result, method, parameters, ballot), max(bridge - 1, 0)
    run = paths.simulate(system, stepper, history, exogenous, draws, rng, fixed, skip)
    probabilities = run.probabilities[0, -horizon:]
    _impose(probabilities, fixed[bridge:])
    last = run.codes[0, :, 0] if bridge else history.rows[-1]
    tie = partial(joint_copula, system, result.estimate) if method == "joint" else None
    return Futures(
        panel, run.codes[0, :, -horizon:], probabilities, last, method, tuple(notes), tie
    )


def predict(
    result: Result,
    data: Any,
    parameters: str,
    covariates: Any,
    gaps: str,
    draws: int,
    rng: np.random.Generator,
) -> "xr.DataArray":
    import xarray as xr

    one_of("parameters", parameters, _PARAMETERS)
    one_of("gaps", gaps, ("skip", "simulate"))
    system, draws = result.system, whole_number("draws", draws, 1, 100_000)
    panel, own = _continued(system, data)
    known = system.regressors.covariates.given(covariates, panel.index[own])
    codes, exogenous = panel.codes, known.values(panel.index)
    new = ~panel.index.isin(system.panel.index)
    if absent := known.lacking(panel.index[new], exogenous[new]):
        instead = "Their means stand in" if gaps == "simulate" else "Those predictions are NaN"
        warn(f"The fit lacks {absent}. {instead}, unless you pass covariates=.")
    values = result.estimate[None] if parameters == "point" else result.draw(draws, rng)
    timeline, rows = Timeline(system.regressors, codes), np.arange(len(codes))
    out = np.zeros((len(codes), len(panel.names), widest(system)))
    out[own] = one_step(system, values, timeline, exogenous, rows[own])

    if gaps == "simulate":
        stepper = steps.stepper(result, "joint", parameters)
        lacking = np.isnan(out[:, :, 0]).any(axis=1) & (np.arange(len(codes)) > 0)
        for first, stop in np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(
            -1, 2
        ):
            history, end = timeline.launch(first)
            run = paths.simulate(
                system,
                stepper,
                history,
                exogenous[None, end:stop],
                draws,
                rng,
                codes[end:stop],
                first - end,
            )
            out[first:stop] = np.where(
                np.isnan(out[first:stop]), run.probabilities[0], out[first:stop]
            )
    coords = {"time": panel.index[own].rename("time")} | state_coords(panel)
    return xr.DataArray(out[own], coords, ("time", "series", "state"), name="probability")
