"""From a fit and a user's request to the simulator, and back to simulated futures."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, hint, one_of, some, warn
from bayespair.inference.result import Result
from bayespair.panel import Panel
from bayespair.panel.alignment import by_series, future_codes, series_number, state_code
from bayespair.prediction import paths, steps
from bayespair.prediction.dependence import joint_copula
from bayespair.prediction.history import Timeline
from bayespair.prediction.steps import Stepper
from bayespair.prediction.unit_bridges import unit_bridge
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.futures import Futures
from bayespair.workflows.newer import PARAMETERS, laid_out, rows_for
from bayespair.workflows.unit_futures import UnitFutures

_IMPOSSIBLE, _IMPROBABLE = np.log(1e-12), np.log(1e-4)
_FEW_PATHS = 100


@dataclass(frozen=True)
class Request:
    """The arguments of ``Fit.forecast``."""

    horizon: int
    method: str = "joint"
    parameters: str = "posterior"
    draws: int = 10_000
    data: Any = None
    covariates: Any = None
    start: Any = None
    hold: Any = None
    given: Any = None
    ballot: str = "draw"

    def __post_init__(self) -> None:
        one_of("forecast method", self.method, steps.METHODS)
        one_of("parameters", self.parameters, PARAMETERS)
        one_of("ballot", self.ballot, steps.BALLOTS)
        if self.ballot != "draw" and self.method != "vote":
            raise ModelError(hint("`ballot` only applies to `method='vote'`."))
        whole_number("draws", self.draws)
        whole_number("horizon", self.horizon)


def from_row(
    result: Result,
    stepper: Stepper,
    request: Request,
    timeline: Timeline,
    exogenous: Array,
    stop: int,
    draws: int,
    rng: np.random.Generator,
    held: Array,
    given: Array,
    longest: int = 200,
) -> paths.Simulated:
    """One member's paths after the rows before ``stop``, whose gaps they first cross."""
    system = result.system
    # A vote gives no probability to what was observed, so the pairs' average crosses the gaps.
    crossing = steps.stepper(result, "average", "point") if request.method == "vote" else stepper
    cross = unit_bridge if system.panel.units else paths.bridge
    history, worth = cross(system, crossing, timeline, exogenous, stop, draws, rng, longest)
    ahead = exogenous[stop : stop + request.horizon]
    run = paths.simulate_given(system, stepper, history, ahead, draws, rng, held, given)
    return run._replace(effective_size=min(run.effective_size, worth))


def _started(panel: Panel, start: Any) -> tuple[Array, list[str]]:
    codes, notes = panel.codes.copy() if start is not None else panel.codes, []
    for name, label in by_series("start", start).items():
        series, code = series_number(panel.names, name), state_code(panel, name, label)
        codes[..., -1, series], name = code, panel.names[series]
        notes.append(f"{name} starts from state {panel.states[name][code]}, whatever was observed.")
    return codes, notes


def _notes(names: tuple[str, ...], last: Array, held: Array, given: Array) -> list[str]:
    def listed(chosen: Array) -> str:
        return some((names[k] for k in np.flatnonzero(chosen)), 12)

    notes = []
    if (held >= 0).any():
        notes.append(
            f"Held on a given path: {listed(held.max(axis=0) >= 0)}. This sets the series and "
            "does not condition on it: the others respond through their lags, and not in the same "
            "period."
        )
    if (given >= 0).any():
        notes.append(
            f"Conditioned on given states of {listed(given.max(axis=0) >= 0)}, which also tell "
            "of the other series and of earlier steps."
        )
    if (last < 0).any():
        notes.append(
            f"The last value of {listed(last < 0)} is missing, so each path simulates it, given "
            "what was observed beside it."
        )
    return notes


