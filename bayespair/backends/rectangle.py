"""The probability of a box under a copula, and its derivatives by the box's edges.

A box is a signed sum of orthants, one at each corner. Orthants that point toward the bulk of the
distribution are large and cancel, so each box uses those that point away from it.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bayespair.backends.codegen.kernels import Kernel
from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import FAMILIES, Copula
from bayespair.model.graph import LIMIT, constant, pt

# A box smaller than this share of its largest orthant has lost too many digits, and is redone.
CANCELLED = 1e-3
_DIRECTIONS = np.array(list(product((1.0, -1.0), repeat=2)))


class Rows(NamedTuple):
    """Each row's log-probability with its derivatives. Rows are on the last axis."""

    value: Array
    gradient: Array
    hessian: Array


@cache
def corner_kernel(base: str, dimension: int, size: int, order: int, quick: bool = False) -> Kernel:
    """The orthant of ``dimension`` log-odds and ``size`` parameters, followed by the signs."""
    family = FAMILIES[base]
    if quick and not (dimension == 2 and family.has_shortcut):
        return corner_kernel(base, dimension, size, order)
    orthant = family.shortcut if quick else family.orthant
    orthant = orthant if dimension == 2 else family.joint_orthant

    def graph(*x: Tensor) -> Tensor:
        return orthant(x[:dimension], x[-dimension:], x[dimension:-dimension])

    name = f"{base}{'_quick' * quick}_{dimension}"
    return Kernel(name, graph, dimension + size, dimension, order)


def log_rectangle(copula: Copula, edges: Array, theta: Array, order: int = 0) -> Rows:
    """The log-probability of boxes, given log-odds of shape (series, lower or upper, row).

    Open ends are at -LIMIT and LIMIT. Derivatives, of order 0 or 2, are by each series' lower
    and upper edge in turn and then by ``theta``, which may have a column for each row.
    """
    dimension, _, n = edges.shape
    theta = np.broadcast_to(theta if theta.ndim == 2 else theta[:, None], (len(theta), n))
    reflected = copula.reflections(dimension) < 0
    if reflected.any():
        edges = np.where(reflected[:, None, None], -edges[:, ::-1], edges)
    signs = np.ones((dimension, n))
    if dimension <= 2 or copula.family.normal:
        signs[edges.sum(axis=1) > 0] = -1.0

    corners = _corners(copula, edges, signs, theta, order, quick=True)
    cube = tuple(range(dimension))
    mass = corners[0].sum(axis=cube)
    cancelled = ~(mass > CANCELLED * corners[0].max(axis=cube))
    if dimension == 2 and cancelled.any():
        redo, own = edges[..., cancelled], theta[:, cancelled]
        corners[..., cancelled] = _corners(copula, redo, _outward(copula, redo, own), own, order)
        mass = corners[0].sum(axis=cube)

    with np.errstate(all="ignore"):
        value = np.where(mass > 0, np.log(mass), -np.inf)
        if order == 0:
            return Rows(value, np.empty((0, n)), np.empty((0, 0, n)))
        layout = corner_kernel(copula.base, dimension, len(theta), order, True).hessian_rows
        corners *= 1 / mass
        gradient, hessian = _collect(corners, layout, dimension)
        hessian -= gradient * gradient[:, None]

    if reflected.any():
        flipped = np.append(np.repeat(reflected, 2), np.zeros(len(theta), dtype=bool))
        back, sign = np.arange(len(flipped)) ^ flipped, np.where(flipped, -1.0, 1.0)[:, None]
        gradient, hessian = sign * gradient[back], sign * sign[:, None] * hessian[back][:, back]
    return Rows(value, gradient, hessian)


