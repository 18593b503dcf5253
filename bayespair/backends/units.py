"""Units' intercepts, integrated out by adaptive Gaussian quadrature (Liu and Pierce, 1994).

The nodes lie about each unit's own mode. Derivatives of the marginal likelihood are then posterior
moments of those given the intercepts (Louis, 1982), so the rows' kernels serve as they are.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.backends.codegen.kernels import Kernel
from bayespair.backends.rows import RowModel
from bayespair.base.arrays import Array
from bayespair.model.intercepts import log_density
from bayespair.model.margin import Margin

_CHUNK = 1200  # About this many rows at a time, each at every node.
_NEAR = 0.25  # A Newton step shorter than this, in posterior spreads, is the last.
_MOST_STEPS, _LONGEST = 30, 2.0


@cache
def density_kernel(count: int, order: int, by_intercepts: bool = False) -> Kernel:
    """Of the spreads, any correlation and the intercepts, differentiated by the first or by all."""
    size = 2 * count - 1
    variables = size + count * by_intercepts
    return Kernel(
        f"intercepts_{count}",
        lambda *x: log_density(x[size:], x[:size]),
        variables,
        size + count - variables,
        order,
    )


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Nodes as (intercept, node), the centre first, and log weights over the normal density."""
    if count == 1:
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        order = np.argsort(abs(nodes))
        nodes, weights = nodes[None, order], weights[order] / weights.sum()
    else:  # A centre and a hexagon are exact to degree five, and treat the two series alike.
        angles = np.pi / 4 + np.pi / 3 * np.arange(6)
        nodes = np.column_stack([np.zeros(2), 2 * np.array([np.cos(angles), np.sin(angles)])])
        weights = np.array([1 / 2, *[1 / 12] * 6])
    return nodes, np.log(weights) + (np.square(nodes) + np.log(2 * np.pi)).sum(axis=0) / 2


def covariance(between: Array) -> Array:
    """Of the intercepts, from their spreads and any correlation."""
    if len(between) == 1:
        return between[:, None] ** 2
    return np.outer(between[:2], between[:2]) * np.array([[1, between[2]], [between[2], 1]])


class Chunk(NamedTuple):
    """Some whole units, with their rows at every node."""

    units: slice
    rows: slice
    starts: Array  # Each unit's first row within the chunk.
    loglik: Array  # (unit,), with the intercepts integrated out.
    weights: Array  # (node, unit): the posterior.
    intercepts: Array  # (intercept, node, unit)
    slopes: Array  # (input, node, row)
    bend: Array  # (input, input, row): the posterior mean of the rows' Hessians.
    between_slopes: Array  # (spread or correlation, node, unit)
    between_bend: Array


class Quadrature:
    """It keeps each unit's mode from one call to the next, as the next is seldom far."""

    def __init__(self, margins: Sequence[Margin]) -> None:
        self._unit, self._starts = margins[0].regressors.clusters
        self._ends = np.append(self._starts, len(self._unit))
        self.modes = np.zeros((len(self._starts), len(margins)))
        self.roots = np.zeros((*self.modes.shape, len(margins)))
        # An intercept moves its margin's first two inputs: the predictor at both edges.
        first = np.cumsum([0, *(margin.design.width for margin in margins)])[:-1]
        self._moved = first[:, None] + np.arange(2)

    def adapt(self, model: RowModel, between: Array) -> bool:
        """Find each unit's mode and the root of its covariance. False where that cannot be done."""
        precision, active = np.linalg.inv(covariance(between)), np.arange(len(self.modes))
        modes = self.modes.copy()
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero(np.isin(self._unit, active))
            starts = np.searchsorted(self._unit[rows], active)
            found = model.at(rows, 2, modes[self._unit[rows]].T)
            slope = found.gradient[self._moved].sum(axis=1)
            bend = found.hessian[self._moved[:, None, :, None], self._moved[:, None]].sum(
                axis=(2, 3)
            )
            slope, bend = (np.add.reduceat(x, starts, axis=-1).T for x in (slope, bend))
            if not np.isfinite(bend).all():
                return False
            values, vectors = np.linalg.eigh(-bend)
            information = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
            values, vectors = np.linalg.eigh(information + precision)
            self.roots[active] = root = (vectors / np.sqrt(values)[:, None]) @ vectors.mT
            standard = np.einsum("uij,uj->ui", root, slope - modes[active] @ precision)
            step = np.einsum("uij,uj->ui", root, standard)
            modes[active] += step / np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST, 1)
            active = active[np.linalg.norm(standard, axis=1) > _NEAR]
            if not len(active):
                break
        self.modes = modes
        return True

    def chunks(self, model: RowModel, between: Array) -> Iterator[Chunk]:
        firsts = np.unique(self._unit[::_CHUNK]).tolist()
        for first, stop in zip(firsts, [*firsts[1:], len(self.modes)], strict=True):
            yield self._chunk(model, between, slice(first, stop))

    def _chunk(self, model: RowModel, between: Array, units: slice) -> Chunk:
        rows = slice(self._ends[units.start], self._ends[units.stop])
        unit, starts = self._unit[rows] - units.start, self._starts[units] - rows.start
        count = self.modes.shape[1]
        nodes, log_weights = _rule(count)
        intercepts = (self.modes[units, :, None] + self.roots[units] @ nodes).transpose(1, 2, 0)
        every = np.tile(np.arange(rows.start, rows.stop), len(log_weights))
        found = model.at(every, 2, intercepts[:, :, unit].reshape(count, -1))
        shape = len(log_weights), len(unit)

        kernel, flat = density_kernel(count, 2), intercepts.reshape(count, -1)
        prior = kernel(np.vstack([np.repeat(between[:, None], flat.shape[1], axis=1), flat]))
        prior = prior.reshape(-1, *intercepts.shape[1:])
        joint = np.add.reduceat(found.value.reshape(shape), starts, axis=1) + prior[0]
        joint += log_weights[:, None] + np.linalg.slogdet(self.roots[units])[1]
        with np.errstate(all="ignore"):
            loglik = special.logsumexp(joint, axis=0)
            weights = np.exp(joint - loglik)
        slopes, bend = (x.reshape(*x.shape[:-1], *shape) for x in (found.gradient, found.hessian))
        if not np.isfinite(found.value).all():  # A node without probability has no weight.
            slopes, bend = (np.nan_to_num(x, posinf=0, neginf=0) for x in (slopes, bend))
        return Chunk(
            units,
            rows,
            starts,
            loglik,
            weights,
            intercepts,
            slopes,
            np.einsum("abqr,qr->abr", bend, weights[:, unit]),
            prior[1 : 1 + len(between)],
            (prior[kernel.hessian_rows] * weights).sum(axis=(2, 3)),
        )
