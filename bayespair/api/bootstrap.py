"""The parametric bootstrap."""

from typing import Any

import numpy as np
import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.model import Model
from bayespair.api.shown import Shown
from bayespair.api.study import FAILURES, outcome, tally
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.validation import whole_number
from bayespair.errors import warn
from bayespair.inference.findings import examine
from bayespair.panel import Panel
from bayespair.panel.panel import from_codes
from bayespair.prediction.paths import replicate
from bayespair.prediction.steps import stepper
from bayespair.workflows.tables import parameter_index, tails


class Bootstrap(Shown):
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

    def __init__(self, fit: Fit, estimates: pd.DataFrame, outcomes: pd.Series) -> None:
        self._fit, self.estimates, self.outcomes = fit, estimates, outcomes

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The fit's estimates with the bootstrap's errors and percentile intervals.

        ``ratio`` is the bootstrap's error over the fit's own, ``fit_se``. ``replications`` counts
        those that estimated the parameter.
        """
        table, draws = self._fit.summary(), self.estimates
        se, (lower, upper) = draws.std(), draws.quantile(tails(prob)).to_numpy()
        return table[["kind", "series", "term", "estimate"]].assign(
            se=se,
            lower=lower,
            upper=upper,
            bias=draws.mean() - table["estimate"],
            fit_se=table["se"],
            ratio=se / table["se"],
            replications=draws.count(),
        )


def _refit(
    shared: tuple[Panel, dict[str, Any], str, str, list[str]], codes: Array
) -> tuple[str, Array]:
    panel, arguments, method, weights, names = shared
    replica = from_codes(codes, panel.names, panel.states, panel.index)
    try:
        result = Model._build(replica, arguments)._estimate(method, weights)
    except FAILURES:
        return "failed", np.full(len(names), np.nan)
    unbounded = examine(result).unbounded
    found = pd.Series(np.where(unbounded, np.nan, result.reported), result.system.layout.names)
    lost = not set(names) <= set(found.index)
    return outcome(result, unbounded, lost), found.reindex(names).to_numpy()


def bootstrap(fit: Fit, replications: int, seed: int, runner: Runner) -> Bootstrap:
    system, replications = fit._result.system, whole_number("replications", replications, 2)
    step = stepper(fit._result, "joint", "point")
    codes = replicate(system, step, replications, np.random.default_rng(seed))
    codes[:, system.panel.codes < 0] = -1
    method = "map" if fit.method == "nuts" else fit.method
    shared = system.panel, fit.model._settled(), method, fit.weights, system.layout.names
    outcomes, rows = zip(*runner.map(_refit, shared, list(codes), "Bootstrapping"), strict=True)
    index = pd.RangeIndex(replications, name="replication")
    result = Bootstrap(
        fit, pd.DataFrame(rows, index, parameter_index(system.layout)), pd.Series(outcomes, index)
    )
    if counts := tally(outcomes):
        warn(
            f"Of {replications} bootstrap replications: {counts}. Errors leave out the estimates "
            "that were not finite, and so are too small. priors='weak' keeps them finite."
        )
    return result
