"""The result of a parametric bootstrap."""

import pandas as pd

from bayespair.api.shown import Shown
from bayespair.display.blocks import Block
from bayespair.display.outlines.bootstrap import of_bootstrap
from bayespair.workflows.bootstrap import Replications


class Bootstrap(Shown[Replications]):
    """Estimates from refits of simulated panels. Made by ``Fit.bootstrap``.

    Attributes
    ----------
    estimates
        A row for each replication and a column for each parameter. A value is NaN where that
        replication gave no finite estimate of it.
    outcomes
        For each replication: ``"ok"``, ``"separated"``, ``"lost a state"``, ``"not converged"``
        or ``"failed"``.
    """

    def __init__(self, plain: Replications) -> None:
        super().__init__(plain)
        self.estimates = plain.estimates
        self.outcomes = plain.outcomes

    def _outline(self) -> list[Block]:
        return of_bootstrap(self._plain)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The fit's estimates with the bootstrap's errors and percentile intervals.

        Parameters
        ----------
        prob : float, default 0.95
            The probability of each interval.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter. ``ratio`` is the bootstrap's error over the fit's own,
            ``fit_se``. ``replications`` counts those that estimated the parameter.
        """
        return self._plain.summary(prob)
