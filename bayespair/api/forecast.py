"""A forecast, and the questions that its paths answer."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayespair.api.shown import Shown
from bayespair.display.blocks import Block
from bayespair.display.outlines.forecast import of_forecast
from bayespair.errors import ModelError
from bayespair.prediction.dependence import Coupling
from bayespair.workflows.futures import Futures
from bayespair.workflows.unit_futures import UnitFutures

if TYPE_CHECKING:
    import xarray as xr


class Forecast(Shown[Futures | UnitFutures]):
    """Simulated futures of all series. Made by ``Fit.forecast``.

    With units, arrays have a first dimension ``unit``, tables a first level or column, and
    ``probability`` is a Series by unit.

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
    effective_size
        How many independent paths these are worth. Conditioning makes it less than their number.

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

    def __init__(self, plain: Futures | UnitFutures) -> None:
        super().__init__(plain)
        self.history = plain.history
        self.index = plain.index
        self.method = plain.method
        self.notes = plain.notes
        self.effective_size = plain.effective_size

    def _outline(self) -> list[Block]:
        return of_forecast(self._plain)

    @property
    def coupling(self) -> Coupling | None:
        """The copula that joint paths use, and its distance from the pairs' own copulas."""
        return self._plain.joint_copula

    @property
    def probs(self) -> "xr.DataArray":
        """Probabilities by step, series and state. The state is a rank, from 1."""
        return self._plain.probs

    @property
    def paths(self) -> "xr.DataArray":
        """The simulated ranks, by draw, step and series."""
        return self._plain.paths

    @property
    def nowcast(self) -> pd.DataFrame:
        """Each state's probability for the series whose last value is missing, given the rest."""
        return self._plain.nowcast

    def select(self, unit: Any) -> "Forecast":
        """One unit's forecast, in the form of a panel without units.

        Parameters
        ----------
        unit
            Its label.

        Returns
        -------
        Forecast
            With no dimension or column for units.
        """
        if not isinstance(self._plain, UnitFutures):
            raise ModelError("This forecast is of a panel without units.")
        return Forecast(self._plain.select(unit))

    def mode(self) -> pd.DataFrame:
        """The most probable state of each series in each period.

        Returns
        -------
        pandas.DataFrame
            Time by series, in the user's labels.
        """
        return self._plain.mode()

    def median(self) -> pd.DataFrame:
        """The lowest state whose cumulative probability reaches one half.

        Returns
        -------
        pandas.DataFrame
            Time by series, in the user's labels.
        """
        return self._plain.median()

    def to_frame(self) -> pd.DataFrame:
        """One row for each step, series and state, with the user's labels.

        Returns
        -------
        pandas.DataFrame
            With ``step``, ``time``, ``series``, ``state`` and ``probability``.
        """
        return self._plain.to_frame()

    def credible_sets(self, prob: float = 0.9) -> pd.DataFrame:
        """The fewest adjacent states that hold ``prob``, from ``lowest`` to ``highest``.

        Parameters
        ----------
        prob
            The least probability that a set must hold.

        Returns
        -------
        pandas.DataFrame
            One row for each step and series, with the ``probability`` that its set does hold.
        """
        return self._plain.credible_sets(prob)

    def time_to_change(self) -> pd.DataFrame:
        """The probability that each series first leaves its last state at each step.

        The last row, ``"later"``, is the chance that it stays to the end of the horizon.

        Returns
        -------
        pandas.DataFrame
            Step by series. Each column sums to 1.
        """
        return self._plain.time_to_change()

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
    ) -> Any:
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

        Returns
        -------
        float or pandas.Series
            The probability, or with units one for each.
        """
        return self._plain.probability(
            event, at_least=at_least, at_most=at_most, equal=equal, within=within, at=at, when=when
        )
