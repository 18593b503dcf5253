"""The scores of a backtest's forecasters."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.validation import probability_level
from bayespair.panel import Panel
from bayespair.prediction import scores
from bayespair.prediction.baselines import BASELINES
from bayespair.workflows.tables import by_unit, state_coords, unit_coords

if TYPE_CHECKING:
    import xarray as xr


FORECASTERS = ("model", *BASELINES)


class Window(NamedTuple):
    origins: Array  # The row of each forecast's first step; a horizon lies between units.
    probabilities: Array  # (forecaster, origin, step, series, state)
    joint: Array  # (forecaster, origin, step)
    outcomes: Array  # (origin, step, series)
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    skipped: int = 0


class Scoreboard:
    """Every forecaster's probabilities and scores, on the same cases."""

    def __init__(
        self, panel: Panel, parts: list[Window], windows: pd.DataFrame, rivals: tuple[str, ...] = ()
    ) -> None:
        self.panel, self.windows = panel, windows
        self.forecasters = (*FORECASTERS, *rivals)
        self.notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
        origins = np.concatenate([part.origins for part in parts])
        horizon = parts[0].outcomes.shape[1]
        self._units, self._origins = np.divmod(origins, len(panel) + horizon)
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

    def _cases(self, forecaster: int, step: int, series: Any = slice(None)) -> tuple[Array, Array]:
        sizes = np.array([len(labels) for labels in self.panel.states.values()])
        declared = np.arange(sizes.max()) < sizes[:, None]
        probabilities = np.where(declared, self._probabilities[forecaster, :, step], np.nan)
        return probabilities[:, series], self._outcomes[:, step, series]

    def _row(self, forecaster: int, step: int, series: Any = slice(None)) -> dict[str, Any]:
        probabilities, outcomes = self._cases(forecaster, step, series)
        row = {name: _mean(x[forecaster, :, step, series]) for name, x in self._scored.items()}
        error = scores.calibration_error(probabilities, outcomes)
        return row | {"calibration": error, "n": int((outcomes >= 0).sum())}

    def _keys(self) -> list[tuple[int, int, dict[str, Any]]]:
        return [
            (forecaster, step, {"forecaster": name, "horizon": step + 1})
            for step in range(self._outcomes.shape[1])
            for forecaster, name in enumerate(self.forecasters)
        ]

    @property
    def scores(self) -> pd.DataFrame:
        """Mean scores over all series, by forecaster and horizon."""
        rows, joint = [], []
        for forecaster, step, key in self._keys():
            rows.append(key | self._row(forecaster, step))
            joint.append(_mean(self._joint[forecaster, :, step]))
        table = pd.DataFrame(rows)
        table.insert(table.columns.get_loc("calibration"), "joint", joint)
        return table

    @property
    def by_series(self) -> pd.DataFrame:
        """Mean scores by forecaster, horizon and series."""
        return pd.DataFrame(
            key | {"series": name} | self._row(forecaster, step, k)
            for forecaster, step, key in self._keys()
            for k, name in enumerate(self.panel.names)
        )

    @property
    def calibration(self) -> pd.DataFrame:
        """In bins of the probability given to a state: its mean, and how often that state came."""
        rows = []
        for forecaster, step, key in self._keys():
            bins = scores.reliability(*self._cases(forecaster, step))
            for stated, observed, count in zip(*bins, strict=True):
                rows.append(key | {"stated": stated, "observed": observed, "n": count})
        return pd.DataFrame(rows)

    def _by_time(self, values: Array) -> Array:
        return np.bincount(self._origins, values)

    def differences(self, prob: float = 0.95) -> pd.DataFrame:
        """The model's score minus each baseline's, with an interval that allows for serial
        dependence. Below zero the model is better, except for accuracy."""
        probability_level(prob)
        counts = (self._outcomes >= 0).sum(axis=2)
        rows = []
        for forecaster, step, key in (key for key in self._keys() if key[0]):
            n = counts[:, step]
            for name, x in (self._scored | {"joint": self._joint}).items():
                with np.errstate(invalid="ignore"):
                    gaps = x[0, :, step] - x[forecaster, :, step]
                # Each time is weighed by its cases, over all units, as in the mean scores.
                totals = self._by_time(np.nansum(gaps.reshape(len(gaps), -1), axis=1))
                cases = self._by_time(n if gaps.ndim == 2 else ~np.isnan(gaps))
                gaps = totals[cases > 0] / _mean(cases[cases > 0])
                interval = scores.mean_interval(gaps, step + 1, prob)
                rows.append((key["forecaster"], step + 1, name, *interval))
        columns = ["baseline", "horizon", "score", "difference", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def probs(self) -> "xr.DataArray":
        """The model's forecasts by origin, which is the last time seen, step, series and state."""
        import xarray as xr

        times, place = np.unique(self._origins, return_inverse=True)
        values = np.full(
            (len(self.panel.units) or 1, len(times), *self._probabilities.shape[2:]), np.nan
        )
        values[self._units, place] = self._probabilities[0]
        coords = (
            unit_coords(self.panel)
            | state_coords(self.panel)
            | {
                "origin": self.panel.index[times - 1].rename("origin"),
                "step": np.arange(1, self._outcomes.shape[1] + 1),
            }
        )
        dims = by_unit(self.panel, "origin", "step", "series", "state")
        return xr.DataArray(
            values if self.panel.units else values[0], coords, dims, name="probability"
        )


def _mean(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(values.mean()) if len(values) else np.nan
