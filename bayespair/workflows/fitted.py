"""A plan together with its result, and with any others that its forecasts average."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.inference.findings import Findings, examine
from bayespair.inference.result import Estimator, Result
from bayespair.workflows.plan import Plan


@dataclass(frozen=True, eq=False)
class Fitted:
    plan: Plan
    result: Result
    others: tuple[Result, ...] = ()  # Those of ``plan.search.others``.

    @cached_property
    def findings(self) -> Findings:
        return examine(self.result)

    @property
    def results(self) -> list[Result]:
        """Every member's, the leading one first."""
        return [self.result, *self.others]

    @property
    def weights(self) -> Array:
        return np.array(list(self.plan.search.weights.values()) or [1.0])

    def shares(self, draws: int, least: int = 1) -> Iterator[tuple[Result, float, int]]:
        """Each member's result and weight, with its share of some draws."""
        for result, weight in zip(self.results, self.weights, strict=True):
            yield result, weight, max(int(np.ceil(weight * draws - 1e-9)), min(least, draws))

    @property
    def members(self) -> pd.DataFrame:
        names = pd.Index(list(self.plan.search.weights) or ["model"], name="member")
        sizes = [result.system.layout.size for result in self.results]
        return pd.DataFrame({"weight": self.weights, "parameters": sizes}, names)


def fit_quietly(plan: Plan, estimator: Estimator) -> Fitted:
    """Fit in this process, leaving the warnings among the findings."""
    result, *others = (member.estimate(estimator) for member in plan.members)
    return Fitted(plan, result, tuple(others))
