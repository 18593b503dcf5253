"""The parametric bootstrap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.validation import whole_number
from bayespair.errors import hint, warn
from bayespair.inference.findings import unbounded_parameters
from bayespair.inference.result import Estimator
from bayespair.panel.panel import from_codes
from bayespair.prediction.replicates import replicate
from bayespair.prediction.steps import stepper
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.plan import Plan
from bayespair.workflows.study import FAILURES, outcome, tally
from bayespair.workflows.tables import parameter_index, summary, tails


class Replications(NamedTuple):
    fitted: Fitted
    estimates: pd.DataFrame
    outcomes: pd.Series

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        draws = self.estimates
        table = summary(self.fitted.result, self.fitted.findings, 0.95).loc[draws.columns]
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


def _refit(shared: tuple[Plan, Estimator], codes: Array) -> tuple[str, Array]:
    plan, estimator = shared
    panel, names = plan.panel, plan.system.layout.names
    replica = from_codes(codes, panel.names, panel.states, panel.index, panel.units)
    try:
        result = plan.as_chosen(replica).estimate(estimator)
    except FAILURES:
        return "failed", np.full(len(names), np.nan)
    unbounded = unbounded_parameters(result)
    found = pd.Series(np.where(unbounded, np.nan, result.reported), result.system.layout.names)
    lost = not set(names) <= set(found.index)
    return outcome(result, unbounded, lost), found.reindex(names).to_numpy()


def bootstrap(fitted: Fitted, replications: int, seed: int, runner: Runner) -> Replications:
    system, replications = fitted.result.system, whole_number("replications", replications, 2)
    step = stepper(fitted.result, "joint", "point")
    codes = replicate(system, step, replications, np.random.default_rng(seed))
    codes[:, system.panel.codes < 0] = -1
    shared = fitted.plan, replace(fitted.result.estimator.quick, errors="sandwich")  # The cheapest.
    outcomes, rows = zip(*runner.map(_refit, shared, list(codes), "Bootstrapping"), strict=True)
    index = pd.RangeIndex(replications, name="replication")
    result = Replications(
        fitted,
        pd.DataFrame(rows, index, parameter_index(system.layout)),
        pd.Series(outcomes, index),
    )
    if counts := tally(outcomes):
        warn(
            f"Of {replications} bootstrap replications: {counts}. Errors leave out the estimates "
            "that were not finite, and so are too small. "
            + hint("`priors='weak'` keeps them finite.")
        )
    return result
