"""A pair's log-posterior and gradient in machine code, on the unbounded scale, for NUTS.

This is ``Joint`` and ``log_rectangle`` row by row, calling the same kernels. Tests hold the two
equal to each other and to the PyMC model.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from bayespair.backends.codegen.native import address, call, can_cache
from bayespair.backends.edges import edge_kernel
from bayespair.backends.joint import Joint, MixedJoint
from bayespair.backends.rectangle import CANCELLED, corner_kernel
from bayespair.backends.units import density_kernel
from bayespair.base.arrays import Array
from bayespair.model.graph import LIMIT
from bayespair.model.margin import Margin


def _compile(function: Callable[..., Any]) -> Any:
    return numba.njit(function, cache=can_cache(function), nogil=True, error_model="numpy")


@_compile
def _box(kernel: int, edges: Array, x: Array, out: Array, slope: Array) -> tuple[float, float]:
    """A box's mass and largest orthant. ``x`` already holds the parameters and signs."""
    mass = largest = 0.0
    slope[:] = 0.0
    for i in range(2):
        for j in range(2):
            x[0], x[1] = edges[i], edges[2 + j]
            if x[-2] * x[0] <= -LIMIT or x[-1] * x[1] <= -LIMIT:
                continue
            call(kernel, x, out)
            weight = (2 * i - 1) * (2 * j - 1) * x[-2] * x[-1]
            mass += weight * out[0]
            largest = max(largest, out[0])
            slope[i] += weight * out[1]
            slope[2 + j] += weight * out[2]
            for t in range(len(slope) - 4):
                slope[4 + t] += weight * out[3 + t]
    return mass, largest


@_compile
def _rectangle(kernels: Array, edges: Array, x: Array, out: Array, slope: Array) -> float:
    x[-2] = -1.0 if edges[0] + edges[1] > 0 else 1.0
    x[-1] = -1.0 if edges[2] + edges[3] > 0 else 1.0
    mass, largest = _box(kernels[2], edges, x, out, slope)
    if mass > CANCELLED * largest:
        return mass
    least, first, second = np.inf, 1.0, 1.0
    for i in range(2):
        for j in range(2):
            x[0], x[1], x[-2], x[-1] = edges[i], edges[2 + j], 2.0 * i - 1, 2.0 * j - 1
            call(kernels[3], x, out)
            if out[0] < least:
                least, first, second = out[0], x[-2], x[-1]
    x[-2], x[-1] = first, second
    return _box(kernels[3], edges, x, out, slope)[0]


