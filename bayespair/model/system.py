"""A fully specified model on its data: every margin, every pair's copula, and one layout."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint, one_of
from bayespair.model.copulas import GAUSSIAN, Copula
from bayespair.model.hierarchy import Hierarchy, Hyperparameter
from bayespair.model.layout import Block, Label, Layout
from bayespair.model.margin import Margin
from bayespair.model.priors import Priors, copula_prior
from bayespair.model.regressors import Regressors
from bayespair.model.specification import Pair
from bayespair.model.terms.exogenous import Exogenous

#: What stage one fits: a pair, or a series that is in no pair.
Component = tuple[int, ...]


def copula_block(copula: Copula, first: str, second: str, priors: Priors | None) -> Block:
    parameters = copula.parameters
    suffixes = [f".{p.name}" if len(parameters) > 1 else "" for p in parameters]
    labels = tuple(Label("copula", first, second + suffix) for suffix in suffixes)
    distributions = tuple(
        copula_prior(p, labels[i].name, priors, i == 0) for i, p in enumerate(parameters)
    )
    return Block(
        labels, distributions, np.array([p.start for p in parameters]), np.eye(len(labels))
    )


def _between_block(first: str, second: str, priors: Priors | None) -> Block:
    label, (correlation,) = Label("unit_correlation", first, second), GAUSSIAN.parameters
    prior = copula_prior(correlation, label.name, priors, first=False)
    return Block((label,), (prior,), np.zeros(1), np.eye(1))


def _near_its_prior(block: Block, hierarchy: Hierarchy) -> Block:
    """A copula's block under a hierarchy, whose centre is a good place to climb from."""
    priors = hierarchy.distributions(block)
    start = [
        own.location if own != default and own.lower < own.location < own.upper else usual
        for own, default, usual in zip(priors, block.distributions, block.start, strict=True)
    ]
    return replace(block, distributions=priors, start=np.array(start))


class System:
    """``priors`` is None where they are flat."""

    def __init__(
        self,
        regressors: Regressors,
        copulas: Mapping[Pair, Copula],
        priors: Priors | None,
        margins: Sequence[Margin] = (),
        hierarchy: Hierarchy | None = None,
    ) -> None:
        self.regressors, self.panel, self.priors = regressors, regressors.panel, priors
        self.copulas, self.shared = dict(copulas), regressors.specification.shared_copula
        self.names = names = self.panel.names
        self.margins = tuple(margins or (Margin(regressors, k, priors) for k in range(len(names))))
        if self.shared and copulas:
            block = copula_block(next(iter(copulas.values())), "all", "all", priors)
            self.dependence = dict.fromkeys(copulas, block)
        else:
            self.dependence = {
                (a, b): copula_block(copula, names[a], names[b], priors)
                for (a, b), copula in copulas.items()
            }
        self.hierarchy = hierarchy
        if hierarchy is not None:
            self.margins = tuple(
                m.with_priors(hierarchy.distributions(m.block)) for m in self.margins
            )
        if hierarchy is not None and not self.shared:
            self.dependence = {
                pair: _near_its_prior(block, hierarchy) for pair, block in self.dependence.items()
            }
        self.has_intercepts = self.margins[0].options.intercepts
        #: Each pair's correlation of its units' intercepts, if it has any.
        self.between = {
            (a, b): _between_block(names[a], names[b], priors)
            for a, b in (copulas if self.has_intercepts else ())
        }
        of_pairs = [block for pair in self.copulas for block in self.blocks(pair)[2:]]
        self.layout = Layout([*(margin.block for margin in self.margins), *of_pairs])

    @cached_property
    def components(self) -> list[Component]:
        paired = {k for pair in self.copulas for k in pair}
        return [*self.copulas, *((k,) for k in range(len(self.names)) if k not in paired)]

    @cached_property
    def families(self) -> dict[Block, Copula]:
        """The copula that each block of dependence parameters belongs to."""
        within = {block: self.copulas[pair] for pair, block in self.dependence.items()}
        return within | dict.fromkeys(self.between.values(), GAUSSIAN)

    @property
    def hyperparameters(self) -> tuple[Hyperparameter, ...]:
        return self.hierarchy.hyperparameters if self.hierarchy else ()

    @cached_property
    def prior_shifts(self) -> Array:
        """How the priors' centres move with the uncertainty of the hyperparameters."""
        return (self.hierarchy or Hierarchy()).shifts(self.layout)

    @cached_property
    def of_margins(self) -> int:
        """How many leading parameters are the margins'."""
        return sum(len(margin.block) for margin in self.margins)

    @property
    def common(self) -> int:
        """How many leading parameters can belong to several pairs. The rest have one owner."""
        return self.layout.size if self.shared else self.of_margins

    def blocks(self, component: Component) -> list[Block]:
        """A component's margins, then any correlation between units, and then its copula."""
        pair = component[0], component[-1]
        own = [blocks[pair] for blocks in (self.between, self.dependence) if pair in blocks]
        return [*(self.margins[k].block for k in component), *own]

    def positions(self, component: Component) -> Array:
        """Where a component's parameters lie in the full vector."""
        return self.layout.positions(self.blocks(component))

    def theta(self, pair: Pair, parameters: Array) -> Array:
        """A pair's copula parameters, cut from the first axis of the full vector."""
        return parameters[self.layout.slices[self.dependence[pair]]]

    def title(self, component: Component) -> str:
        return "-".join(self.names[k] for k in component)

    @cached_property
    def tightest(self) -> tuple[Component, int, int]:
        """The component with the fewest rows to spare, its rows, and its parameters."""
        used = self.regressors.used.astype(float)
        both = used.T @ used
        counts = {
            component: (
                int(
                    both[component[0], component[0]]
                    + both[component[-1], component[-1]]
                    - both[component[0], component[-1]]
                ),
                len(self.positions(component)),
            )
            for component in self.components
        }
        component = min(counts, key=lambda component: counts[component][0] - counts[component][1])
        return component, *counts[component]

    def check(self) -> None:
        """Refuse too few rows for flat priors, and names that collide."""
        component, rows, size = self.tightest
        if self.priors is None and rows < size:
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
        for name in set(self.priors.terms if self.priors else ()) - set(known):
            one_of("parameter in the priors' terms", name, known)
