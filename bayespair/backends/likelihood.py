"""A log-posterior as plain arrays, with exact derivatives by the chain rule.

The kernels differentiate each row by a handful of inputs, which are linear in the parameters, so
matrix products finish the job. On a hundred rows Python's overhead outweighs the arithmetic, so
models of one shape are stacked along a first axis, and go through the same code together.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bayespair.backends.priors import log_prior
from bayespair.backends.rows import Bands, RowModel
from bayespair.base.arrays import Array
from bayespair.model.copulas import Copula
from bayespair.model.design import Design
from bayespair.model.distributions import Prior

#: Rows at a time: keeps the rows' Hessians in cache. A stack must not hold more.
CHUNK = 4096


class Point(NamedTuple):
    """A log-posterior, and what is known of it at one value of the parameters."""

    value: float
    gradient: Array
    curvature: Array  # The negative Hessian.
    precision: Array  # The prior's share of the curvature, which is diagonal.
    loglik: float
    by_input: Array  # Each row's derivatives by its inputs, from which scores follow.
    by_unit: Array | None = None  # The units' scores, where their effects are integrated out.


class Likelihood(NamedTuple):
    """One model, or a stack. Where rows are listed, a stack's models follow one another."""

    copula: Copula
    bands: Sequence[Bands]  # For each margin.
    designs: Sequence[Design]  # For each margin, and then for the copula, if it has parameters.
    places: Sequence[slice]  # Where the parameters of each design lie,
    inputs: Sequence[slice]  # and its inputs.
    prior: Prior

    @property
    def shape(self) -> Hashable:
        """Models can be stacked if this is equal."""
        kinds = tuple((own.link, own.inputs) for own in self.bands)
        sizes = tuple((own.local.shape, own.slopes.start, own.size) for own in self.designs)
        return self.copula, kinds, sizes

    @classmethod
    def stack(cls, models: Sequence["Likelihood"]) -> "Likelihood":
        return models[0]._replace(
            bands=[Bands.stack(own) for own in zip(*(x.bands for x in models), strict=True)],
            designs=[Design.stack(own) for own in zip(*(x.designs for x in models), strict=True)],
            prior=Prior.stack([model.prior for model in models]),
        )

    def take(self, which: Array) -> "Likelihood":
        """Some of a stack's models."""
        return self._replace(
            bands=[own.take(which) for own in self.bands],
            designs=[own.take(which) for own in self.designs],
            prior=self.prior.take(which),
        )

    def at(self, x: Array) -> RowModel:
        inputs = [
            design.inputs(x[..., place]).swapaxes(0, -2).reshape(design.width, -1)
            for design, place in zip(self.designs, self.places, strict=True)
        ]
        count = len(self.bands)
        theta = np.concatenate([inputs[0][:0], *inputs[count:]])
        return RowModel(self.bands, self.copula, inputs[:count], theta)

    def evaluate(self, x: Array, rough: bool = False) -> list[Point]:
        """Each model of a stack, at its row of ``x``. Only the curvature can be ``rough``."""
        of_prior, gradient, precision = log_prior(self.prior, x)
        (count, size), rows = x.shape, self.designs[0].local.shape[-1]
        model, loglik, curvature = self.at(x), np.zeros(count), np.zeros((count, size, size))
        curvature.reshape(count, -1)[:, :: size + 1] = precision
        width = self.inputs[-1].stop
        by_input = np.empty((count, width, rows))
        with np.errstate(all="ignore"):  # A row without probability spoils only its own model.
            for start in range(0, rows, CHUNK):
                part = slice(start, start + CHUNK)
                found = model.at(part if count == 1 else slice(None), 2)
                loglik += found.value.reshape(count, -1).sum(axis=1)
                by_input[..., part] = found.gradient.reshape(width, count, -1).swapaxes(0, 1)
                hessians = found.hessian.reshape(width, width, count, -1).transpose(2, 0, 1, 3)
                self.subtract(curvature, hessians, part, rough)
            for place, inputs, design in zip(self.places, self.inputs, self.designs, strict=True):
                gradient[:, place] += design.gradient(by_input[:, inputs])
            loglik[~np.isfinite(loglik + of_prior + curvature.sum(axis=(1, 2)))] = -np.inf
        value = np.where(loglik > -np.inf, loglik + of_prior, -np.inf)
        return list(
            map(Point, value.tolist(), gradient, curvature, precision, loglik.tolist(), by_input)
        )

    def subtract(self, curvature: Array, hessians: Array, part: slice, rough: bool = False) -> None:
        """Take the rows' Hessians from inputs to parameters, and subtract their sum."""
        designs = [design.rows(part) for design in self.designs]
        blocks = list(zip(self.places, self.inputs, designs, strict=True))
        for i, (left, a, first) in enumerate(blocks):
            for right, b, second in blocks[i:]:
                block = first.hessian(hessians[..., a, b, :], second, rough)
                if left == right:
                    curvature[..., left, left] -= (block + block.mT) / 2
                else:
                    curvature[..., left, right] -= block
                    curvature[..., right, left] -= block.mT

    def scores(self, by_input: Array, part: slice = slice(None)) -> Array:
        """One model's gradient in some rows, as (parameter, row)."""
        scores = np.zeros((len(self.prior.lower), by_input.shape[1]))
        for place, inputs, design in zip(self.places, self.inputs, self.designs, strict=True):
            design.rows(part).scores(by_input[inputs], out=scores[place])
        return scores
