"""The rows and regressors that each margin can use."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import DataError, ModelError
from bayespair.model.covariates import Covariates
from bayespair.model.lags import LagTerm, carry, shifted
from bayespair.model.specification import MarginOptions
from bayespair.panel import Panel

MIN_ROWS = 4
MAX_EACH, MAX_TOTAL = 3_000, 30_000  # The weight matrix of that total takes 7 GB.
MAX_GIGABYTES = 16


class RowCount(NamedTuple):
    """What became of a series' rows. The rows at the start that only supply lags are left out."""

    used: int
    carried: int  # Used, with at least one lag carried over a gap.
    dropped: int  # Observed, but lacking a lag or a covariate.
    missing: int


@dataclass(frozen=True, eq=False)
class Regressors:
    panel: Panel
    options: tuple[MarginOptions, ...]
    covariates: Covariates
    max_gap: int  # Zero where missing lags are dropped.
    allowed: Array | None = None  # (row, series): the only responses to use, for comparisons.

    @cached_property
    def past(self) -> dict[int, Array]:
        codes = carry(self.panel.codes, self.max_gap)
        return {lag: shifted(codes, lag) for lag in {1}.union(*(o.lags for o in self.options))}

    @cached_property
    def exogenous(self) -> Array:
        return self.covariates.values(self.panel.index)

    def columns(self, k: int) -> list[int]:
        """The covariate columns that enter a margin."""
        name = self.panel.names[k]
        return [i for i, c in enumerate(self.covariates.columns) if c.owner in (None, name)]

    def depth(self, k: int) -> int:
        return max((*self.options[k].lags, int(self.options[k].needs_last)))

    def _complete(self, k: int, past: dict[int, Array]) -> Array:
        options = self.options[k]
        known = np.asarray(np.isfinite(self.exogenous[:, self.columns(k)]).all(axis=1))
        for lag in options.lags:
            known &= (past[lag][:, options.predictors] >= 0).all(axis=1)
        return known & (past[1][:, k] >= 0) if options.needs_last else known

    @cached_property
    def used(self) -> Array:
        """(row, series): the response is observed, and everything it is regressed on is known."""
        known = np.column_stack([self._complete(k, self.past) for k in range(len(self.options))])
        return known & (self.panel.codes >= 0) & (True if self.allowed is None else self.allowed)

    @cached_property
    def rows(self) -> Array:
        """The rows that some margin uses."""
        return np.flatnonzero(self.used.any(axis=1))

    @cached_property
    def counts(self) -> list[RowCount]:
        codes = self.panel.codes
        observed = {lag: shifted(codes, lag) for lag in self.past}
        counts = []
        for k, used in enumerate(self.used.T):
            seen = codes[self.depth(k) :, k] >= 0
            carried = used & ~self._complete(k, observed)
            numbers = used.sum(), carried.sum(), seen.sum() - used.sum(), (~seen).sum()
            counts.append(RowCount(*map(int, numbers)))
        return counts

    def lag_terms(self, k: int, observed_only: bool) -> list[tuple[LagTerm, int, int]]:
        """A margin's lag terms, each with its state (or -1) and the ranks that it spans.

        With ``observed_only``, a state that no row has as a lag shares the term of the nearest.
        """
        options, terms = self.options[k], []
        for lag in options.lags:
            for m in options.predictors:
                if options.coding == "linear" or (options.coding == "mixed" and m != k):
                    terms.append((LagTerm(m, lag), -1, 1))
                    continue
                every = np.arange(len(self.panel.states[self.panel.names[m]]))
                states = np.unique(self.past[lag][self.used[:, k], m]) if observed_only else every
                nearest = states[abs(every[:, None] - states).argmin(axis=1)]
                for state in states[1:].tolist():
                    first, last = every[nearest == state][[0, -1]].tolist()
                    terms.append((LagTerm(m, lag, (first, last)), state, state - int(states[0])))
        return terms

    def _check_size(self) -> None:
        """Count parameters and memory from the options alone, before anything large is made."""
        states = np.array([len(labels) - 1 for labels in self.panel.states.values()])
        sizes = []
        for k, options in enumerate(self.options):
            entering = np.array(options.predictors, dtype=int)
            dummy = {"linear": False, "dummy": True, "mixed": entering == k}[options.coding]
            lags = len(options.lags) * np.where(dummy, states[entering], 1).sum()
            sizes.append(int(states[k] + lags) + len(self.columns(k)))
        gigabytes = 16 * sum(sizes) * len(self.panel) / 2**30
        if max(sizes) > MAX_EACH or sum(sizes) > MAX_TOTAL or gigabytes > MAX_GIGABYTES:
            raise ModelError(
                f"The margins would have {sum(sizes):,} parameters, up to {max(sizes):,} each, and "
                f"designs of {gigabytes:,.1f} GB. The limits are {MAX_TOTAL:,}, {MAX_EACH:,} and "
                f"{MAX_GIGABYTES} GB. Use a lower order, linear coding, or fewer predictors=."
            )

    def check(self) -> None:
        """Refuse a model too large to hold, or one that leaves a margin next to nothing to fit."""
        self._check_size()
        names, seen = self.panel.names, self.panel.codes >= 0
        for k, used in enumerate(self.used.sum(axis=0)):
            if used >= MIN_ROWS:
                continue
            if len(seen) < self.depth(k) + MIN_ROWS:
                raise DataError(
                    f"Too few rows: the panel has {len(seen)}, and a model that looks back "
                    f"{self.depth(k)} needs at least {self.depth(k) + MIN_ROWS}."
                )
            entering = sorted({k, *self.options[k].predictors}) if self.options[k].lags else [k]
            overlap = seen[:, entering].T.astype(float) @ seen[:, entering]
            if (least := seen[:, k].sum()) < MIN_ROWS:
                raise DataError(f"Too few rows: {names[k]!r} has only {least} observations.")
            if overlap.min() <= MIN_ROWS:
                a, b = (names[entering[i]] for i in divmod(overlap.argmin(), len(entering)))
                raise DataError(
                    f"{a!r} and {b!r} are observed together in {overlap.min():.0f} rows, so "
                    "too few rows have all their lags. Choose which series enter each margin with "
                    "predictors=, such as predictors='own'."
                )
            if np.isfinite(self.exogenous[:, self.columns(k)]).all(axis=1).sum() <= MIN_ROWS:
                raise ModelError(f"Too few rows have all the covariates of {names[k]!r}.")
            raise DataError(
                f"Too few rows: only {used} of {len(seen)} have {names[k]!r} and all its lags. "
                "Try a lower order, missing='carry', or fewer series in predictors=."
            )
