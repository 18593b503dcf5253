"""A forecast, and the questions that its paths answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.validation import probability_level, whole_number
from bayespair.errors import ModelError, hint, one_of
from bayespair.panel import Panel
from bayespair.panel.alignment import by_series, series_number, state_code
from bayespair.panel.panel import from_codes
from bayespair.prediction.dependence import Coupling
from bayespair.workflows.tables import state_coords

if TYPE_CHECKING:
    import xarray as xr


def _by_draw_and_step(truth: Any, paths: "xr.DataArray") -> Array:
    """An event's truth values, matched to the paths by their labels if they have any."""
    dims = set(getattr(truth, "dims", ()))
    if dims == {"draw", "step"} and "step" in truth.coords:
        if sorted(truth["step"].values) != paths["step"].values.tolist():
            raise ModelError(
                "event must return truth values for every step of its paths, or by draw."
            )
        truth = truth.sortby("step")
    if "draw" in dims:
        truth = truth.transpose("draw", ...)
    return np.asarray(truth)


@dataclass(frozen=True, eq=False)
class Futures:
    """Simulated paths as (draw, step, series), and probabilities as (step, series, state)."""

    history: Panel
    codes: Array
    probabilities: Array
    last: Array  # The state before the first step, on each path.
    method: str
    notes: tuple[str, ...]
    describe_copula: Callable[[], Coupling] | None
    effective_size: float

    @cached_property
    def index(self) -> pd.Index:
        return self.history.future(self.codes.shape[1])

    @cached_property
    def joint_copula(self) -> Coupling | None:
        return self.describe_copula() if self.describe_copula else None

    def _array(self, values: Array, dims: tuple[str, ...], name: str) -> "xr.DataArray":
        import xarray as xr

        coords = (
            state_coords(self.history) if "state" in dims else {"series": list(self.history.names)}
        )
        coords |= {"step": np.arange(1, len(self.index) + 1), "time": ("step", self.index)}
        return xr.DataArray(values, coords, dims, name=name)

    @cached_property
    def probs(self) -> "xr.DataArray":
        """Probabilities by step, series and state. The state is a rank, from 1."""
        return self._array(self.probabilities.copy(), ("step", "series", "state"), "probability")

    @cached_property
    def paths(self) -> "xr.DataArray":
        """The simulated ranks, by draw, step and series."""
        return self._array(self.codes + 1, ("draw", "step", "series"), "rank")

    def _states(self, codes: Array) -> pd.DataFrame:
        panel = self.history
        return from_codes(codes, panel.names, panel.states, self.index).frame

    def mode(self) -> pd.DataFrame:
        """The most probable state of each series in each period."""
        return self._states(self.probabilities.argmax(axis=2))

    def median(self) -> pd.DataFrame:
        """The lowest state whose cumulative probability reaches one half."""
        return self._states((self.probabilities.cumsum(axis=2) < 0.5).sum(axis=2))

    def _long(
        self, columns: list[str], cells: Callable[[tuple[Any, ...], Array], Any]
    ) -> pd.DataFrame:
        rows = [
            (step + 1, time, name, *cell)
            for step, time in enumerate(self.index)
            for k, (name, labels) in enumerate(self.history.states.items())
            for cell in cells(labels, self.probabilities[step, k, : len(labels)])
        ]
        frame = pd.DataFrame(rows, columns=["step", "time", "series", *columns], dtype=object)
        return frame.infer_objects()

    def to_frame(self) -> pd.DataFrame:
        """One row for each step, series and state, with the user's labels."""
        return self._long(["state", "probability"], lambda labels, p: zip(labels, p, strict=True))

    @property
    def nowcast(self) -> pd.DataFrame:
        panel = self.history
        rows = [
            (panel.index[-1], name, label, float((self.last[:, k] == code).mean()))
            for k, (name, labels) in enumerate(panel.states.items())
            for code, label in enumerate(labels)
            if panel.codes[-1, k] < 0
        ]
        columns = ["time", "series", "state", "probability"]
        return pd.DataFrame(rows, columns=columns, dtype=object).infer_objects()

    def credible_sets(self, prob: float = 0.9) -> pd.DataFrame:
        """The fewest adjacent states that hold ``prob``, from ``lowest`` to ``highest``."""
        probability_level(prob)

        def shortest(labels: tuple[Any, ...], p: Array) -> list[tuple[Any, Any, float]]:
            for width in range(1, len(p) + 1):
                mass = np.convolve(p, np.ones(width), "valid")
                if mass.max() >= prob:
                    break
            first = int(mass.argmax())
            return [(labels[first], labels[first + width - 1], min(mass[first], 1.0))]

        return self._long(["lowest", "highest", "probability"], shortest)

    def time_to_change(self) -> pd.DataFrame:
        stayed = np.logical_and.accumulate(self.codes == self.last[:, None], axis=1).mean(axis=0)
        first_change = abs(np.diff(stayed, axis=0, prepend=1.0, append=0.0))
        index = pd.Index([*range(1, len(self.index) + 1), "later"], name="step")
        return pd.DataFrame(first_change, index, list(self.history.names))

    def probability(
        self,
        event: Callable[["xr.DataArray"], Any] | None = None,
        *,
        at_least: Mapping[str, Any] | None = None,
        at_most: Mapping[str, Any] | None = None,
        equal: Mapping[str, Any] | None = None,
        within: int | None = None,
        at: int | None = None,
        when: str = "any",
    ) -> float:
        """The share of paths on which an event happens."""
        one_of("when", when, ("any", "all"))
        horizon, panel = len(self.index), self.history
        given = {"at_least": at_least, "at_most": at_most, "equal": equal}
        conditions = [by_series(name, states) for name, states in given.items()]
        if not (any(conditions) if event is None else callable(event)):
            raise ModelError(
                hint("Name an event, such as `at_least={'Spain': 3}`, or give a function.")
            )
        if within is not None and at is not None:
            raise ModelError(hint("Give `within=` or `at=`, not both."))
        last = horizon if within is None else whole_number("within", within, 1, horizon)
        steps = slice(last) if at is None else slice(whole_number("at", at, 1, horizon) - 1, at)
        codes = self.codes[:, steps]
        holds = np.ones(codes.shape[:2], dtype=bool)
        for compare, states in zip(
            (np.greater_equal, np.less_equal, np.equal), conditions, strict=True
        ):
            for name, label in states.items():
                holds &= compare(
                    codes[..., series_number(panel.names, name)], state_code(panel, name, label)
                )
        if event is not None:
            paths = self.paths[:, steps]
            truth = _by_draw_and_step(event(paths), paths)
            if truth.dtype != bool or truth.shape not in (holds.shape, holds.shape[:1]):
                raise ModelError(
                    "event must return truth values by draw, or by draw and step, not "
                    f"{truth.dtype} of shape {truth.shape}."
                )
            holds &= truth.reshape(len(holds), -1)
        return float(getattr(holds, when)(axis=1).mean())
