"""Forecasts made as they could have been made at the time, scored beside simple baselines."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.validation import whole_number
from bayespair.errors import DataError, FitWarning, ModelError, hint, one_of, option, warn
from bayespair.inference.result import Estimator, Result
from bayespair.model.covariates import Covariates
from bayespair.model.past import carry, padded, stacked
from bayespair.panel import Panel
from bayespair.panel.alignment import rows_before
from bayespair.panel.contents import of_units
from bayespair.panel.panel import training_window
from bayespair.prediction import paths, scores, steps
from bayespair.prediction.baselines import BASELINES, baseline
from bayespair.prediction.conditional import widest
from bayespair.prediction.history import Timeline
from bayespair.prediction.one_step import one_step
from bayespair.workflows.fitted import Fitted, fit_quietly
from bayespair.workflows.forecasting import Request, from_row
from bayespair.workflows.newer import laid_out
from bayespair.workflows.plan import Plan, training_on_a_window
from bayespair.workflows.rivals import Forecaster, rival_forecasts
from bayespair.workflows.scoreboard import Scoreboard, Window

_PATH_CELLS = 2**22
_LONGEST_BRIDGE = 24
_TRUE_FUTURE = (
    "The forecasts used the covariates' true future values, which a real forecast may not have. "
) + hint("To test without them, pass `future_covariates=False`.")
_NO_FUTURE = "Each forecast took the covariates to stay at their last values before its origin."

Builder = Callable[[Panel], Plan | Fitted | Forecaster]


class Trial(NamedTuple):
    """The arguments of ``backtest``. The first builder is the model's, and the rest the rivals'."""

    panel: Panel
    builders: dict[str, Builder]
    horizon: int
    method: str
    draws: int
    seed: int
    incomplete: bool
    future_covariates: bool


class _Forecasts(NamedTuple):
    probabilities: Array  # (origin, step, series, state)
    codes: Array  # (origin, draw, step, series)


def _built(trial: Trial, build: Builder, training: Panel) -> Fitted | Forecaster:
    with training_on_a_window():
        built = build(training)
    if not isinstance(built, Plan | Fitted):
        return built
    used = built.panel if isinstance(built, Plan) else built.plan.panel
    if (
        used.states != training.states
        or used.names != training.names
        or bool(used.units) != bool(training.units)
    ):
        raise ModelError(
            "build must model the series, states and units of the panel that it is given."
        )
    # A model may leave out early rows. Any row that the window lacks is from its future.
    rows = training.index.get_indexer(used.index)
    known = training.codes[..., rows, :]
    if training.units:
        known = of_units(known, training.units, used.units)
    seen = (used.codes >= 0) & (known >= 0)
    if (rows < 0).any() or (known[seen] != used.codes[seen]).any():
        raise ModelError("build must model the panel that it is given, and no later data.")
    if isinstance(built, Fitted):
        return built
    return fit_quietly(built, Estimator(seed=trial.seed, errors=built.default_errors()))


def _ahead(trial: Trial, covariates: Covariates, known: Array, origins: Array) -> Array:
    """The regressors of each origin's steps, as (origin, step, column)."""
    steps = np.arange(trial.horizon)[:, None]
    furthest = [
        column.lag - 1 if column.source and not trial.future_covariates else trial.horizon
        for column in covariates.columns
    ]
    rows = origins[:, None, None] + np.minimum(steps, np.array(furthest, dtype=int))
    return known[rows, np.arange(len(furthest))]


class _Member(NamedTuple):
    result: Result
    draws: int
    timeline: Timeline
    known: Array  # Its regressors, at each row of the timeline and beyond.


def _forecasts(
    trial: Trial, member: _Member, origins: Array, rng: np.random.Generator
) -> _Forecasts:
    result, draws, timeline, known = member
    system, stepper = result.system, steps.stepper(result, trial.method, "posterior")
    ahead = _ahead(trial, system.regressors.covariates, known, origins)
    shape = trial.horizon, len(system.names)
    probabilities = np.empty((len(origins), *shape, widest(system)))
    codes = np.empty((len(origins), draws, *shape), np.int16)

    complete = (timeline.codes[origins - 1] >= 0).all(axis=1)
    if complete.any():
        history = timeline.before(origins[complete])
        run = paths.simulate(system, stepper, history, ahead[complete], draws, rng)
        codes[complete], probabilities[complete] = run
    if complete.any() and trial.method == "joint":  # The first step needs no paths.
        now = known.copy()
        now[origins] = ahead[:, 0]
        parameters = result.draw(1000, np.random.default_rng(0))
        exact = one_step(system, parameters, timeline, now, origins[complete])
        probabilities[complete, 0] = np.where(np.isnan(exact), probabilities[complete, 0], exact)
    request, free = Request(trial.horizon, trial.method), np.full(shape, -1)
    for i in np.flatnonzero(~complete):
        exogenous = np.vstack([known[: origins[i]], ahead[i]])
        crossed = from_row(
            result,
            stepper,
            request,
            timeline,
            exogenous,
            origins[i],
            draws,
            rng,
            free,
            free,
            _LONGEST_BRIDGE,
        )
        codes[i], probabilities[i] = crossed.codes[:, 1:], crossed.probabilities
    return _Forecasts(probabilities, codes)


