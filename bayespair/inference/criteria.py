"""Information criteria for a composite likelihood."""

from typing import NamedTuple

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.inference.comparators import full_joint
from bayespair.inference.result import Result
from bayespair.inference.synthesis import effective_parameters


class Criteria(NamedTuple):
    rows: int
    loglik: float
    penalty: float
    aic: float
    bic: float


def criteria(result: Result) -> Criteria:
    """At the combined estimate. A margin counts once for each of its pairs, in fit and penalty."""
    system, x = result.system, result.estimate
    if result.estimator.method == "full":
        loglik, penalty = float(full_joint(system).pointwise(x).sum()), float(len(x))
    else:
        parts = (
            Joint.of(system, component).pointwise(x[system.positions(component)])
            for component in system.components
        )
        loglik = float(sum(part.sum() for part in parts))
        penalty = effective_parameters(result.contributions(), system)
    rows = len(system.regressors.rows)
    return Criteria(
        rows, loglik, penalty, 2 * (penalty - loglik), np.log(rows) * penalty - 2 * loglik
    )
