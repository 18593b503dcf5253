"""The rows and regressors that each margin can use."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import DataError, ModelError, hint
from bayespair.model.covariates import Covariates
from bayespair.model.past import Past, Recursion, carry, run_through, shifted, stacked
from bayespair.model.specification import POOLING, Specification
from bayespair.model.terms import TERMS
from bayespair.model.terms.term import Setting, Term
from bayespair.panel import Panel

MIN_ROWS, _LEAST_UNITS = 4, 3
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
    """A panel with units has their rows end to end, each over the whole calendar."""

    panel: Panel
    specification: Specification
    allowed: Array | None = None  # (row, series): the only responses to use, for comparisons.

    @cached_property
    def covariates(self) -> Covariates:
        own = self.specification
        return Covariates.build(
            self.panel,
            own.covariates,
            own.cycles,
            own.trend,
            lags=own.covariate_lags,
            constant_ok=True,
        )

    @cached_property
    def exogenous(self) -> Array:
        """(row, column)"""
        return stacked(self.covariates.values(self.panel.index))

    @cached_property
    def codes(self) -> Array:
        """(row, series)"""
        return stacked(self.panel.codes)

    @cached_property
    def age(self) -> Array:
        """How many periods after its unit's first each row lies, or -1 outside the unit's span."""
        if not self.panel.units:
            return np.arange(len(self.panel))
        seen = np.any(self.panel.codes >= 0, axis=2)
        begun, unfinished = np.maximum.accumulate(seen, 1), np.maximum.accumulate(seen[:, ::-1], 1)
        return np.where(unfinished[:, ::-1], begun.cumsum(axis=1) - 1, -1).ravel()

    @cached_property
    def clusters(self) -> tuple[Array, Array]:
        """Each fitted row's place among the units that have any, and each such unit's first row."""
        _, starts, unit = np.unique(
            self.rows // len(self.panel), return_index=True, return_inverse=True
        )
        return unit, starts

    @property
    def score_columns(self) -> int:
        return len(self.rows) + (len(self.clusters[1]) if self.panel.units else 0)

    @cached_property
    def terms(self) -> list[list[Term]]:
        """Each series' terms, before they are adapted to its rows."""
        settings = (
            Setting(self.panel, series, options, self.covariates)
            for series, options in enumerate(self.specification.margins)
        )
        return [[term for kind in TERMS for term in kind.of(own)] for own in settings]

    @cached_property
    def lags(self) -> list[int]:
        return sorted({1}.union(*(term.lags for own in self.terms for term in own)))

    @cached_property
    def recursions(self) -> list[Recursion]:
        return list(dict.fromkeys(r for own in self.terms for t in own for r in t.recursions))

    def depth(self, series: int) -> int:
        return max((lag for term in self.terms[series] for lag in term.lags), default=0)

    def carried(self, codes: Array) -> Array:
        """Codes with the gaps filled that the model lets a lag cross."""
        own = self.specification
        if own.missing != "fill":
            return codes if own.missing == "drop" else carry(codes, own.max_gap)
        carried = carry(codes, codes.shape[-2])
        return np.where(carried < 0, self.typical, carried)

    def recent(self, codes: Array) -> Array:
        """(row, series): false where filling would have to invent a series' own last state."""
        own = self.specification
        if own.missing != "fill":
            return np.ones(codes.shape, dtype=bool)
        looks_back = np.array([self.depth(series) > 0 for series in range(codes.shape[-1])])
        return (shifted(carry(codes, own.max_gap), 1) >= 0) | ~looks_back

    @cached_property
    def typical(self) -> Array:
        """Each series' median state, which stands in where nothing better is known."""
        middles = [(len(states) - 1) // 2 for states in self.panel.states.values()]
        medians = np.ma.median(np.ma.masked_less(self.codes, 0), axis=0)
        return np.where(np.ma.getmaskarray(medians), middles, medians).astype(np.int16)

    def running(self, codes: Array) -> dict[Recursion, Array]:
        """Each running summary before every row of some codes, and after the last."""
        return {recursion: run_through(recursion, codes) for recursion in self.recursions}

    @cached_property
    def summaries(self) -> dict[Recursion, Array]:
        return self.running(self.panel.codes)

    @cached_property
    def past(self) -> Past:
        """The past of every row of the panel."""
        codes = self.carried(self.panel.codes)
        running = {
            key: state[..., :-1].reshape(*state.shape[:2], -1)
            for key, state in self.summaries.items()
        }
        return Past(self._lagged(codes), self.exogenous.T, running)

    def _lagged(self, codes: Array) -> dict[int, Array]:
        return {lag: stacked(shifted(codes, lag)) for lag in self.lags}

    def _known(self, past: Past) -> Array:
        """(row, series): whether everything that a series is regressed on is known."""
        return np.array([np.all([t.known(past) for t in own], axis=0) for own in self.terms]).T

    @cached_property
    def used(self) -> Array:
        """(row, series): the response is observed, and its regressors are known."""
        usable = self._known(self.past) & (self.codes >= 0) & stacked(self.recent(self.panel.codes))
        return usable if self.allowed is None else usable & self.allowed

    @cached_property
    def rows(self) -> Array:
        """The rows that some margin uses."""
        return np.flatnonzero(self.used.any(axis=1))

    @cached_property
    def counts(self) -> list[RowCount]:
        observed = replace(self.past, lags=self._lagged(self.panel.codes))
        complete = self._known(observed)
        counts = []
        for k, used in enumerate(self.used.T):
            seen = self.codes[self.age >= self.depth(k), k] >= 0
            carried = used & ~complete[:, k]
            numbers = used.sum(), carried.sum(), seen.sum() - used.sum(), (~seen).sum()
            counts.append(RowCount(*map(int, numbers)))
        return counts

    def _own_columns(self, series: int) -> list[int]:
        owners = None, self.panel.names[series]
        return [i for i, column in enumerate(self.covariates.columns) if column.owner in owners]

    def _check_size(self) -> None:
        """Count parameters and memory from the options alone, before anything large is made."""
        states = np.array([len(labels) - 1 for labels in self.panel.states.values()])
        sizes = []
        for k, options in enumerate(self.specification.margins):
            entering = np.array(options.predictors, dtype=int)
            dummy = np.where(entering == k, options.has_dummies(True), options.has_dummies(False))
            lags = len(options.lags) * np.where(dummy, states[entering], 1).sum()
            sizes.append(int(states[k] + lags) + len(self._own_columns(k)))
        gigabytes = 16 * sum(sizes) * len(self.codes) / 2**30
        if max(sizes) > MAX_EACH or sum(sizes) > MAX_TOTAL or gigabytes > MAX_GIGABYTES:
            raise ModelError(
                f"The margins would have {sum(sizes):,} parameters, up to {max(sizes):,} each, "
                f"and designs of {gigabytes:,.1f} GB. The limits are {MAX_TOTAL:,}, {MAX_EACH:,} "
                f"and {MAX_GIGABYTES} GB. "
                + hint(
                    "Use a lower order, linear coding, or fewer `predictors=` (see `bp.screen`)."
                )
            )

    def check(self) -> None:
        """Refuse a model too large to hold, or one that leaves a margin next to nothing to fit."""
        self._check_size()
        if self.specification.margins[0].intercepts and 0 < len(self.clusters[1]) < _LEAST_UNITS:
            raise DataError(
                f"Only {len(self.clusters[1])} units have rows to fit, which cannot show how units "
                "differ. " + hint("Pool them with `unit_effects='none'`, or fit each alone.")
            )
        names, seen = self.panel.names, self.codes >= 0
        counts, own = self.used.sum(axis=0), self.specification
        # Pooled priors stand in for a series that has hardly begun, where its gap costs no rows.
        borrows = own.missing == "fill" and own.priors in POOLING and counts.max() >= MIN_ROWS
        for k, used in enumerate(counts):
            if used >= MIN_ROWS or borrows:
                continue
            if len(seen) < self.depth(k) + MIN_ROWS:
                raise DataError(
                    f"Too few rows: the panel has {len(seen)}, and a model that looks back "
                    f"{self.depth(k)} needs at least {self.depth(k) + MIN_ROWS}."
                )
            options = self.specification.margins[k]
            entering = sorted({k, *options.predictors}) if options.lags else [k]
            overlap = seen[:, entering].T.astype(float) @ seen[:, entering]
            if (least := seen[:, k].sum()) < MIN_ROWS:
                raise DataError(f"Too few rows: {names[k]!r} has only {least} observations.")
            if overlap.min() <= MIN_ROWS:
                a, b = (names[entering[i]] for i in divmod(overlap.argmin(), len(entering)))
                raise DataError(
                    f"{a!r} and {b!r} are observed together in {overlap.min():.0f} rows, so too "
                    "few rows have all their lags. "
                    + hint(
                        "Choose which series enter each margin with `predictors=`, such as "
                        "`predictors='own'`."
                    )
                )
            if np.isfinite(self.exogenous[:, self._own_columns(k)]).all(axis=1).sum() <= MIN_ROWS:
                raise ModelError(f"Too few rows have all the covariates of {names[k]!r}.")
            raise DataError(
                f"Too few rows: only {used} of {len(seen)} have {names[k]!r} and all its lags. "
                + hint("Try a lower order, `missing='carry'`, or fewer series in `predictors=`.")
            )
