"""Each pair's own fit, before the pairs are combined."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespair.backends.joint import Joint
from bayespair.inference.covariance import DenseCovariance
from bayespair.inference.findings import Findings
from bayespair.inference.hypotheses import null_values
from bayespair.inference.intervals import Scales
from bayespair.inference.pair import contribution, dense_report
from bayespair.inference.result import Result
from bayespair.inference.small_samples import with_errors
from bayespair.model.specification import Pair
from bayespair.workflows.tables import parameter_index, wald_table


class FittedPair:
    """One pair's estimates from its own likelihood."""

    def __init__(self, result: Result, findings: Findings, pair: Pair) -> None:
        self.result, self.findings, self.pair = result, findings, pair
        self._joint, self.mode = Joint.of(result.system, pair), result.modes[pair]
        self.sample = result.samples.get(pair)
        self.series = tuple(margin.name for margin in self._joint.margins)
        self.family, self.loglik = self._joint.copula.name, self.mode.loglik

    @cached_property
    def _covariance(self) -> DenseCovariance:
        if self.sample:
            return DenseCovariance(np.cov(np.concatenate(self.sample.draws).T))
        where = self.result.system.positions(self.pair)
        if self.result.estimator.method != "map":
            return DenseCovariance(self.result.covariance.blocks([where])[0])
        part = contribution(self.result.system, self.pair, self.mode)
        part = with_errors(part, self.result.estimator.errors)
        shifts = part.precision[:, None] * self.result.system.prior_shifts[where]
        rows = np.hstack([part.scores, np.diag(np.sqrt(part.precision)), shifts])
        influence = np.linalg.solve(part.curvature, rows)
        return DenseCovariance(influence @ influence.T)

    @cached_property
    def _scales(self) -> Scales:
        layout, result = self._joint.layout, self.result
        se = np.sqrt(self._covariance.variances(layout.report))
        return Scales.of(result.system, layout, result.estimator.errors, se)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The pair's parameters, in the form of ``Fit.summary``."""
        layout, mode, system = self._joint.layout, self.mode, self.result.system
        where, failed = system.positions(self.pair), not (mode.converged or self.sample)
        null, one_sided = null_values(system)
        unbounded = mode.unidentified | failed
        unbounded[self._joint.theta] = failed
        return wald_table(
            self._scales,
            layout.reported(self.result.own_estimate(self.pair)),
            self._scales.se,
            layout.reported(self.sample.draws) if self.sample else None,
            (null[where], one_sided[where]),
            self.findings.untestable[where] | mode.pinned | unbounded,
            unbounded,
            prob,
        )

    @property
    def hessian(self) -> pd.DataFrame:
        """The paper's H: minus the log-posterior's second derivatives, at the pair's mode."""
        inverse = np.linalg.inv(dense_report(self._joint))
        matrix = inverse.T @ self._joint.evaluate(self.mode.estimate).curvature @ inverse
        index = parameter_index(self._joint.layout)
        return pd.DataFrame((matrix + matrix.T) / 2, index, index)

    @cached_property
    def idata(self) -> Any:
        """The pair's draws for ArviZ, with pointwise log-likelihood and NUTS's statistics."""
        from bayespair.workflows.idata import CHAINS, DRAWS, of_pair

        if self.sample:
            return of_pair(self.result, self.pair, self.sample.draws)
        rng = np.random.default_rng([self.result.estimator.seed, *self.pair])
        damping = self.result.damping[self.result.system.positions(self.pair)]
        steps = self._covariance.draw(CHAINS * DRAWS, rng) * damping
        draws = self._scales.moved(self.mode.estimate, steps)
        return of_pair(self.result, self.pair, draws.reshape(CHAINS, DRAWS, -1))
