"""Forecasts made as they could have been made at the time, scored beside simple baselines."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.validation import probability_level, whole_number
from bayespair.errors import DataError, FitWarning, ModelError, one_of, warn
from bayespair.inference.result import Estimator
from bayespair.panel import Panel
from bayespair.panel.panel import training_window
from bayespair.prediction import paths, scores, steps
from bayespair.prediction.baselines import BASELINES, baseline
from bayespair.prediction.history import Timeline
from bayespair.prediction.one_step import one_step
from bayespair.workflows.fitted import Fitted, fit_quietly
from bayespair.workflows.plan import Plan, training_on_a_window
from bayespair.workflows.tables import state_coords

if TYPE_CHECKING:
    import xarray as xr

FORECASTERS = ("model", *BASELINES)
_PATH_CELLS = 2**22


class Trial(NamedTuple):
    panel: Panel
    build: Callable[[Panel], Plan | Fitted]
    horizon: int
    method: str
    draws: int
    seed: int


class Window(NamedTuple):
    origins: Array  # The row of each forecast's first step.
    probabilities: Array  # (forecaster, origin, step, series, state)
    joint: Array  # (forecaster, origin, step)
    outcomes: Array  # (origin, step, series)
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]


class Scoreboard:
    """Every forecaster's probabilities and scores, on the same cases."""

    def __init__(self, panel: Panel, parts: list[Window], windows: pd.DataFrame) -> None:
        self.panel, self.windows = panel, windows
        self._origins = np.concatenate([part.origins for part in parts])
        self._probabilities = np.concatenate([part.probabilities for part in parts], axis=1)
        self._joint = np.concatenate([part.joint for part in parts], axis=1)
        self._outcomes = np.concatenate([part.outcomes for part in parts])

    @cached_property
    def _scored(self) -> dict[str, Array]:
        """Each score as (forecaster, origin, step, series)."""
        return {
            name: np.stack([score(p, self._outcomes) for p in self._probabilities])
            for name, score in scores.SCORES.items()
        }

    def _cases(self, f: int, step: int, series: Any = slice(None)) -> tuple[Array, Array]:
        sizes = np.array([len(labels) for labels in self.panel.states.values()])
        declared = np.arange(sizes.max()) < sizes[:, None]
        probabilities = np.where(declared, self._probabilities[f, :, step], np.nan)
        return probabilities[:, series], self._outcomes[:, step, series]

    def _row(self, f: int, step: int, series: Any = slice(None)) -> dict[str, Any]:
        probabilities, outcomes = self._cases(f, step, series)
        row = {name: _mean(x[f, :, step, series]) for name, x in self._scored.items()}
        error = scores.calibration_error(probabilities, outcomes)
        return row | {"calibration": error, "n": int((outcomes >= 0).sum())}

    def _keys(self) -> list[tuple[int, int, dict[str, Any]]]:
        return [
            (f, step, {"forecaster": name, "horizon": step + 1})
            for step in range(self._outcomes.shape[1])
            for f, name in enumerate(FORECASTERS)
        ]

    @property
    def scores(self) -> pd.DataFrame:
        """Mean scores over all series, by forecaster and horizon."""
        table = pd.DataFrame([key | self._row(f, step) for f, step, key in self._keys()])
        table.insert(6, "joint", [_mean(self._joint[f, :, step]) for f, step, _ in self._keys()])
        return table

    @property
    def by_series(self) -> pd.DataFrame:
        """Mean scores by forecaster, horizon and series."""
        return pd.DataFrame(
            key | {"series": name} | self._row(f, step, k)
            for f, step, key in self._keys()
            for k, name in enumerate(self.panel.names)
        )

    @property
    def calibration(self) -> pd.DataFrame:
        """In bins of the probability given to a state: its mean, and how often that state came."""
        return pd.DataFrame(
            key | {"stated": stated, "observed": observed, "n": n}
            for f, step, key in self._keys()
            for stated, observed, n in zip(*scores.reliability(*self._cases(f, step)), strict=True)
        )

    def differences(self, prob: float = 0.95) -> pd.DataFrame:
        """The model's score minus each baseline's, with an interval that allows for serial
        dependence. Below zero the model is better, except for accuracy."""
        probability_level(prob)
        counts = (self._outcomes >= 0).sum(axis=2)
        rows = []
        for f, step, key in (key for key in self._keys() if key[0]):
            n = counts[:, step]
            for name, x in (self._scored | {"joint": self._joint}).items():
                with np.errstate(invalid="ignore"):
                    gaps = x[0, :, step] - x[f, :, step]
                if gaps.ndim == 2:  # Weigh each origin by its cases, as the mean scores do.
                    gaps = np.nansum(gaps[n > 0], axis=1) / _mean(n[n > 0])
                interval = scores.mean_interval(gaps, step + 1, prob)
                rows.append((key["forecaster"], step + 1, name, *interval))
        columns = ["baseline", "horizon", "score", "difference", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def probs(self) -> "xr.DataArray":
        """The model's forecasts by origin, which is the last time seen, step, series and state."""
        import xarray as xr

        coords = state_coords(self.panel) | {
            "origin": self.panel.index[self._origins - 1].rename("origin"),
            "step": np.arange(1, self._outcomes.shape[1] + 1),
        }
        dims = "origin", "step", "series", "state"
        return xr.DataArray(self._probabilities[0].copy(), coords, dims, name="probability")


def _mean(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(values.mean()) if len(values) else np.nan


def _fitted(trial: Trial, training: Panel) -> Fitted:
    with training_on_a_window():
        built = trial.build(training)
    used = built.panel if isinstance(built, Plan) else built.plan.panel
    if used.states != training.states or used.names != training.names:
        raise ModelError("build must model the series and states of the panel that it is given.")
    # A model may leave out early rows. Any row that the window lacks is from its future.
    rows = training.index.get_indexer(used.index)
    seen = (used.codes >= 0) & (training.codes[rows] >= 0)
    if (rows < 0).any() or (training.codes[rows][seen] != used.codes[seen]).any():
        raise ModelError("build must model the panel that it is given, and no later data.")
    if isinstance(built, Fitted):
        return built
    return fit_quietly(built, Estimator(seed=trial.seed, errors=built.default_errors()))


def _run_window(trial: Trial, rows: tuple[int, int]) -> Window:
    (first, stop), horizon = rows, trial.horizon
    training, whole = training_window(trial.panel, first)
    fit, rng = _fitted(trial, training), np.random.default_rng([trial.seed, first])
    system, codes = fit.result.system, whole.codes
    known = system.regressors.covariates.values(whole.index.append(whole.future(horizon)))
    origins = np.arange(first, stop)
    origins = origins[(codes[origins - 1] >= 0).all(axis=1)]
    targets = origins[:, None] + np.arange(horizon)
    outcomes = np.vstack([codes, np.full((horizon, codes.shape[1]), -1)])[targets]
    outcomes[np.logical_or.accumulate(np.isnan(known[targets]).any(axis=2), axis=1)] = -1

    sizes = [len(labels) for labels in whole.states.values()]
    simple = [
        baseline(name, codes[:first], sizes, codes[origins - 1], horizon) for name in BASELINES
    ]
    model, joint = np.empty_like(simple[0]), np.empty(targets.shape)
    timeline = Timeline(system.regressors, codes)
    stepper = steps.stepper(fit.result, trial.method, "posterior")
    chunk = max(1, _PATH_CELLS // (trial.draws * horizon * len(sizes)))
    for part in (slice(i, i + chunk) for i in range(0, len(origins), chunk)):
        history = timeline.before(origins[part])
        run = paths.simulate(system, stepper, history, known[targets[part]], trial.draws, rng)
        model[part], joint[part] = (
            run.probabilities,
            scores.joint_of_paths(run.codes, outcomes[part]),
        )
    if trial.method == "joint":  # The first step needs no paths, so it can be exactly predict's.
        parameters = fit.result.draw(1000, np.random.default_rng(0))
        exact = one_step(system, parameters, timeline, known, origins)
        model[:, 0] = np.where(np.isnan(exact), model[:, 0], exact)
    joints = np.stack([joint, *(scores.joint_of_independent(p, outcomes) for p in simple)])
    return Window(
        origins,
        np.stack([model, *simple]),
        joints,
        outcomes,
        fit.plan.search.reasons,
        tuple(fit.findings.messages),
    )


def backtest(trial: Trial, start: float, refits: int, runner: Runner) -> Scoreboard:
    panel, horizon = trial.panel, trial.horizon
    one_of("forecast method", trial.method, steps.METHODS)
    share = isinstance(start, float) and 0 < start < 1
    first = int(start * len(panel)) if share else whole_number("start, if not a share,", start)
    if not 0 < first <= len(panel) - whole_number("refits", refits):
        raise ModelError(
            f"start={start} trains on {first} of {len(panel)} rows, which leaves no room for "
            f"{refits} windows."
        )
    whole_number("horizon", horizon, 1, len(panel) - first)
    cells = (len(panel) - first) * horizon * len(panel.names) * max(map(len, panel.states.values()))
    if (size := 8 * len(FORECASTERS) * cells) > paths.MAX_BYTES:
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
            "skipped": end - begin - len(part.origins),
            "chosen": " ".join(part.reasons),
            "warnings": " ".join(part.warnings),
        }
        for (begin, end), part in zip(spans, parts, strict=True)
    )
    if warned := [part.warnings[0] for part in parts if part.warnings]:
        warn(f"{len(warned)} of {refits} refits warned (see .windows), such as: {warned[0]}")
    return Scoreboard(panel, parts, windows)
