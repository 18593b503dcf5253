"""What a user's shock means for a model, and the labelled responses to it."""

from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.base.validation import flag, whole_number
from bayespair.errors import ModelError, hint, one_of
from bayespair.inference.result import Result
from bayespair.model.covariates import Column
from bayespair.prediction import steps
from bayespair.prediction.history import Timeline
from bayespair.prediction.paths import check_size
from bayespair.prediction.responses import Scenario, responses
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.newer import PARAMETERS, laid_out
from bayespair.workflows.tables import state_coords, tails

if TYPE_CHECKING:
    import xarray as xr

_MOST_ORIGINS = 1000


class Shock(NamedTuple):
    of: str
    size: float | None
    lasting: bool
    origin: str


class _Ground(NamedTuple):
    """The fitted panel, as one member reads it."""

    timeline: Timeline
    exogenous: Array  # With its means where unknown.
    horizon: int

    @classmethod
    def of(cls, result: Result, horizon: int) -> "_Ground":
        system, panel = result.system, result.system.panel
        data = system.regressors
        timeline, known = laid_out(
            system, result.estimate, data.covariates, panel, panel.codes, horizon
        )
        return cls(
            timeline, np.where(np.isnan(known), np.nanmean(data.exogenous, axis=0), known), horizon
        )

    def origins(self, allowed: Array, origin: str) -> Array:
        """The rows before which a shock strikes: after complete rows that are allowed."""
        timeline = self.timeline
        rows = np.flatnonzero((timeline.codes >= 0).all(axis=1) & allowed)
        if origin == "last":
            rows = rows[rows % timeline.periods == len(timeline.regressors.panel) - 1]
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ORIGINS)).astype(int)] + 1

    def ahead(self, origins: Array) -> Array:
        return self.exogenous[origins[:, None] + np.arange(self.horizon)]


def _series_shock(ground: _Ground, shock: Shock) -> tuple[Scenario, Scenario, str]:
    timeline = ground.timeline
    panel, size = timeline.regressors.panel, 1 if shock.size is None else shock.size
    if shock.lasting or size != int(size):
        raise ModelError(
            hint("A series moves once, by a whole number of states. To keep it, use `hold=`.")
        )
    series = panel.names.index(shock.of)
    moved = timeline.codes[:, series] + int(size)
    origins = ground.origins((moved >= 0) & (moved < len(panel.states[shock.of])), shock.origin)
    if not len(origins):
        where = "the last row" if shock.origin == "last" else "any row"
        raise ModelError(f"{shock.of!r} cannot move by {size:g} in {where}, or a value is missing.")
    exogenous = ground.ahead(origins)
    plain, row = timeline.completed(origins), timeline.codes[origins - 1]
    row[:, series] = moved[origins - 1]
    running = timeline.before(origins - 1).then(row).running
    shocked = plain._replace(rows=(*plain.rows[:-1], row), running=running)
    words = f"{abs(size):g} state{'s' * (abs(size) != 1)} {'up' if size > 0 else 'down'}"
    return Scenario(plain, exogenous), Scenario(shocked, exogenous), f"{shock.of} moves {words}"


def _name(column: Column) -> str:
    return f"{column.source}={column.level}" if column.levels else str(column.source)


def _covariate_shock(ground: _Ground, shock: Shock) -> tuple[Scenario, Scenario, str]:
    regressors, origins = ground.timeline.regressors, ground.origins(np.array(True), shock.origin)
    if not len(origins):
        raise ModelError("A response starts from a complete row, and there is none here.")
    columns = regressors.covariates.columns
    first = next(i for i, column in enumerate(columns) if _name(column) == shock.of)
    switched = bool(columns[first].levels or columns[first].binary)
    if switched and shock.size is not None:
        raise ModelError(f"{shock.of!r} is switched on or off, so it takes no size.")
    size = 1.0 if switched else shock.size or float(np.nanstd(regressors.exogenous[:, first]))
    before = ground.ahead(origins)
    after = before.copy()
    for i, column in enumerate(columns):
        struck = slice(column.lag, None if shock.lasting else column.lag + 1)
        if column.source == columns[first].source:
            before[:, struck, i] *= not switched
            after[:, struck, i] = before[:, struck, i] + size * (_name(column) == shock.of)
    history = ground.timeline.completed(origins)
    words = f"{shock.of} " + ("is switched on" if switched else f"changes by {size:+.3g}")
    words += " from step 1" if shock.lasting else " at step 1"
    return Scenario(history, before), Scenario(history, after), words


def response(
    fitted: Fitted,
    shock: Shock,
    horizon: int,
    parameters: str,
    prob: float,
    draws: int,
    paths: int,
    rng: np.random.Generator,
) -> "xr.Dataset":
    import xarray as xr

    panel, ends = fitted.plan.panel, tails(prob)
    covariates = [_name(c) for c in fitted.plan.regressors.covariates.columns if c.source]
    one_of("series or covariate", shock.of, dict.fromkeys([*panel.names, *covariates]))
    one_of("origin", shock.origin, ("all", "last"))
    one_of("parameters", parameters, PARAMETERS)
    flag("lasting", shock.lasting)
    size: Any = shock.size
    if size is not None and not (isinstance(size, Real) and 0 < abs(float(size)) < np.inf):
        raise ModelError(f"size must be a number other than zero, not {size!r}.")
    horizon, paths = whole_number("horizon", horizon), whole_number("paths", paths, 1, 100_000)
    check_size(fitted.result.system, 16 * whole_number("draws", draws, 2), horizon)

    strike, found = _series_shock if shock.of in panel.names else _covariate_shock, []
    for result, _, count in fitted.shares(draws):
        before, after, words = strike(_Ground.of(result, horizon), shock)
        stepper = steps.stepper(result, "joint", parameters)
        found.append(responses(result.system, stepper, (before, after), count, paths, rng))
    coords = state_coords(panel) | {"step": np.arange(1, horizon + 1)}
    variables: dict[str, tuple[tuple[str, ...], Array]] = {}
    for name, members in (
        ("probs", found),
        ("expected_rank", [x @ coords["state"] for x in found]),
    ):
        mean = np.tensordot(fitted.weights, [own.mean(axis=0) for own in members], 1)
        spread = np.quantile(np.concatenate(members), ends, axis=0)
        lower, upper = (mean, mean) if parameters == "point" else spread
        dims = ("step", "series", "state")[: mean.ndim]
        variables |= {
            name: (dims, mean),
            f"{name}_lower": (dims, lower),
            f"{name}_upper": (dims, upper),
        }
    return xr.Dataset(variables, coords, {"shock": words, "prob": prob})
