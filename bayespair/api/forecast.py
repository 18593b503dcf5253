"""A forecast, and the questions that its paths answer."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayespair.api.shown import Shown
from bayespair.base.arrays import Array
from bayespair.base.validation import probability_level, whole_number
from bayespair.errors import ModelError, one_of
from bayespair.panel import Panel
from bayespair.panel.alignment import by_series, series_number, state_code
from bayespair.panel.panel import from_codes
from bayespair.prediction.dependence import Coupling

if TYPE_CHECKING:
    import xarray as xr


def state_coords(panel: Panel) -> dict[str, Any]:
    """The coordinates ``series`` and ``state``, and the labels by both."""
    width = max(map(len, panel.states.values()))
    labels = np.full((len(panel.names), width), None, dtype=object)
    for row, states in zip(labels, panel.states.values(), strict=True):
        row[: len(states)] = states
    ranks = np.arange(1, width + 1)
    return {"series": list(panel.names), "state": ranks, "label": (("series", "state"), labels)}


class Forecast(Shown):
    """Simulated futures of all series. Made by ``Fit.forecast``.

    Attributes
    ----------
    history
        The panel that the forecast continues.
    index
        The future periods.
    method
        ``"joint"``, ``"vote"`` or ``"average"``.
    notes
        What a reader must know, such as that a series was held on a given path.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(300, seed=1), copula="gaussian").fit()
    >>> forecast = fit.forecast(4, seed=1)
    >>> forecast.probs.shape
    (4, 3, 3)
    >>> 0 < forecast.probability(at_least={"a": 3, "b": 3}, within=4) < 1
    True
    """

    def __init__(
        self,
        history: Panel,
        codes: Array,
        probabilities: Array,
        last: Array,
        method: str,
        notes: tuple[str, ...],
        coupling: Callable[[], Coupling] | None,
    ) -> None:
        self.history, self.method, self.notes = history, method, notes
        self.index = history.future(codes.shape[1])
        self._codes, self._probabilities = codes, probabilities
        self._last, self._coupling = last, coupling

    @cached_property
    def coupling(self) -> Coupling | None:
        """The copula that joint paths use, and its distance from the pairs' own copulas."""
        return self._coupling() if self._coupling else None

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
        return self._array(self._probabilities.copy(), ("step", "series", "state"), "probability")

    @cached_property
    def paths(self) -> "xr.DataArray":
        """The simulated ranks, by draw, step and series."""
        return self._array(self._codes + 1, ("draw", "step", "series"), "rank")

    def _states(self, codes: Array) -> pd.DataFrame:
        panel = self.history
        return from_codes(codes, panel.names, panel.states, self.index).frame

    def mode(self) -> pd.DataFrame:
        """The most probable state of each series in each period."""
        return self._states(self._probabilities.argmax(axis=2))

    def median(self) -> pd.DataFrame:
        """The lowest state whose cumulative probability reaches one half."""
        return self._states((self._probabilities.cumsum(axis=2) < 0.5).sum(axis=2))

    def _long(
        self, columns: list[str], cells: Callable[[tuple[Any, ...], Array], Any]
    ) -> pd.DataFrame:
        rows = [
            (step + 1, time, name, *cell)
            for step, time in enumerate(self.index)
            for k, (name, labels) in enumerate(self.history.states.items())
            for cell in cells(labels, self._probabilities[step, k, : len(labels)])
        ]
        frame = pd.DataFrame(rows, columns=["step", "time", "series", *columns], dtype=object)
        return frame.infer_objects()

    def to_frame(self) -> pd.DataFrame:
        """One row for each step, series and state, with the user's labels."""
        return self._long(["state", "probability"], lambda labels, p: zip(labels, p, strict=True))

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
        """The probability that each series first leaves its last state at each step.

        The last row, ``"later"``, is the chance that it stays to the end of the horizon.
        """
        stayed = np.logical_and.accumulate(self._codes == self._last[:, None], axis=1).mean(axis=0)
        chances = abs(np.diff(stayed, axis=0, prepend=1.0, append=0.0))
        index = pd.Index([*range(1, len(self.index) + 1), "later"], name="step")
        return pd.DataFrame(chances, index, list(self.history.names))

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
        """The share of paths on which an event happens.

        Parameters
        ----------
        event
            Any further condition: a function of ``paths``, cut to the chosen steps, that returns
            truth values by draw, or by draw and step.
        at_least, at_most, equal
            States by series, as the user's labels. All must hold in the same step.
        within, at
            The first so many steps, or one step. By default, the whole horizon.
        when
            Whether the event must happen at ``"any"`` of those steps, or at ``"all"``.
        """
        one_of("when", when, ("any", "all"))
        horizon, panel = len(self.index), self.history
        given = {"at_least": at_least, "at_most": at_most, "equal": equal}
        conditions = [by_series(name, states) for name, states in given.items()]
        if not (any(conditions) if event is None else callable(event)):
            raise ModelError("Name an event, such as at_least={'Spain': 3}, or give a function.")
        if within is not None and at is not None:
            raise ModelError("Give within= or at=, not both.")
        last = horizon if within is None else whole_number("within", within, 1, horizon)
        steps = slice(last) if at is None else slice(whole_number("at", at, 1, horizon) - 1, at)
        codes = self._codes[:, steps]
        holds = np.ones(codes.shape[:2], dtype=bool)
        for compare, states in zip(
            (np.greater_equal, np.less_equal, np.equal), conditions, strict=True
        ):
            for name, label in states.items():
                holds &= compare(
                    codes[..., series_number(panel.names, name)], state_code(panel, name, label)
                )
        if event is not None:
            truth = np.asarray(event(self.paths[:, steps]))
            if truth.dtype != bool or truth.shape not in (holds.shape, holds.shape[:1]):
                raise ModelError(
                    "event must return truth values by draw, or by draw and step, not "
                    f"{truth.dtype} of shape {truth.shape}."
                )
            holds &= truth.reshape(len(holds), -1)
        return float(getattr(holds, when)(axis=1).mean())
