"""Each pair's own fit, before the pairs are combined."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bayespair.api.shown import Shown
from bayespair.display.blocks import Block
from bayespair.display.outlines.fit import of_pair
from bayespair.inference.findings import Findings
from bayespair.inference.result import Result
from bayespair.model.specification import Pair, ordered
from bayespair.workflows.pairs import FittedPair


class PairFit(Shown[FittedPair]):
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

    def __init__(self, plain: FittedPair) -> None:
        super().__init__(plain)
        self.series = plain.series
        self.family = plain.family
        self.loglik = plain.loglik

    def _outline(self) -> list[Block]:
        return of_pair(self._plain)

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
        return self._plain.summary(prob)

    @property
    def hessian(self) -> pd.DataFrame:
        """The paper's H: minus the log-posterior's second derivatives, at the pair's mode."""
        return self._plain.hessian

    @property
    def idata(self) -> Any:
        """The pair's draws for ArviZ, with pointwise log-likelihood and NUTS's statistics."""
        return self._plain.idata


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
            self._made[pair] = PairFit(FittedPair(self._result, self._findings, pair))
        return self._made[pair]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        system = self._result.system
        return ((system.names[a], system.names[b]) for a, b in system.copulas)

    def __len__(self) -> int:
        return len(self._result.system.copulas)

    def __repr__(self) -> str:
        return f"<{len(self)} fitted pairs of {len(self._result.system.names)} series>"
