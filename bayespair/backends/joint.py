"""The log-posterior of some margins under a copula, as a function of their parameters."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from bayespair.backends.likelihood import Bands, Likelihood, Point
from bayespair.backends.quadrature import Quadrature
from bayespair.base.arrays import Array
from bayespair.model.copulas import INDEPENDENCE
from bayespair.model.dependence import Dependence, UnitEffects
from bayespair.model.layout import Layout
from bayespair.model.margin import Margin
from bayespair.model.system import Component, System

# Few units cannot span every direction. A trace of the rows' own scores gives the small-sample
# correction something to stretch there, and is too faint to count anywhere else.
_TRACE = 1e-3


class Joint:
    """One series alone, a pair, or all series at once, with the dependence of each pair."""

    def __init__(self, margins: Sequence[Margin], dependence: Sequence[Dependence] = ()) -> None:
        self.margins, self.dependence = tuple(margins), tuple(dependence)
        self.regressors = margins[0].regressors
        self.copula = dependence[0].copula if dependence else INDEPENDENCE
        of_pairs = (block for own in dependence for block in own.blocks if block)
        self.layout = Layout([*(margin.block for margin in margins), *of_pairs])
        self.places = [self.layout.slices[margin.block] for margin in margins]
        #: Where the copula's constants lie.
        self.theta = slice(self.layout.size - len(self.copula.parameters), self.layout.size)
        self.rows = len(self.regressors.rows)
        counts = [len(margin.spreads) for margin in margins]
        linked = any(own.between for own in dependence)
        #: Those of all margins. The first effects of a pair's two series are correlated.
        self.effects = UnitEffects(sum(counts), ((0, counts[0]),) * linked)

    @classmethod
    def of(cls, system: System, component: Component) -> "Joint":
        dependence = system.dependence.get((component[0], component[-1]))
        return cls([system.margins[k] for k in component], [dependence] if dependence else [])

    @cached_property
    def between(self) -> Array:
        """Where the spreads and correlations of the units' effects lie."""
        spreads = (own.start + m.spreads for m, own in zip(self.margins, self.places, strict=True))
        blocks = [own.between for own in self.dependence if own.between]
        return np.concatenate([*spreads, [self.layout.slices[x].start for x in blocks]]).astype(int)

    @cached_property
    def likelihood(self) -> Likelihood:
        """Of the rows, given their units' effects."""
        designs, places = [margin.design for margin in self.margins], list(self.places)
        for own in {own.constants: own for own in self.dependence if own.constants}.values():
            designs.append(own.design(self.regressors))
            stop = self.layout.slices[own.constants].stop
            places.append(slice(stop - designs[-1].size, stop))
        ends = [0, *accumulate(design.width for design in designs)]
        inputs, bands = list(map(slice, ends, ends[1:])), list(map(Bands.of, self.margins))
        loadings = [margin.loadings for margin in self.margins]
        return Likelihood(self.copula, bands, designs, places, inputs, self.layout.prior, loadings)

    @cached_property
    def quadrature(self) -> Quadrature:
        return Quadrature(self.likelihood, self.regressors.clusters, self.effects, self.between)

    def likeliest_effects(self, x: Array) -> Array:
        """Those of each row's unit, as (effect, row)."""
        return self.quadrature.likeliest(x) if self.effects.size else np.empty((0, self.rows))

    def pointwise(self, x: Array) -> Array:
        """The log-likelihood of each independent part: by row, or by unit if there are several."""
        if self.effects.size:
            return self.quadrature.by_unit(x)
        by_row, data = self.likelihood.at(x).at(slice(None), 0).value, self.regressors
        return np.add.reduceat(by_row, data.clusters.starts) if data.clustered else by_row

    def evaluate(self, x: Array) -> Point:
        if self.effects.size:
            return self.quadrature.evaluate(x)
        return Likelihood.stack([self.likelihood]).evaluate(x[None])[0]

    def scores(self, point: Point) -> Array:
        """The log-likelihood's gradient as (parameter, independent part)."""
        by_row = self.likelihood.scores(point.by_input)
        if not self.regressors.clustered:
            return by_row
        summed = np.add.reduceat(by_row, self.regressors.clusters.starts, axis=1)
        return np.hstack([summed if point.by_unit is None else point.by_unit, _TRACE * by_row])
