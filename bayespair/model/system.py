"""A fully specified model on its data: every margin, every pair's copula, and one layout."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint, one_of
from bayespair.model.copulas import GAUSSIAN, Copula
from bayespair.model.dependence import Dependence, between_units
from bayespair.model.layout import Block, Layout
from bayespair.model.margin import Margin
from bayespair.model.priors import ModelPriors
from bayespair.model.regressors import Regressors
from bayespair.model.specification import POOLING, Pair
from bayespair.model.terms.exogenous import Exogenous
from bayespair.panel import Panel

#: What stage one fits: a pair, or a series that is in no pair.
Component = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class System:
    """Everything that follows from these four is made when it is first needed."""

    regressors: Regressors
    priors: ModelPriors
    margins: tuple[Margin, ...]
    copulas: Mapping[Pair, Copula]

    @classmethod
    def of(
        cls, regressors: Regressors, priors: ModelPriors, copulas: Mapping[Pair, Copula]
    ) -> "System":
        margins = (Margin(regressors, k, priors) for k in range(len(regressors.panel.names)))
        return cls(regressors, priors, tuple(margins), copulas)

    def under(self, priors: ModelPriors) -> "System":
        """The same model under other proper priors."""
        return replace(self, priors=priors, margins=tuple(m.under(priors) for m in self.margins))

    @property
    def panel(self) -> Panel:
        return self.regressors.panel

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.panel.names

    @property
    def shared(self) -> bool:
        return self.regressors.specification.shared_copula

    @property
    def pools(self) -> bool:
        """Whether its priors are hierarchical."""
        return self.regressors.specification.priors in POOLING

    @cached_property
    def dependence(self) -> dict[Pair, Dependence]:
        if not (self.shared and self.copulas):
            return {pair: self.dependence_by(pair, own) for pair, own in self.copulas.items()}
        copula, terms = next(iter(self.copulas.values())), self.regressors.copula_terms
        one = Dependence.of(copula, "all", "all", self.priors, terms)
        return {pair: self._with_between(pair, one) for pair in self.copulas}

    def dependence_by(self, pair: Pair, copula: Copula) -> Dependence:
        """What a pair would have under some family."""
        first, second = (self.names[k] for k in pair)
        own = Dependence.of(copula, first, second, self.priors, self.regressors.copula_terms)
        return self._with_between(pair, own)

    def _with_between(self, pair: Pair, own: Dependence) -> Dependence:
        first, second = (self.margins[k] for k in pair)
        if not (len(first.spreads) and len(second.spreads)):
            return own
        return replace(own, between=between_units(first.name, second.name, self.priors))

    @cached_property
    def layout(self) -> Layout:
        of_pairs = (block for own in self.dependence.values() for block in own.blocks)
        return Layout([*(margin.block for margin in self.margins), *of_pairs])

    @cached_property
    def spreads(self) -> Array:
        """Where the standard deviations of the units' effects lie, series by series."""
        return np.concatenate([self.layout.slices[m.block].start + m.spreads for m in self.margins])

    @property
    def has_effects(self) -> bool:
        """Whether anything varies by unit."""
        return len(self.spreads) > 0

    @cached_property
    def components(self) -> list[Component]:
        paired = {k for pair in self.copulas for k in pair}
        return [*self.copulas, *((k,) for k in range(len(self.names)) if k not in paired)]

    @cached_property
    def families(self) -> dict[Block, Copula]:
        """The copula that each block of dependence parameters belongs to."""
        within = {own.constants: own.copula for own in self.dependence.values()}
        between = {own.between: GAUSSIAN for own in self.dependence.values() if own.between}
        return within | between

    @cached_property
    def prior_shifts(self) -> Array:
        """How the priors' centres move with the uncertainty of the hyperparameters."""
        return self.priors.shifts(self.layout)

    @cached_property
    def of_margins(self) -> int:
        """How many leading parameters are the margins'."""
        return sum(len(margin.block) for margin in self.margins)

    @property
    def common(self) -> int:
        """How many leading parameters can belong to several pairs. The rest have one owner."""
        return self.layout.size if self.shared else self.of_margins

    def blocks(self, component: Component) -> list[Block]:
        """A component's margins, and then its dependence, whose constants come last."""
        dependence = self.dependence.get((component[0], component[-1]))
        own = dependence.blocks if dependence else []
        return [*(self.margins[k].block for k in component), *own]

    def positions(self, component: Component) -> Array:
        """Where a component's parameters lie in the full vector."""
        return self.layout.positions(self.blocks(component))

    def theta(self, pair: Pair, parameters: Array) -> Array:
        """The constants of a pair's copula, cut from the first axis of the full vector."""
        return parameters[self.layout.slices[self.dependence[pair].constants]]

    def title(self, component: Component) -> str:
        return "-".join(self.names[k] for k in component)

    @cached_property
    def tightest(self) -> tuple[Component, int, int]:
        """The component with the fewest rows to spare, its rows, and its parameters."""
        used = self.regressors.used.astype(float)
        both = used.T @ used
        either = np.diag(both) + np.diag(both)[:, None] - both
        counts = {
            component: (
                int(either[component[0], component[-1]]),
                sum(map(len, self.blocks(component))),
            )
            for component in self.components
        }
        component = min(counts, key=lambda component: counts[component][0] - counts[component][1])
        return component, *counts[component]

    def check(self) -> None:
        """Refuse too few rows for flat priors, and names that collide."""
        component, rows, size = self.tightest
        if self.priors.flat and rows < size:
            raise ModelError(
                f"Too few rows for flat priors: {self.title(component)} has {rows} rows for "
                f"{size} parameters. " + hint("Use `priors='weak'` or 'shrink', or fewer lags.")
            )
        name, count = Counter(self.layout.names).most_common(1)[0]
        if count > 1:
            raise ModelError(
                f"Two parameters would be called {name!r}. Rename a series or covariate."
            )

    @property
    def constant_covariates(self) -> list[tuple[str, str]]:
        """Each series and covariate column that was left out, because it never varies there."""
        terms = (term for margin in self.margins for term in margin.adapted)
        return [(t.name, name) for t in terms if isinstance(t, Exogenous) for name in t.constant]

    def check_intent(self) -> None:
        """Refuse what is likely a slip: a constant covariate, or a prior for no parameter."""
        for series, name in self.constant_covariates:
            raise ModelError(f"Covariate {name!r} is constant in the rows that {series!r} uses.")
        known = [label.name for label in self.layout.labels if label.kind != "threshold"]
        known += [f"{group}[{name}]" for name in self.names for group in ("thresholds", "gaps")]
        for name in set(self.priors.stated.terms if self.priors.stated else ()) - set(known):
            one_of("parameter in the priors' terms", name, known)
