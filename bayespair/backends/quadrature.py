"""Units' effects, integrated out by adaptive Gaussian quadrature (Liu and Pierce, 1994).

The nodes lie about each unit's own mode. Derivatives of the marginal likelihood are then posterior
moments of those given the effects (Louis, 1982), so the rows' kernels serve as they are.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.backends.codegen.kernels import Kernel
from bayespair.backends.likelihood import Likelihood, Point, RowModel, log_prior
from bayespair.base.arrays import Array
from bayespair.model.dependence import UnitEffects
from bayespair.model.regressors import Clusters

_CHUNK = 1200  # About this many rows at a time, each at every node.
_NEAR = 0.25  # A Newton step shorter than this, in posterior spreads, is the last.
_MOST_STEPS, _LONGEST = 30, 2.0


@cache
def density_kernel(effects: UnitEffects, order: int, by_effects: bool = False) -> Kernel:
    """Of the spreads, the correlations and the effects, which it may be differentiated by too."""
    size = effects.size + len(effects.correlated)
    variables = size + effects.size * by_effects
    return Kernel(
        "_".join(map(str, ["effects", effects.size, *sum(effects.correlated, ())])),
        lambda *x: effects.log_density(x[size:], x[:size]),
        variables,
        size + effects.size - variables,
        order,
    )


@cache
def rule(size: int) -> tuple[Array, Array]:
    """Nodes as (effect, node), the centre first, and their weights under a standard normal.

    Each rule is exact to degree five or more, and treats the effects alike.
    """
    if size == 1:
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        order = np.argsort(abs(nodes))
        return nodes[None, order], weights[order] / weights.sum()
    if size == 2:
        angles = np.pi / 4 + np.pi / 3 * np.arange(6)
        hexagon = 2 * np.array([np.cos(angles), np.sin(angles)])
        return np.column_stack([np.zeros(2), hexagon]), np.array([1 / 2, *[1 / 12] * 6])
    # Points on the axes and at the corners of a cube (Stroud and Secrest, 1963).
    axes = np.sqrt((size + 2) / 2) * np.hstack([np.eye(size), -np.eye(size)])
    corners = np.sqrt((size + 2) / (size - 2)) * np.array([*product((1, -1), repeat=size)]).T
    weights = np.repeat([0, 4, (size - 2) ** 2 / 2**size], [1, 2 * size, 2**size])
    return np.column_stack([np.zeros(size), axes, corners]), weights / (size + 2) ** 2


class _Chunk(NamedTuple):
    """Some whole units, with their rows at every node."""

    rows: slice
    starts: Array  # Each unit's first row within the chunk.
    loglik: Array  # (unit,), with the effects integrated out.
    weights: Array  # (node, unit): the posterior.
    effects: Array  # (effect, node, unit)
    by_input: Array  # (input, node, row)
    hessians: Array  # (input, input, row): the posterior mean of each row's.
    between_gradient: Array  # (spread or correlation, node, unit)
    between_hessian: Array


class NormalFit(NamedTuple):
    """To the units' effects, given the parameters."""

    modes: Array  # (unit, effect)
    roots: Array  # (unit, effect, effect): of their covariances.
    regressions: Array  # (unit, effect, parameter): how they move with the parameters.


