"""Each pair's own fit, before the pairs are combined."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespair.api.shown import Shown
from bayespair.backends.joint import Joint
from bayespair.display.blocks import Block
from bayespair.display.outlines.fit import of_pair
from bayespair.inference.covariance import DenseCovariance
from bayespair.inference.hypotheses import null_values
from bayespair.inference.modes import contribution, dense_report
from bayespair.inference.result import Scales
from bayespair.inference.small_samples import with_errors
from bayespair.model.specification import Pair, ordered
from bayespair.workflows.posterior import Posterior
from bayespair.workflows.tables import parameter_index, wald_table


class PairFit(Shown[Posterior]):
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

    def __init__(self, plain: Posterior, pair: Pair) -> None:
        super().__init__(plain)
        self._result = plain.result
        self._pair = pair
        self._joint = Joint.of(plain.result.system, pair)
        self._mode, self._sample = plain.result.modes[pair], plain.result.samples.get(pair)
        self.series = tuple(margin.name for margin in self._joint.margins)
        self.family, self.loglik = self._joint.copula.name, self._mode.loglik

    def _outline(self) -> list[Block]:
        return of_pair(self._plain, self._pair, self.summary())

    @cached_property
    def _covariance(self) -> DenseCovariance:
        if self._sample:
            return DenseCovariance(np.cov(np.concatenate(self._sample.draws).T))
        where = self._result.system.positions(self._pair)
        if self._result.estimator.method != "map":
            return DenseCovariance(self._result.covariance.blocks([where])[0])
        part = contribution(self._result.system, self._pair, self._mode)
        part = with_errors(part, self._result.estimator.errors)
        shifts = part.precision[:, None] * self._result.system.prior_shifts[where]
        rows = np.hstack([part.scores, np.diag(np.sqrt(part.precision)), shifts])
        influence = np.linalg.solve(part.curvature, rows)
        return DenseCovariance(influence @ influence.T)

    @cached_property
    def _scales(self) -> Scales:
        layout, result = self._joint.layout, self._result
        se = np.sqrt(self._covariance.variances(layout.report))
        return Scales.of(result.system, layout, result.estimator.errors, se)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The pair's parameters, from its own likelihood alone.

        Parameters
        ----------
        prob : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        pandas.DataFrame
            In the form of ``Fit.summary``.
        """
        layout, mode, system = self._joint.layout, self._mode, self._result.system
        where, failed = system.positions(self._pair), not (mode.converged or self._sample)
        null, one_sided = null_values(system)
        unbounded = mode.unidentified | failed
        unbounded[self._joint.theta] = failed
        return wald_table(
            self._scales,
            layout.reported(self._result.own_estimate(self._pair)),
            self._scales.se,
            layout.reported(self._sample.draws) if self._sample else None,
            (null[where], one_sided[where]),
            self._plain.findings.untestable[where] | mode.pinned | unbounded,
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
        from bayespair.workflows import idata

        if self._sample:
            return idata.of_pair(self._result, self._pair, self._sample.draws)
        rng = np.random.default_rng([self._result.estimator.seed, *self._pair])
        damping = self._result.damping[self._result.system.positions(self._pair)]
        steps = self._covariance.draw(idata.CHAINS * idata.DRAWS, rng) * damping
        draws = self._scales.moved(self._mode.estimate, steps)
        return idata.of_pair(self._result, self._pair, draws.reshape(idata.CHAINS, idata.DRAWS, -1))


class Pairs(Mapping[tuple[str, str], PairFit]):
    """The fitted pairs, by their two names in either order."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._result = posterior, posterior.result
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
            self._made[pair] = PairFit(self._posterior, pair)
        return self._made[pair]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        system = self._result.system
        return ((system.names[a], system.names[b]) for a, b in system.copulas)

    def __len__(self) -> int:
        return len(self._result.system.copulas)

    def __repr__(self) -> str:
        return f"<{len(self)} fitted pairs of {len(self._result.system.names)} series>"