def _corners(
    copula: Copula, edges: Array, signs: Array, theta: Array, order: int, quick: bool = False
) -> Array:
    """Each corner's signed orthant and derivatives: (output, one axis for each series, row)."""
    dimension, _, n = edges.shape
    inputs = np.empty((2 * dimension + len(theta), *(2,) * dimension, n))
    weight = np.ones(inputs.shape[1:])
    for k in range(dimension):
        shape = [2 if axis == k else 1 for axis in range(dimension)] + [n]
        inputs[k], inputs[k - dimension] = edges[k].reshape(shape), signs[k]
        empty = signs[k] * edges[k] <= -LIMIT
        weight *= (np.array([[-1.0], [1.0]]) * signs[k] * ~empty).reshape(shape)
    for i, value in enumerate(theta):
        inputs[dimension + i] = value

    needed = np.flatnonzero(weight != 0)
    kernel = corner_kernel(copula.base, dimension, len(theta), order, quick)
    values = kernel(inputs.reshape(len(inputs), -1).take(needed, axis=1))
    values *= weight.take(needed)
    out = np.zeros((kernel.size, weight.size))
    for row, value in zip(out, values, strict=True):
        row[needed] = value
    return out.reshape(kernel.size, *weight.shape)


def _outward(copula: Copula, edges: Array, theta: Array) -> Array:
    """For each box, the signs of the smallest orthant that holds it."""
    signs = np.broadcast_to(_DIRECTIONS.T[:, :, None], (2, 4, edges.shape[-1]))
    outer = np.where(signs > 0, edges[:, 1, None], edges[:, 0, None])
    parameters = np.broadcast_to(theta[:, None], (len(theta), *signs.shape[1:]))
    inputs = np.concatenate([outer, parameters, signs])
    mass = corner_kernel(copula.base, 2, len(theta), 0)(inputs.reshape(len(inputs), -1))
    return _DIRECTIONS[mass.reshape(4, -1).argmin(axis=0)].T


def _collect(corners: Array, layout: Array, dimension: int) -> tuple[Array, Array]:
    """Sum the corners' derivatives into derivatives by each edge and parameter."""
    variables, n = len(layout), corners.shape[-1]
    size = variables + dimension
    place = [slice(2 * i, 2 * i + 2) for i in range(dimension)]
    place += [slice(i, i + 1) for i in range(2 * dimension, size)]

    def total(row: int, *kept: int) -> Array:
        return corners[row].sum(axis=tuple(k for k in range(dimension) if k not in kept))

    gradient, hessian = np.empty((size, n)), np.zeros((size, size, n))
    for i in range(variables):
        gradient[place[i]] = total(1 + i, i)
        own = np.arange(size)[place[i]]
        hessian[own, own] = total(layout[i, i], i)
        for j in range(i + 1, variables):
            block = total(layout[i, j], i, j).reshape(len(own), -1, n)
            hessian[place[i], place[j]] = block
            hessian[place[j], place[i]] = block.swapaxes(0, 1)
    return gradient, hessian


def log_rectangle_graph(copula: Copula, edges: list[list[Tensor]], theta: list[Tensor]) -> Tensor:
    """``log_rectangle`` for a pair as one graph, from each series' lower and upper log-odds."""
    edges = [
        [low, high] if sign > 0 else [-high, -low]
        for (low, high), sign in zip(edges, copula.reflections(2), strict=True)
    ]
    # Each series' edge at the four corners, which double as the four candidate orthants.
    upper = [pt.constant(direction[:, None] > 0) for direction in _DIRECTIONS.T]
    odds = [pt.switch(up, high, low) for up, (low, high) in zip(upper, edges, strict=True)]
    directions = [pt.constant(direction[:, None]) for direction in _DIRECTIONS.T]
    outer = copula.family.orthant(odds, directions, theta)
    best = pt.argmin(constant(outer), axis=0)
    signs = [constant(pt.constant(direction)[best]) for direction in _DIRECTIONS.T]

    weight = directions[0] * directions[1] * signs[0] * signs[1]
    for sign, x in zip(signs, odds, strict=True):
        weight = weight * (sign * x > -LIMIT)
    mass = (constant(weight) * copula.family.orthant(odds, signs, theta)).sum(axis=0)
    return pt.log(pt.switch(mass > 0, mass, 0.0))
