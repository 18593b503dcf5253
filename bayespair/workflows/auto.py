"""A specification chosen from the data alone."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayespair.errors import DataError, ModelError, one_of, warn
from bayespair.inference.evidence import fixed_evidence
from bayespair.inference.old_pooling import Pooled, pool
from bayespair.model.seasons import calendar_cycles
from bayespair.model.specification import DEFAULTS, specify
from bayespair.panel import Panel
from bayespair.workflows.plan import Plan, Search, constant_series, plan_as_asked

_COPULAS = ["frank", "gaussian", "gumbel", "gumbel180"]
_CLEAR = 2.0  # A change must make the data e^2, about 7, times as probable.
_CYCLES = 3  # Fewer passes through a cycle cannot tell a season from a one-off swing.
_MOST_LAGS, _MOST_HARMONICS, _MOST_LOST = 4, 4, 0.3

Change = tuple[str, dict[str, Any]]


class _Search:
    """Forward selection on the margins. Each candidate meets the best so far on the same rows."""

    def __init__(self, panel: Panel, arguments: dict[str, Any], fixed: set[str]) -> None:
        self.panel, self.arguments, self.fixed = panel, arguments, fixed
        self.model = self._model(arguments)
        self.best = self._evidence(self.model, None)
        self.start_rows = int(self.model.regressors.used.sum())
        self.tried: list[tuple[str, float, bool]] = []

    def _model(self, arguments: dict[str, Any], allowed: Any = None) -> Plan:
        # The margins need no pairs, whose number grows with the square of the series.
        margins_only = specify(self.panel, arguments | {"pairs": [], "copula": "frank"})
        return Plan(self.panel, margins_only, allowed=allowed)

    def _evidence(self, model: Plan, related: Pooled | None) -> Pooled:
        if "priors" not in self.fixed:
            return pool(model.regressors, related)
        return Pooled(self.arguments["priors"], fixed_evidence(model.system), {}, 0.0, {})

    def step(self, *changes: Change) -> bool:
        """Adopt the best of some changes, if it is clearly better than none."""
        scored = []
        for words, change in (c for c in changes if not self.fixed & set(c[1])):
            try:
                model = self._model(self.arguments | change)
            except (DataError, ModelError):  # Too large, or too much for so few rows.
                continue
            used, base = model.regressors.used, self.best
            if used.sum() < (1 - _MOST_LOST) * self.start_rows:
                continue
            if (used != self.model.regressors.used).any():
                base = self._evidence(self._model(self.arguments, used), self.best)
            found = self._evidence(model, self.best)
            scored.append((found.evidence - base.evidence, words, change, model, found))
        gain = max((entry[0] for entry in scored), default=0.0)
        for own, words, change, model, found in scored:
            self.tried.append((words, own, own == gain > _CLEAR))
            if self.tried[-1][2]:
                self.arguments, self.model, self.best = self.arguments | change, model, found
        return gain > _CLEAR

    def _seasons(self, cycle: str, length: float) -> Iterator[Change]:
        most = min(_MOST_HARMONICS, int(length // 2))
        for harmonics in range(min(2, most), most + 1):
            seasonal = (self.arguments["seasonal"] or {}) | {cycle: harmonics}
            yield f"a cycle of one {cycle} with {harmonics} harmonics", {"seasonal": seasonal}

    def run(self) -> None:
        self.step(
            ("inertia", {"inertia": True}),
            ("dummy coding of own lags", {"coding": "mixed"}),
        )
        cycles = {
            c: n for c, n in calendar_cycles(self.panel).items() if len(self.panel) >= _CYCLES * n
        }
        for cycle, length in ({} if "seasonal" in self.fixed else cycles).items():
            for change in self._seasons(cycle, length):
                if not self.step(change):
                    break
        for lag in range(2, _MOST_LAGS + 1):
            if not self.step((f"lag {lag}", {"order": list(range(1, lag + 1))})):
                break
        for cycle, length in ({} if "order" in self.fixed else cycles).items():
            lags = self.arguments["order"]
            if length.is_integer() and length > len(lags) + 1:
                self.step((f"lag {length:.0f}, one {cycle} back", {"order": [*lags, int(length)]}))

    def reasons(self) -> Iterator[str]:
        if "margin" not in self.fixed:
            yield "Margins are DAR: a chance of repeating steadies forecasts when patterns shift."
        for words, gain, chosen in self.tried:
            if chosen:
                yield f"Added {words}: the margins' log evidence rose by {gain:.1f}."
        if rest := [f"{words} ({gain:+.1f})" for words, gain, chosen in self.tried if not chosen]:
            yield f"Tried and left out, with the change in log evidence: {', '.join(rest)}."
        if "priors" not in self.fixed:
            yield (
                f"Cross lags shrink toward zero with a scale of {self.best.tightness:.2g}. "
                "Own lags, threshold gaps, inertia and seasons are pooled across the series."
            )
        if "copula" not in self.fixed:
            yield (
                f"Each pair has a {_COPULAS[0]} copula, unless one of {', '.join(_COPULAS[1:])} "
                f"lowers its BIC by {2 * _CLEAR:g}."
            )


def auto(panel: Panel, options: dict[str, Any]) -> Plan:
    """Choose a specification, with the given arguments of ``Model`` held fixed."""
    for name in options:
        one_of("option", name, DEFAULTS)
    if isinstance(options.get("priors"), str) and options["priors"] == "flat":
        raise ModelError("auto compares marginal likelihoods, which flat priors do not have.")
    arguments = DEFAULTS | {"order": [1], "margin": "dar", "copula": _COPULAS} | options
    plan_as_asked(panel, arguments, constant_ok=True)  # Refuses a bad option before the search.
    if constant := constant_series(panel):
        warn(f"{', '.join(constant)} never changes state here, so its priors decide its forecasts.")

    search = _Search(panel, arguments, set(options))
    search.run()
    table = pd.DataFrame(search.tried, columns=["change", "log_evidence_gain", "chosen"])
    specification = specify(panel, search.arguments | {"priors": search.best.priors})
    lead = 0.0 if "copula" in options else 2 * _CLEAR
    found = Search("auto", tuple(options), lead, tuple(search.reasons()), {"margins": table})
    return Plan(panel, specification, found)