def _judge(run: paths.Simulated, request: Request, conditional: bool, whose: str) -> None:
    """Refuse what is impossible under the model, and warn of what leaves few useful paths."""
    instead = hint("To set a series whatever the model expects, use `hold=`.")
    if run.surprise < _IMPOSSIBLE:
        raise ModelError(
            f"What is given{whose} is impossible under this model, or so nearly that no path "
            "reaches it. " + instead
        )
    few = run.effective_size < min(_FEW_PATHS, request.draws / 10)
    worth = (
        f"The {request.draws:,} paths are worth about {run.effective_size:,.0f} independent ones"
    )
    if conditional and (few or run.surprise < _IMPROBABLE):
        remote = run.surprise < _IMPROBABLE
        warn(
            f"What is given{whose} is {'nearly impossible' if remote else 'unlikely'} under this "
            f"model, with a probability of {np.exp(run.log_probability):.1g}. {worth}. "
            + (instead if remote else hint("Raise `draws`."))
        )
    elif few:
        warn(
            f"The last rows{whose} are very unlikely under this model. {worth}. "
            + hint("Raise `draws`.")
        )


def _runs(
    fitted: Fitted,
    request: Request,
    panel: Panel,
    codes: Array,
    held: Array,
    given: Array,
    rng: np.random.Generator,
) -> list[paths.Simulated]:
    """For each unit, or for the one panel: the members' paths together."""
    future, by_member = panel.future(request.horizon), []
    for result, _, draws in fitted.shares(request.draws):
        known = result.system.regressors.covariates.given(request.covariates, future)
        known.require(future, panel.units)
        timeline, exogenous = laid_out(
            result.system, result.estimate, known, panel, codes, len(future)
        )
        stepper = steps.stepper(result, request.method, request.parameters, request.ballot)
        stops = timeline.rows(np.array([len(panel)])).tolist()
        by_member.append(
            [
                from_row(result, stepper, request, timeline, exogenous, stop, draws, rng, *fixed)
                for stop, *fixed in zip(stops, held, given, strict=True)
            ]
        )
    return [paths.mixture(own, fitted.weights, rng) for own in zip(*by_member, strict=True)]


def forecast(fitted: Fitted, request: Request, rng: np.random.Generator) -> Futures | UnitFutures:
    leading, horizon = fitted.result, request.horizon
    panel, _ = rows_for(fitted, request.data)
    paths.check_size(leading.system, request.draws * (len(panel.units) or 1), horizon)
    codes, notes = _started(panel, request.start)
    held, given = (
        future_codes(panel, what, states, horizon).reshape(-1, horizon, len(panel.names))
        for what, states in (("hold", request.hold), ("given", request.given))
    )
    if (both := np.argwhere((held >= 0) & (given >= 0))).size:
        _, step, series = both[0]
        raise ModelError(
            f"{panel.names[series]!r} is both held and given at step {step + 1}. Choose one."
        )
    runs = _runs(fitted, request, panel, codes, held, given, rng)
    worst = min(
        range(len(runs)), key=lambda i: (min(runs[i].surprise, _IMPROBABLE), runs[i].effective_size)
    )
    whose = f" for {panel.units[worst]!r}" if panel.units else ""
    _judge(runs[worst], request, bool((given[worst] >= 0).any()), whose)

    last, joint = codes[..., -1, :].reshape(len(runs), -1), request.method == "joint"
    histories, parts = [panel.select(unit) for unit in panel.units] or [panel], []
    for unit, (run, history) in enumerate(zip(runs, histories, strict=True)):
        fixed, probabilities = np.maximum(held[unit], given[unit]), run.probabilities
        probabilities[fixed >= 0] = np.eye(probabilities.shape[-1])[fixed[fixed >= 0]]
        futures = Futures(
            history=history,
            codes=run.codes[: request.draws, 1:],
            probabilities=probabilities,
            last=run.codes[: request.draws, 0],
            method=request.method,
            notes=(*notes, *_notes(panel.names, last[unit], held[unit], given[unit])),
            describe_copula=partial(joint_copula, leading.system, leading.estimate)
            if joint
            else None,
            effective_size=min(run.effective_size, request.draws),
        )
        parts.append(futures)
    if not panel.units:
        return parts[0]
    notes += _notes(panel.names, np.zeros(0), held.max(axis=0), given.max(axis=0))
    if ragged := int((last < 0).any(axis=1).sum()):
        notes.append(
            f"{ragged:,} of {len(parts):,} units lack a last value, or ended early. Their paths "
            "are simulated from their last complete row, given what was observed after it."
        )
    return UnitFutures(panel, tuple(parts), tuple(notes))
