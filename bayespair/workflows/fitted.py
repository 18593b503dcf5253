"""A plan together with its result."""

from dataclasses import dataclass
from functools import cached_property

from bayespair.inference.findings import Findings, examine
from bayespair.inference.result import Estimator, Result
from bayespair.workflows.plan import Plan


@dataclass(frozen=True, eq=False)
class Fitted:
    plan: Plan
    result: Result

    @cached_property
    def findings(self) -> Findings:
        return examine(self.result)


def fit_quietly(plan: Plan, estimator: Estimator) -> Fitted:
    """Fit in this process, leaving the warnings among the findings."""
    return Fitted(plan, plan.estimate(estimator))
