"""Each pair's own fit, before the pairs are combined."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespair.api.shown import Shown
from bayespair.inference.covariance import DenseCovariance
from bayespair.inference.findings import Findings
from bayespair.inference.pair import contribution, dense_report
from bayespair.inference.result import Result
from bayespair.model.specification import Pair, ordered
from bayespair.workflows.tables import null_values, parameter_index, wald_table


class PairFit(Shown):
    """One pair's estimates from its own likelihood.

    Attributes
    ----------
    series
        The two names, in column order.
    family
        The copula.
    loglik
        The log-likelihood at the pair's mode, without the prior.
    """

    def __init__(self, result: Result, findings: Findings, pair: Pair) -> None:
        self._result, self._findings, self._pair = result, findings, pair
        self._joint, self._mode = result.system.joint(pair), result.modes[pair]
        self._sample = result.samples.get(pair)
        self.series = tuple(margin.name for margin in self._joint.margins)
        self.family, self.loglik = self._joint.copula.name, self._mode.loglik

    @cached_property
    def _covariance(self) -> DenseCovariance:
        if self._sample:
            return DenseCovariance(np.cov(np.concatenate(self._sample.draws).T))
        where = self._result.system.positions(self._pair)
        if self._result.method != "map":
            return DenseCovariance(self._result.covariance.blocks([where])[0])
        part = contribution(self._result.system, self._pair, self._mode)
        rows = np.hstack([part.scores, np.diag(np.sqrt(part.precision))])
        influence = np.linalg.solve(part.curvature, rows)
        return DenseCovariance(influence @ influence.T)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The pair's parameters, in the form of ``Fit.summary``."""
        layout, mode, system = self._joint.layout, self._mode, self._result.system
        where, failed = system.positions(self._pair), not (mode.converged or self._sample)
        null, one_sided = null_values(system)
        unbounded = mode.unidentified | failed
        unbounded[self._joint.theta] = failed
        return wald_table(
            layout,
            layout.reported(self._result.own_estimate(self._pair)),
            np.sqrt(self._covariance.variances(layout.report)),
            layout.reported(self._sample.draws) if self._sample else None,
            (null[where], one_sided[where]),
            self._findings.untestable[where] | mode.pinned | unbounded,
            unbounded,
            prob,
        )

    @property
    def hessian(self) -> pd.DataFrame:
        """The paper's H: minus the log-posterior's second derivatives, at the pair's mode."""
        inverse = np.linalg.inv(dense_report(self._joint))
        matrix = inverse.T @ self._joint.evaluate(self._mode.estimate).curvature @ inverse
        index = parameter_index(self._joint.layout)
        return pd.DataFrame((matrix + matrix.T) / 2, index, index)

    @cached_property
    def idata(self) -> Any:
        """The pair's draws for ArviZ, with pointwise log-likelihood and NUTS's statistics."""
        from bayespair.workflows.idata import CHAINS, DRAWS, of_pair

        if self._sample:
            return of_pair(self._result, self._pair, self._sample.draws)
        rng = np.random.default_rng([self._result.seed, *self._pair])
        damping = self._result.damping[self._result.system.positions(self._pair)]
        steps = self._covariance.draw(CHAINS * DRAWS, rng) * damping
        draws = self._joint.layout.prior.bend(self._mode.estimate, steps)
        return of_pair(self._result, self._pair, draws.reshape(CHAINS, DRAWS, -1))


class Pairs(Mapping[tuple[str, str], PairFit]):
    """The fitted pairs, by their two names in either order."""

    def __init__(self, result: Result, findings: Findings) -> None:
        self._result, self._findings = result, findings
        self._made: dict[Pair, PairFit] = {}

    def __getitem__(self, key: tuple[str, str]) -> PairFit:
        system = self._result.system
        named = isinstance(key, tuple) and len(key) == 2 and set(map(str, key)) <= set(system.names)
        pair = (
            ordered((system.names.index(str(key[0])), system.names.index(str(key[1]))))
            if named
            else None
        )
        if pair is None or pair not in system.copulas:
            raise KeyError(f"{key!r} is not a fitted pair of {', '.join(system.names)}.")
        if pair not in self._made:
            self._made[pair] = PairFit(self._result, self._findings, pair)
        return self._made[pair]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        system = self._result.system
        return ((system.names[a], system.names[b]) for a, b in system.copulas)

    def __len__(self) -> int:
        return len(self._result.system.copulas)

    def __repr__(self) -> str:
        return f"<{len(self)} fitted pairs of {len(self._result.system.names)} series>"
