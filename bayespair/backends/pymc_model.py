"""A pair as a PyMC model, built from the same graph functions as the kernels.

The rectangle's graph is large: PyTensor takes seconds to compile it for each model, and then
computes both sides of every switch. So the kernels run it, which are compiled once and search only
where they must. The graph itself serves for second derivatives, and for back ends such as JAX.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch import numba_funcify

from bayespair.backends.codegen.native import address
from bayespair.backends.compiled import log_rectangles
from bayespair.backends.joint import Joint
from bayespair.backends.pair_variables import Variable, checksum, observed_ranks, variables
from bayespair.backends.rectangle import corner_kernel, log_rectangle_graph
from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import Copula
from bayespair.model.dependence import UnitEffects
from bayespair.model.distributions import Prior
from bayespair.model.graph import LIMIT, saturate
from bayespair.model.links import cumulative, log_odds, sides
from bayespair.model.margin import Margin
from bayespair.model.regressors import Regressors


@cache
def _settings(copula: Copula) -> tuple[Array, Array]:
    """Which series the copula reflects, and where its kernels lie in this process."""
    count = len(copula.parameters)
    kernels = [address(corner_kernel(copula.base, 2, count, 1, quick)) for quick in (True, False)]
    return (copula.reflections(2) < 0).astype(np.int64), np.array([0, 0, *kernels], dtype=np.int64)


class LogRectangle(Op):
    """Each row's log-probability, and its derivatives by the rows of the input.

    The input holds each series' lower and upper log-odds and then the copula's parameters, with a
    column for each row of data.
    """

    __props__ = ("copula",)

    def __init__(self, copula: Copula) -> None:
        self.copula = copula

    def make_node(self, points: Tensor) -> Apply:
        points = pt.as_tensor(points).astype("float64")
        return Apply(self, [points], [pt.dvector(shape=points.type.shape[1:]), points.type()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Sequence[list[Any]]) -> None:
        points = np.ascontiguousarray(inputs[0])
        outputs[0][0], outputs[1][0] = log_rectangles(points, *_settings(self.copula))

    def graph(self, points: Tensor) -> list[Tensor]:
        """The same two outputs in PyTensor's own operations."""
        rows = [points[i] for i in range(4 + len(self.copula.parameters))]
        value = log_rectangle_graph(self.copula, [rows[:2], rows[2:4]], rows[4:])
        return [value, grad(value.sum(), points)]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        (points,), (by_value, by_gradient), parts = inputs, cotangents, []
        if not isinstance(by_value.type, DisconnectedType):
            parts.append(by_value * outputs[1])
        if not isinstance(by_gradient.type, DisconnectedType):
            parts.append(grad(None, points, known_grads={self.graph(points)[1]: by_gradient}))
        return [pt.add(*parts) if parts[1:] else parts[0]]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


@numba_funcify.register(LogRectangle)
def _for_numba(op: LogRectangle, **_: Any) -> Callable[[Array], tuple[Array, Array]]:
    # It has no key in PyTensor's cache, since the kernels' addresses hold only in this process.
    reflected, kernels = _settings(op.copula)
    return numba.njit(
        lambda points: log_rectangles(
            np.ascontiguousarray(points), reflected.copy(), kernels.copy()
        )
    )


@node_rewriter([LogRectangle])
def _as_graph(fgraph: Any, node: Apply) -> list[Tensor]:
    return node.op.graph(node.inputs[0])


optdb.register("bayespair_rectangles", in2out(_as_graph), "jax", "pytorch", "mlx", position=-1)