def _scored(
    trial: Trial,
    fitted: Fitted,
    whole: Panel,
    origins: Array,
    outcomes: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """A fit's probabilities, and the joint score of its paths."""
    found, joint, members = [], [], []
    for result, _, draws in fitted.shares(trial.draws):
        system = result.system
        laid = laid_out(
            system, result.estimate, system.regressors.covariates, whole, whole.codes, trial.horizon
        )
        members.append(_Member(result, draws, *laid))
    batches = 1 + outcomes.size * trial.draws // _PATH_CELLS
    for part in np.array_split(np.arange(len(origins)), batches):
        runs = [_forecasts(trial, member, origins[part], rng) for member in members]
        found.append(np.tensordot(fitted.weights, [own.probabilities for own in runs], 1))
        codes = np.concatenate([own.codes for own in runs], axis=1)
        if fitted.others:  # The score compares each path with the next, which must be any other.
            codes = codes[:, rng.permutation(codes.shape[1])]
        joint.append(scores.joint_of_paths(codes, outcomes[part]))
    return np.concatenate(found), np.concatenate(joint)


def _outcomes(trial: Trial, whole: Panel, origins: Array, fits: list[Fitted]) -> Array:
    """(origin, step, series): -1 unless every forecaster has what it needs to forecast the case."""
    codes = padded(whole.codes, trial.horizon)
    index = whole.index.append(whole.future(trial.horizon))
    outcomes = stacked(codes)[origins[:, None] + np.arange(trial.horizon)]
    for covariates in (fit.plan.regressors.covariates for fit in fits):
        known = stacked(covariates.values(index, whole.units))
        lacking = np.isnan(_ahead(trial, covariates, known, origins)).any(axis=2)
        outcomes[np.logical_or.accumulate(lacking, axis=1)] = -1
    begun = stacked(np.logical_or.accumulate(codes >= 0, axis=-2))[origins - 1]
    return np.where(begun[:, None], outcomes, -1)


def _origins(trial: Trial, whole: Panel, rows: tuple[int, int]) -> tuple[Array, int]:
    """The first row of each forecast, and how many were skipped for an incomplete last row.

    Rows are those of the units end to end, each followed by the horizon. A unit counts from its
    first observation to its last.
    """
    seen = padded(whole.codes, trial.horizon) >= 0
    within = np.ones(seen.shape[:-1], dtype=bool)
    if whole.units:
        some = seen.max(axis=2)
        within = np.maximum.accumulate(some, 1) & np.maximum.accumulate(some[:, ::-1], 1)[:, ::-1]
    time = np.arange(seen.shape[-2])
    due = within & (time >= rows[0] - 1) & (time < rows[1] - 1)
    taken = due & (seen.all(axis=-1) | trial.incomplete)
    return np.flatnonzero(taken) + 1, int(due.sum() - taken.sum())


def _baselines(trial: Trial, training: Panel, whole: Panel, origins: Array) -> Iterator[Array]:
    codes = padded(whole.codes, trial.horizon)
    sizes = [len(labels) for labels in whole.states.values()]
    time = np.arange(codes.shape[-2])[:, None]
    last_seen = np.maximum.accumulate(np.where(codes >= 0, time, 0), axis=-2)
    gaps = stacked(time - last_seen)[origins - 1]
    latest = stacked(carry(codes, len(time)))[origins - 1]
    seen = stacked(padded(training.codes, 1))
    return (baseline(name, seen, latest, gaps, sizes, trial.horizon) for name in BASELINES)


def _notes(trial: Trial, fits: list[Fitted]) -> tuple[str, ...]:
    columns = (column for fit in fits for column in fit.plan.regressors.covariates.columns)
    if not any(column.source and column.lag < trial.horizon for column in columns):
        return ()
    return (_TRUE_FUTURE if trial.future_covariates else _NO_FUTURE,)


def _idle(trial: Trial, skipped: int) -> Window:
    """A window with nothing to forecast from, for which nothing is fitted."""
    count = len(BASELINES) + len(trial.builders)
    cells = 0, trial.horizon, len(trial.panel.names)
    probabilities = np.empty((count, *cells, max(map(len, trial.panel.states.values()))))
    joint, outcomes = np.empty((count, *cells[:2])), np.empty(cells, int)
    return Window(np.empty(0, int), probabilities, joint, outcomes, (), (), (), skipped)


def _run_window(trial: Trial, rows: tuple[int, int]) -> Window:
    first = rows[0]
    training, whole = training_window(trial.panel, first)
    origins, skipped = _origins(trial, whole, rows)
    if not len(origins):
        return _idle(trial, skipped)
    built = {name: _built(trial, build, training) for name, build in trial.builders.items()}
    fits = [own for own in built.values() if isinstance(own, Fitted)]
    outcomes = _outcomes(trial, whole, origins, fits)

    def independent(probabilities: Array) -> tuple[Array, Array]:
        return probabilities, scores.joint_of_independent(probabilities, outcomes)

    model, *rivals = (
        _scored(trial, own, whole, origins, outcomes, np.random.default_rng([trial.seed, first]))
        if isinstance(own, Fitted)
        else independent(rival_forecasts(name, own, whole, origins, trial.horizon))
        for name, own in built.items()
    )
    simple = map(independent, _baselines(trial, training, whole, origins))
    probabilities, joint = map(np.stack, zip(model, *simple, *rivals, strict=True))
    reasons, warned = fits[0].plan.search.reasons, tuple(fits[0].findings.messages)
    return Window(
        origins, probabilities, joint, outcomes, reasons, warned, _notes(trial, fits), skipped
    )


def _first_window(panel: Panel, start: Any) -> int:
    """The rows that `start` trains on: their share, their number, or the time that follows them."""
    if isinstance(start, float) and 0 < start < 1:
        return int(start * len(panel))
    if not isinstance(start, Real):
        return rows_before(panel, "start", start)
    rows = whole_number(hint("`start`, if not a share or a time,"), start)
    if rows >= len(panel):  # Too many to be rows, so perhaps a year.
        with suppress(ModelError):
            return rows_before(panel, "start", rows) or rows
    return rows


def backtest(trial: Trial, start: Any, refits: int, runner: Runner) -> Scoreboard:
    panel, horizon = trial.panel, trial.horizon
    one_of("forecast method", trial.method, steps.METHODS)
    first = _first_window(panel, start)
    if not 0 < first <= len(panel) - whole_number("refits", refits):
        raise ModelError(
            option("start", start)
            + f" trains on {first} of {len(panel)} rows, which leaves no room for {refits} windows."
        )
    whole_number("horizon", horizon, 1, len(panel) - first)
    cells = (len(panel) - first) * horizon * len(panel.names) * max(map(len, panel.states.values()))
    cells *= len(panel.units) or 1
    if (size := 8 * (len(BASELINES) + len(trial.builders)) * cells) > paths.MAX_BYTES:
        raise ModelError(f"This backtest would hold {size / 2**30:,.1f} GB. Shorten the horizon.")

    edges = np.linspace(first, len(panel), refits + 1).astype(int).tolist()
    spans = list(zip(edges, edges[1:], strict=False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # They are listed by window instead.
        parts = list(runner.map(_run_window, trial, spans, "Backtesting"))
    if not any((part.outcomes >= 0).any() for part in parts):
        raise DataError(
            "Nothing can be scored: no complete row of the test period has a successor."
        )
    windows = pd.DataFrame(
        {
            "rows": begin,
            "trained_to": panel.index[begin - 1],
            "origins": len(part.origins),
            "skipped": part.skipped,
            "chosen": " ".join(part.reasons),
            "warnings": " ".join(part.warnings),
        }
        for (begin, _), part in zip(spans, parts, strict=True)
    )
    if warned := [part.warnings[0] for part in parts if part.warnings]:
        warn(
            f"{len(warned)} of {refits}"
            + hint(" refits warned (see `.windows`")
            + "), such as: "
            + warned[0]
        )
    return Scoreboard(panel, parts, windows, tuple(trial.builders)[1:])
