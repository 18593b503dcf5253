"""A fully specified model on its data: every margin, every pair's copula, and one layout."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.errors import ModelError, one_of
from bayespair.model.copulas import Copula
from bayespair.model.layout import Block, Label, Layout
from bayespair.model.margin import Margin, build_margin
from bayespair.model.priors import PriorChooser, Priors
from bayespair.model.regressors import Regressors
from bayespair.model.specification import Pair

#: What stage one fits: a pair, or a series that is in no pair.
Unit = tuple[int, ...]


def copula_block(copula: Copula, first: str, second: str, priors: Priors | None) -> Block:
    parameters, choose = copula.parameters, PriorChooser(priors)
    suffixes = [f".{p.name}" if len(parameters) > 1 else "" for p in parameters]
    labels = tuple(Label("copula", first, second + suffix) for suffix in suffixes)
    densities = tuple(choose.copula(labels[i].name, p, i == 0) for i, p in enumerate(parameters))
    return Block(labels, densities, np.array([p.start for p in parameters]), np.eye(len(labels)))


class System:
    """``priors`` is None where they are flat."""

    def __init__(
        self,
        regressors: Regressors,
        copulas: Mapping[Pair, Copula],
        shared: bool,
        priors: Priors | None,
    ) -> None:
        self.regressors, self.panel, self.priors = regressors, regressors.panel, priors
        self.copulas, self.shared = dict(copulas), shared
        self.names = names = self.panel.names
        self.margins: tuple[Margin, ...] = tuple(
            build_margin(regressors, k, priors) for k in range(len(names))
        )
        if shared and copulas:
            block = copula_block(next(iter(copulas.values())), "all", "all", priors)
            self.dependence = dict.fromkeys(copulas, block)
        else:
            self.dependence = {
                (a, b): copula_block(copula, names[a], names[b], priors)
                for (a, b), copula in copulas.items()
            }
        self.layout = Layout([*(m.block for m in self.margins), *self.dependence.values()])

    @cached_property
    def units(self) -> list[Unit]:
        paired = {k for pair in self.copulas for k in pair}
        return [*self.copulas, *((k,) for k in range(len(self.names)) if k not in paired)]

    @property
    def common(self) -> int:
        """How many leading parameters can belong to several pairs. The rest have one owner."""
        return self.layout.size if self.shared else sum(len(m.block) for m in self.margins)

    def joint(self, unit: Unit) -> Joint:
        margins = [self.margins[k] for k in unit]
        if len(unit) == 1:
            return Joint(margins)
        pair = unit[0], unit[1]
        return Joint(margins, self.copulas[pair], [self.dependence[pair]])

    def positions(self, unit: Unit) -> Array:
        """Where a unit's parameters lie in the full vector."""
        own = [self.dependence[unit[0], unit[1]]] if len(unit) == 2 else []
        return self.layout.positions([*(self.margins[k].block for k in unit), *own])

    def theta(self, pair: Pair, parameters: Array) -> Array:
        """A pair's copula parameters, cut from the first axis of the full vector."""
        return parameters[self.layout.slices[self.dependence[pair]]]

    def title(self, unit: Unit) -> str:
        return "-".join(self.names[k] for k in unit)

    @cached_property
    def tightest(self) -> tuple[Unit, int, int]:
        """The unit with the fewest rows to spare, its rows, and its parameters."""
        used = self.regressors.used.astype(float)
        both = used.T @ used
        counts = {
            unit: (
                int(both[unit[0], unit[0]] + both[unit[-1], unit[-1]] - both[unit[0], unit[-1]]),
                len(self.positions(unit)),
            )
            for unit in self.units
        }
        unit = min(counts, key=lambda unit: counts[unit][0] - counts[unit][1])
        return unit, *counts[unit]

    def check(self) -> None:
        """Refuse too few rows for flat priors, names that collide, and priors for no parameter."""
        unit, rows, size = self.tightest
        if self.priors is None and rows < size:
            raise ModelError(
                f"Too few rows for flat priors: {self.title(unit)} has {rows} rows for {size} "
                "parameters. Use priors='weak' or 'shrink', or fewer lags."
            )
        name, count = Counter(self.layout.names).most_common(1)[0]
        if count > 1:
            raise ModelError(
                f"Two parameters would be called {name!r}. Rename a series or covariate."
            )
        known = [label.name for label in self.layout.labels if label.kind != "threshold"]
        known += [f"{group}[{name}]" for name in self.names for group in ("thresholds", "gaps")]
        for name in set(self.priors.terms if self.priors else ()) - set(known):
            one_of("parameter in the priors' terms", name, known)