class Quadrature:
    """The likelihood of some margins whose units have effects.

    ``between`` says where the parameters of ``distribution`` lie. Each unit's mode is kept from
    one call to the next, as the next is seldom far.
    """

    def __init__(
        self, likelihood: Likelihood, clusters: Clusters, distribution: UnitEffects, between: Array
    ) -> None:
        self._likelihood, self._distribution, self._between = likelihood, distribution, between
        _, self._starts, self._unit = clusters
        self._columns = np.vstack([own.columns for own in likelihood.loadings])
        by_margin = zip(likelihood.inputs, likelihood.loadings, strict=False)
        fed = np.concatenate([inputs.start + 2 * own.inputs for inputs, own in by_margin])
        self._fed = fed[:, None] + np.arange(2)  # An effect moves its input at both edges.
        self._modes = np.zeros((len(self._starts), distribution.size))
        self._roots = np.zeros((*self._modes.shape, distribution.size))

    def _adapt(self, model: RowModel, between: Array) -> bool:
        """Find each unit's mode and the root of its covariance. False where that cannot be done."""
        precision = np.linalg.inv(self._distribution.covariance(between))
        modes, active, fed = self._modes.copy(), np.arange(len(self._modes)), self._fed
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero(np.isin(self._unit, active))
            starts = np.searchsorted(self._unit[rows], active)
            found, columns = model.at(rows, 2, modes[self._unit[rows]].T), self._columns[:, rows]
            gradient = found.gradient[fed].sum(axis=1) * columns
            hessian = found.hessian[fed[:, None, :, None], fed[:, None]].sum(axis=(2, 3))
            hessian *= columns * columns[:, None]
            gradient, hessian = (np.add.reduceat(x, starts, axis=-1).T for x in (gradient, hessian))
            if not np.isfinite(hessian).all():
                return False
            values, vectors = np.linalg.eigh(-hessian)
            information = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
            values, vectors = np.linalg.eigh(information + precision)
            self._roots[active] = root = (vectors / np.sqrt(values)[:, None]) @ vectors.mT
            standard = np.einsum("uij,uj->ui", root, gradient - modes[active] @ precision)
            step = np.einsum("uij,uj->ui", root, standard)
            modes[active] += step / np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST, 1)
            active = active[np.linalg.norm(standard, axis=1) > _NEAR]
            if not len(active):
                break
        self._modes = modes
        return True

    def _chunks(self, x: Array) -> Iterator[_Chunk]:
        """None at all where some unit has no probability."""
        model, between = self._likelihood.at(x), x[self._between]
        if self._adapt(model, between):
            firsts = np.unique(self._unit[::_CHUNK]).tolist()
            for first, stop in zip(firsts, [*firsts[1:], len(self._modes)], strict=True):
                yield self._chunk(model, between, slice(first, stop))

    def _chunk(self, model: RowModel, between: Array, units: slice) -> _Chunk:
        rows = slice(*np.searchsorted(self._unit, [units.start, units.stop]))
        unit, starts = self._unit[rows] - units.start, self._starts[units] - rows.start
        size, roots = self._distribution.size, self._roots[units]
        nodes, node_weights = rule(size)
        effects = (self._modes[units, :, None] + roots @ nodes).transpose(1, 2, 0)
        every = np.tile(np.arange(rows.start, rows.stop), len(node_weights))
        found = model.at(every, 2, effects[:, :, unit].reshape(size, -1))
        shape = len(node_weights), len(unit)

        kernel, flat = density_kernel(self._distribution, 2), effects.reshape(size, -1)
        density = kernel(np.vstack([np.repeat(between[:, None], flat.shape[1], axis=1), flat]))
        density = density.reshape(-1, *effects.shape[1:])
        joint = np.add.reduceat(found.value.reshape(shape), starts, axis=1) + density[0]
        with np.errstate(all="ignore"):
            over_normal = (np.square(nodes) + np.log(2 * np.pi)).sum(axis=0) / 2
            joint += (np.log(node_weights) + over_normal)[:, None] + np.linalg.slogdet(roots)[1]
            loglik = special.logsumexp(joint, axis=0)
            weights = np.exp(joint - loglik)
        derivatives = [x.reshape(*x.shape[:-1], *shape) for x in (found.gradient, found.hessian)]
        if not np.isfinite(found.value).all():  # A node without probability has no weight.
            derivatives = [np.nan_to_num(x, posinf=0, neginf=0) for x in derivatives]
        return _Chunk(
            rows,
            starts,
            loglik,
            weights,
            effects,
            derivatives[0],
            np.einsum("abqr,qr->abr", derivatives[1], weights[:, unit]),
            density[1 : 1 + len(between)],
            (density[kernel.hessian_rows] * weights).sum(axis=(2, 3)),
        )

    def _scores(self, chunk: _Chunk) -> Array:
        """Each unit's gradient given its effects, as (parameter, node, unit)."""
        by_row = (self._likelihood.scores(own, chunk.rows) for own in chunk.by_input.swapaxes(0, 1))
        scores = np.stack([np.add.reduceat(own, chunk.starts, axis=1) for own in by_row], axis=1)
        scores[self._between] += chunk.between_gradient
        return scores

    def by_unit(self, x: Array) -> Array:
        """Each unit's log-likelihood."""
        found = [chunk.loglik for chunk in self._chunks(x)]
        return np.concatenate(found) if found else np.full(len(self._modes), -np.inf)

    def likeliest(self, x: Array) -> Array:
        """The likeliest effects of each row's unit, as (effect, row)."""
        self._adapt(self._likelihood.at(x), x[self._between])
        return self._modes[self._unit].T

    def evaluate(self, x: Array) -> Point:
        of_prior, gradient, precision = log_prior(self._likelihood.prior, x)
        curvature, loglik, by_unit = np.diag(precision), 0.0, []
        by_input = np.empty((self._likelihood.inputs[-1].stop, len(self._unit)))
        for chunk in self._chunks(x):
            loglik += float(chunk.loglik.sum())
            if not np.isfinite(loglik + of_prior):
                break
            self._likelihood.subtract(curvature, chunk.hessians, chunk.rows)
            curvature[np.ix_(self._between, self._between)] -= chunk.between_hessian
            scores = self._scores(chunk)
            by_unit.append((scores * chunk.weights).sum(axis=1))
            spread = ((scores - by_unit[-1][:, None]) * np.sqrt(chunk.weights)).reshape(len(x), -1)
            curvature -= spread @ spread.T
            by_input[:, chunk.rows] = chunk.by_input[:, 0]  # At the mode.
        value = float(loglik + of_prior)
        if not (by_unit and np.isfinite(value)):
            return Point(-np.inf, gradient, np.diag(precision), precision, -np.inf, by_input)
        scores = np.hstack(by_unit)
        gradient += scores.sum(axis=1)
        return Point(value, gradient, curvature, precision, loglik, by_input, scores)

    def normal_fit(self, x: Array) -> NormalFit:
        regressions = []
        for chunk in self._chunks(x):
            mean = (chunk.effects * chunk.weights).sum(axis=1, keepdims=True)
            weighted = (chunk.effects - mean) * chunk.weights
            regressions.append(np.einsum("iqu,pqu->uip", weighted, self._scores(chunk)))
        return NormalFit(self._modes, self._roots, np.concatenate(regressions))