def _bounded(variable: Variable) -> Tensor:
    """Priors that start where fits do. PyMC's own cut-off normal would start mid-range."""
    distributions, prior = variable.distributions, Prior.of(variable.distributions)
    upper = pt.constant(prior.upper) if np.isfinite(prior.upper).all() else None

    def logp(value: Tensor, start: Tensor) -> Tensor:
        inside = (value >= prior.lower) & (value <= prior.upper)
        density = prior.constant + distributions[0].log_density(value, *prior[:4])
        return pt.switch(inside, density, -np.inf)

    def random(start: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = tuple(size or (1,))[:-1]
        return np.stack([density.draw(shape, rng) for density in distributions], axis=-1)

    return pm.CustomDist(
        variable.name,
        variable.start,
        logp=logp,
        random=random,
        support_point=lambda rv, size, start: start,
        default_transform=Interval(bounds_fn=lambda *_: (pt.constant(prior.lower), upper)),
        dims=variable.dim,
    )


def _random_variable(variable: Variable) -> Tensor:
    name, distributions, dims = variable.name, variable.distributions, variable.dim
    first = distributions[0]
    off_zero = name.endswith("unit_sd") and first.form == "flat"
    if name in ("copula", "unit_correlation") or off_zero:
        return _bounded(variable)
    if first.form != "flat":
        family = getattr(pm, first.form.title())
        return family(name, *np.array([own.arguments for own in distributions]).T, dims=dims)
    if np.isfinite(first.upper):
        return pm.Uniform(name, first.lower, first.upper, dims=dims)
    return (pm.HalfFlat if first.lower == 0 else pm.Flat)(name, dims=dims)


def _effects(distribution: UnitEffects, between: Tensor) -> Tensor:
    """Each unit's, given their standard deviations and their correlations."""
    count, shared = distribution.size, distribution.size + len(distribution.correlated)

    def logp(value: Tensor, between: Tensor) -> Tensor:
        effects = [value[..., i] for i in range(count)]
        return distribution.log_density(effects, [between[..., i] for i in range(shared)])

    def random(between: Array, rng: np.random.Generator, size: Any = None) -> Array:
        roots = np.linalg.cholesky(np.apply_along_axis(distribution.covariance, -1, between))
        return (roots @ rng.standard_normal((*(size or between.shape[:-1]), count, 1)))[..., 0]

    name, dim = ("unit_intercept", "series") if count == 2 else ("unit_effect", "unit_sd_term")
    return pm.CustomDist(
        name,
        between,
        logp=logp,
        random=random,
        support_point=lambda rv, size, between: pt.zeros((*size, count)),
        signature=f"(a)->({count})",
        dims=("unit", dim),
    )


def _by_effect(margin: Margin, parameters: Tensor) -> Iterator[tuple[str, Tensor]]:
    """The input that each effect feeds, and what it adds in each row.

    The units' effects follow the margin's parameters, one unit after another.
    """
    first = len(margin.parameters) + margin.regressors.clusters.of_row * len(margin.spreads)
    for effect, (fed, column) in enumerate(zip(*margin.loadings, strict=True)):
        yield margin.inputs[fed], parameters[first + effect] * column


def _weights(margin: Margin) -> Iterator[tuple[str, slice, Array]]:
    """Each term's input, its parameters' place, and their weights: (parameter, threshold, row).

    An axis along which the weights do not vary has length 1.
    """
    for term, place in margin.terms.items():
        weights = np.zeros((place.stop - place.start, 1, 1))
        if term.pattern is not None:
            weights = weights + term.pattern.T[:, :, None]
        if not term.varies_by_unit and (columns := margin.working_columns(term)) is not None:
            weights = weights + columns.reshape(len(columns), -1, len(margin.response))
        yield term.feeds, place, weights


def _edges(margin: Margin, parameters: Tensor, rank: Tensor) -> Tensor:
    """The log-odds below and above each row's rank, as (edge, row). Rank 0 spans all states.

    The weights are picked out before they meet the parameters, so that for observed ranks
    PyTensor folds all but one product for each input into constants.
    """
    declared, top = len(margin.regressors.panel.states[margin.name]), len(margin.states) - 1
    below = np.searchsorted(margin.states, np.arange(declared + 1)) - 1
    by_rank = np.array([[-1, *below[:-1]], [top, *below[1:]]])
    rows = np.arange(len(margin.response))
    position, cuts = pt.constant(by_rank)[:, rank], pt.constant(by_rank.clip(0, top - 1))[:, rank]

    def at_edges(table: Array) -> Tensor:
        thresholds, times = table.shape[-2:]
        return pt.constant(table)[..., cuts * int(thresholds > 1), rows * int(times > 1)]

    terms, size, inputs = list(_weights(margin)), len(margin.parameters), {}
    for name in margin.inputs:
        design = pt.concatenate(
            [at_edges(weights * (feeds == name)) for feeds, _, weights in terms]
        )
        flat = design.reshape((size, 2 * len(rows)))
        inputs[name] = pt.dot(parameters[:size], flat).reshape((2, len(rows)))
    for name, shift in _by_effect(margin, parameters):
        inputs[name] += shift
    side = at_edges(sides(margin.states, margin.last))
    odds = saturate(log_odds(margin.options.link, inputs, side))
    return pt.switch(
        (position >= 0) & (position < top), odds, pt.switch(position < 0, -LIMIT, LIMIT)
    )


def _ranks_at(margin: Margin, parameters: Array, uniforms: Array) -> Array:
    """The rank in whose band each row's uniform falls."""
    side = sides(margin.states, margin.last)
    inputs = dict.fromkeys(margin.inputs, np.zeros_like(side))
    for feeds, place, weights in _weights(margin):
        inputs[feeds] = inputs[feeds] + np.tensordot(parameters[place], weights, 1)
    for name, shift in _by_effect(margin, parameters):
        inputs[name] = inputs[name] + shift
    passed = uniforms > cumulative(margin.options.link, inputs, side)
    return margin.states[passed.sum(axis=0)] + 1


def _rectangle(joint: Joint, working: list[Tensor], theta: Tensor, dim: str) -> None:
    copula, margins, observed = joint.copula, joint.margins, observed_ranks(joint)
    count, rows = len(copula.parameters), len(observed)
    design = joint.likelihood.designs[2].local if count else np.zeros((1, 0, rows))

    def logp(value: Tensor, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
        points = [_edges(margins[k], x.ravel(), value[:, k]) for k, x in enumerate((first, second))]
        if count:
            inputs = pt.dot(theta.ravel(), design.reshape(len(design), -1))
            points.append(inputs.reshape((count, rows)))
        return LogRectangle(copula)(pt.concatenate(points))[0]

    def random(*inputs: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = tuple(size or (rows,))
        # Axes before the rows' are further panels, each of which may have its own parameters.
        first, second, theta = (np.broadcast_to(x, (*shape, x.shape[-1])) for x in inputs)
        ranks = np.empty((*shape, 2), dtype=np.int64)
        for panel in np.ndindex(shape[:-1]):
            uniforms = copula.sample(np.tensordot(theta[panel][0], design, 1), 2, rng)
            for k, x in enumerate((first, second)):
                ranks[panel][:, k] = _ranks_at(margins[k], x[panel][0], uniforms[k])
        return ranks * (observed > 0)

    pm.CustomDist(
        "ranks",
        *working,
        theta,
        logp=logp,
        random=random,
        signature="(a),(b),(c)->(2)",
        dtype="int64",
        observed=observed,
        dims=(dim, "series"),
    )


def _row_coords(data: Regressors) -> dict[str, list[str]]:
    """The rows' own labels first, and then those of any units that have rows."""
    unit, time = data.cells.take(data.rows)
    times = data.panel.index[time].astype(str).tolist()
    if not data.clustered:
        return {"time": times}
    units = np.array(list(map(str, data.panel.units)))[unit]
    return {
        "row": [f"{own}, {time}" for own, time in zip(units, times, strict=True)],
        "unit": units[data.clusters.starts].tolist(),
    }


def pair_model(joint: Joint) -> pm.Model:
    layout, free = joint.layout, variables(joint)
    rows = _row_coords(joint.regressors)
    coords = rows | {"series": [margin.name for margin in joint.margins]}
    for kind, positions in layout.kinds.items():
        coords[f"{kind}_term"] = [layout.labels[i].coordinate for i in positions]
    coords |= {variable.dim: variable.terms for variable in free}
    with pm.Model(coords=coords, model=None) as model:
        pm.Data("checksum", checksum(joint))
        made = {variable.name: _random_variable(variable) for variable in free}
        working = [
            pt.concatenate([own for name, own in made.items() if name.startswith(role)])
            for role in ("first_", "second_")
        ]
        margins = pt.concatenate(working)
        report = layout.report.toarray()[:, : joint.places[1].stop]
        for kind, positions in layout.kinds.items():
            if kind not in made:
                pm.Deterministic(kind, pt.dot(report[positions], margins), dims=f"{kind}_term")
        whole = pt.concatenate(list(made.values()))
        if joint.effects.size:
            effects = _effects(joint.effects, whole[joint.between])
            cut = len(joint.margins[0].spreads)
            by_margin = zip(working, (effects[:, :cut], effects[:, cut:]), strict=True)
            working = [pt.concatenate([own, effect.ravel()]) for own, effect in by_margin]
        theta = whole[joint.likelihood.places[2]] if joint.copula.parameters else pt.zeros(1)
        _rectangle(joint, working, theta, next(iter(rows)))
    return model