@_compile
def log_rectangles(points: Array, reflected: Array, kernels: Array) -> tuple[Array, Array]:
    """Each column's log-probability and gradient, from its four edges and copula parameters."""
    size, count = points.shape
    values, gradients = np.full(count, -np.inf), np.zeros((size, count))
    edges, x, out, slope = np.empty(4), np.empty(size), np.empty(size - 1), np.empty(size)
    for n in range(count):
        for e in range(4):
            edges[e ^ reflected[e // 2]] = (1 - 2 * reflected[e // 2]) * points[e, n]
        for t in range(4, size):
            x[t - 2] = points[t, n]
        mass = _rectangle(kernels, edges, x, out, slope)
        if mass > 0:
            values[n] = math.log(mass)
            for e in range(size):
                flip = reflected[e // 2] if e < 4 else 0
                gradients[e, n] = (1 - 2 * flip) * slope[e ^ flip] / mass
    return values, gradients


@_compile
def _likelihood(
    parameters: Array, design: Array, rows: Array, shape: Array, kernels: Array, gradient: Array
) -> float:
    """``rows`` holds each edge's side (0 at an open end), the row's count, and its unit."""
    count, size = shape[4], design.shape[1]
    inputs = (design @ parameters[:size]).reshape(len(rows), -1)
    for n in range(len(rows)):
        for k in range(shape[5]):
            intercept = parameters[size + int(rows[n, 5]) * shape[5] + k]
            inputs[n, 2 * shape[0] * k : 2 * shape[0] * k + 2] += intercept
    edges, slope = np.empty(4), np.empty(4 + count)
    x, out, own = (
        np.empty(4 + count),
        np.empty(3 + count + inputs.shape[1]),
        np.empty(inputs.shape[1]),
    )
    x[2 : 2 + count] = parameters[size - count : size]
    total = 0.0
    for n in range(len(rows)):
        for e in range(4):
            k, side = e // 2, rows[n, e]
            first, odds = 2 * shape[0] * k + e % 2, LIMIT if e % 2 else -LIMIT
            out[:] = 0.0
            if side != 0:
                for i in range(shape[k]):
                    own[i] = inputs[n, first + 2 * i]
                own[shape[k]] = side
                call(kernels[k], own, out)
                odds = out[0]
            for i in range(shape[k]):
                inputs[n, first + 2 * i] = out[1 + i]
            edges[e ^ shape[2 + k]] = -odds if shape[2 + k] else odds
        mass = _rectangle(kernels, edges, x, out, slope)
        if not mass > 0:
            return -np.inf
        total += rows[n, 4] * math.log(mass)
        weight = rows[n, 4] / mass
        for e in range(4):
            k = e // 2
            factor = (1 - 2 * shape[2 + k]) * slope[e ^ shape[2 + k]] * weight
            for i in range(shape[k]):
                inputs[n, 2 * shape[0] * k + e % 2 + 2 * i] *= factor
        for t in range(count):
            gradient[size - count + t] += slope[4 + t] * weight
        for k in range(shape[5]):
            both = inputs[n, 2 * shape[0] * k] + inputs[n, 2 * shape[0] * k + 1]
            gradient[size + int(rows[n, 5]) * shape[5] + k] += both
    gradient[:size] += inputs.ravel() @ design
    return total


@_compile
def _intercepts(
    parameters: Array, size: int, between: Array, kernel: int, gradient: Array
) -> float:
    """The log-density of the units' intercepts, which follow the first ``size`` parameters."""
    count, total = (len(between) + 1) // 2, 0.0
    x, out = np.empty(len(between) + count), np.empty(1 + len(between) + count)
    x[: len(between)] = parameters[between]
    for first in range(size, len(parameters), max(count, 1)):
        x[len(between) :] = parameters[first : first + count]
        call(kernel, x, out)
        total += out[0]
        for i in range(len(between)):
            gradient[between[i]] += out[1 + i]
        gradient[first : first + count] += out[1 + len(between) :]
    return total


@_compile
def _posterior(
    z: Array,
    centre: Array,
    root: Array,
    prior: Array,
    design: Array,
    rows: Array,
    shape: Array,
    kernels: Array,
) -> tuple[float, Array]:
    u = centre + root @ z
    x, slope, gradient, bend = u.copy(), np.ones(len(u)), np.zeros(len(u)), np.zeros(len(u))
    total = 0.0
    for i in range(len(prior)):
        lower, upper, mean, precision, rise, fall, rate, constant = prior[i]
        if math.isfinite(lower):
            share, rest = 1 / (1 + math.exp(-u[i])), 1 / (1 + math.exp(u[i]))
            if math.isfinite(upper):
                x[i] = lower + (upper - lower) * share
                slope[i], bend[i] = (upper - lower) * share * rest, rest - share
            else:
                x[i] = lower + max(u[i], 0.0) + math.log1p(math.exp(-abs(u[i])))
                slope[i], bend[i] = share, rest
            total += math.log(slope[i])
        total += constant - precision * (x[i] - mean) ** 2 / 2 - rate * x[i]
        gradient[i] = -precision * (x[i] - mean) - rate
        if rise > 0:
            total += rise * math.log(x[i] - lower)
            gradient[i] += rise / (x[i] - lower)
        if fall > 0:
            total += fall * math.log(upper - x[i])
            gradient[i] -= fall / (upper - x[i])
    total += _likelihood(x, design, rows, shape, kernels, gradient)
    total += _intercepts(x, len(prior), shape[6:], kernels[-1], gradient)
    return total, (gradient * slope + bend) @ root


class CompiledPosterior:
    """A component's log-posterior on the unbounded scale, Jacobian included.

    Any units' intercepts are sampled, and follow the parameters.
    """

    def __init__(self, joint: Joint) -> None:
        margins, size, count = joint.margins, joint.layout.size, len(joint.copula.parameters)
        sizes = [margin.design.width // 2 for margin in margins]
        distinct, repeats = _distinct_rows(margins)
        design = np.zeros((len(distinct), 2 * sizes[0] + 2 * sizes[-1], size))
        rows = np.zeros((len(distinct), 6))  # A series alone has a partner that is always missing.
        rows[:, 4], rows[:, 5] = repeats, margins[0].regressors.clusters[0][distinct]
        for k, (margin, place) in enumerate(zip(margins, joint.places, strict=True)):
            inputs = slice(2 * sizes[0] * k, 2 * sizes[0] * k + 2 * sizes[k])
            design[:, inputs, place] = margin.design.rows(distinct).dense().T
            rows[:, 2 * k : 2 * k + 2] = (margin.side * margin.closed).T[distinct]
        between = joint.between if isinstance(joint, MixedJoint) else []
        intercepts = len(margins) if len(between) else 0
        # Each margin's number of inputs, whether the copula reflects it, the copula's size, each
        # unit's number of intercepts, and where their spreads and correlation lie.
        reflected = joint.copula.reflections(2) < 0
        shape = np.array([sizes[0], sizes[-1], *reflected, count, intercepts, *between])
        kernels = [edge_kernel(m.options.link, m.inputs, 1) for m in (margins[0], margins[-1])]
        kernels += [corner_kernel(joint.copula.base, 2, count, 1, quick) for quick in (True, False)]
        kernels += [density_kernel(intercepts, 1, True)] if intercepts else []
        self._fixed = (
            np.column_stack(joint.layout.prior),
            design.reshape(-1, size),
            rows,
            shape,
            np.array([address(kernel) for kernel in kernels], dtype=np.int64),
        )

    def whitened(self, centre: Array, root: Array) -> Callable[[Array], tuple[float, Array]]:
        """The value and gradient at ``z``, where the unbounded parameters are centre + root z."""
        fixed = np.ascontiguousarray(centre), np.ascontiguousarray(root), *self._fixed
        return lambda z: _posterior(z, *fixed)


def _distinct_rows(margins: Sequence[Margin]) -> tuple[Array, Array]:
    """One row of each kind, and how many there are. Ordinal pasts recur, and often."""
    columns = np.vstack(
        [
            part.reshape(-1, len(margin.response))
            for margin in margins
            for part in (margin.response, margin.side, margin.design.values, margin.design.local)
        ]
    )
    if margins[0].options.intercepts:
        columns = np.vstack([columns, margins[0].regressors.clusters[0]])
    return np.unique(columns.T, axis=0, return_index=True, return_counts=True)[1:]
