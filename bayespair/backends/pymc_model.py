"""A pair as a PyMC model, built from the same graph functions as the kernels."""

from itertools import groupby
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval

from bayespair.backends.joint import Joint
from bayespair.backends.rectangle import log_rectangle_graph
from bayespair.base.arrays import Array, Tensor
from bayespair.model.distributions import Distribution
from bayespair.model.edge import log_odds
from bayespair.model.graph import LIMIT, saturate
from bayespair.model.margin import Margin
from bayespair.model.terms.persistence import sides


def _variable(name: str, distributions: tuple[Distribution, ...], dims: str) -> Tensor:
    """One random vector for parameters whose priors have the same form."""
    first = distributions[0]
    if first.form == "normal":
        location, scale = np.array([(d.location, d.scale) for d in distributions]).T
        return pm.Normal(name, location, scale, dims=dims)
    if first.form != "flat":
        family = pm.Gamma if first.form == "gamma" else pm.Beta
        return family(name, *np.array([d.shapes for d in distributions]).T, dims=dims)
    if np.isfinite(first.upper):
        return pm.Uniform(name, first.lower, first.upper, dims=dims)
    return (pm.HalfFlat if first.lower == 0 else pm.Flat)(name, dims=dims)


def _variable_name(margin: Margin, place: int) -> str:
    group = margin.parameters[place].group
    if margin.slopes.start <= place < margin.slopes.stop:
        return "slopes"
    return {"thresholds": "anchor", "repeat": "chances"}.get(group, group)


def _margin_parameters(model: pm.Model, margin: Margin, role: str) -> Tensor:
    """A margin's working parameters, named by its role in the pair: names can hold any text."""
    terms, count = [label.term for label in margin.block.labels], len(margin.states) - 1
    gaps = [f"{low} to {high}" for low, high in zip(terms, terms[1:count], strict=False)]
    terms[:count] = ["anchor", *gaps]
    pieces = []
    for group, run in groupby(range(len(terms)), lambda place: _variable_name(margin, place)):
        name, places = f"{role}_{group}", list(run)
        model.add_coord(f"{name}_term", [terms[i] for i in places])
        priors = tuple(margin.block.distributions[i] for i in places)
        pieces.append(_variable(name, priors, f"{name}_term"))
    return pt.concatenate(pieces)


def _copula_parameters(joint: Joint) -> Tensor:
    """Priors that start near independence. PyMC's own cut-off normal would start mid-range."""
    block = joint.layout.blocks[-1]
    prior = block.prior

    def logp(value: Tensor, start: Tensor) -> Tensor:
        inside = (value >= prior.lower) & (value <= prior.upper)
        density = prior.constant - prior.precision * (value - prior.centre) ** 2 / 2
        if prior.rise.any():
            density += prior.rise * pt.log(value - prior.lower)
            density += prior.fall * pt.log(prior.upper - value)
        return pt.switch(inside, density, -np.inf)

    def random(start: Array, rng: np.random.Generator, size: Any = None) -> Array:
        if block.distributions[0].form == "flat":
            raise NotImplementedError("Flat priors cannot be sampled from. Use priors='weak'.")
        shape = tuple(size or (1,))[:-1]
        return np.stack([density.draw(shape, rng) for density in block.distributions], axis=-1)

    return pm.CustomDist(
        "copula",
        block.start,
        logp=logp,
        random=random,
        support_point=lambda rv, size, start: start,
        default_transform=Interval(
            bounds_fn=lambda *_: (pt.constant(prior.lower), pt.constant(prior.upper))
        ),
        dims="copula_term",
    )


def _cumulative_odds(margin: Margin, parameters: Tensor) -> Tensor:
    """Each row's log-odds at every declared state's upper edge, after -LIMIT: (row, edge)."""
    side = sides(margin.states, margin.last).T
    inputs: dict[str, Tensor] = dict.fromkeys(margin.inputs, np.zeros_like(side))
    for term, place in margin.terms.items():
        if term.pattern is not None:
            inputs[term.feeds] = inputs[term.feeds] + pt.dot(term.pattern, parameters[place])
        if (columns := margin.working_columns(term)) is not None:
            by_threshold = columns.reshape(len(columns), -1, len(side)).T
            inputs[term.feeds] = inputs[term.feeds] + pt.dot(by_threshold, parameters[place])
    odds = saturate(log_odds(margin.options.link, inputs, pt.constant(side)))
    end = np.full((len(side), 1), LIMIT)
    padded = pt.concatenate([-end, odds, end], axis=1)
    declared = len(margin.regressors.panel.states[margin.name])
    return padded[:, np.searchsorted(margin.states, np.arange(declared + 1))]


def observed_ranks(joint: Joint) -> Array:
    """(row, series): ranks from 1, and 0 where a margin does not use the row."""
    return np.column_stack([(m.states[m.response] + 1) * (m.response >= 0) for m in joint.margins])


def _rectangle(joint: Joint, odds: list[Tensor], theta: Tensor) -> None:
    copula, observed = joint.copula, observed_ranks(joint)
    count, rows = len(copula.parameters), np.arange(len(observed))

    def logp(value: Tensor, first: Tensor, second: Tensor, theta: Tensor) -> Tensor:
        edges = []
        for k, table in enumerate((first, second)):
            rank = value[..., k]
            low, high = table[rows, pt.maximum(rank - 1, 0)], table[rows, rank]
            edges.append([low, pt.switch(rank > 0, high, LIMIT)])
        parameters = [theta.ravel()[i] for i in range(count)]
        return log_rectangle_graph(copula, edges, parameters)

    def random(*inputs: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = tuple(size) if size else inputs[0].shape[:-1]
        theta = np.broadcast_to(inputs[2], (*shape, inputs[2].shape[-1]))
        u = copula.sample(theta.reshape(-1, theta.shape[-1]).T[:count], 2, rng).reshape(2, *shape)
        cuts = [1 / (1 + np.exp(-table[..., 1:-1])) for table in inputs[:2]]
        ranks = np.stack([1 + (u[k][..., None] > cuts[k]).sum(axis=-1) for k in (0, 1)], axis=-1)
        return ranks * (observed > 0)

    pm.CustomDist(
        "ranks",
        *odds,
        theta,
        logp=logp,
        random=random,
        signature="(a),(b),(c)->(2)",
        dtype="int64",
        observed=observed,
        dims=("time", "series"),
    )


def pair_model(joint: Joint) -> pm.Model:
    layout, data = joint.layout, joint.margins[0].regressors
    coords = {
        "time": data.panel.index[data.rows].astype(str).tolist(),
        "series": [margin.name for margin in joint.margins],
    }
    for kind, positions in layout.kinds.items():
        coords[f"{kind}_term"] = [layout.labels[i].coordinate for i in positions]
    with pm.Model(coords=coords, model=None) as model:
        margins = list(zip(joint.margins, ("first", "second"), strict=True))
        working = [_margin_parameters(model, margin, role) for margin, role in margins]
        theta = _copula_parameters(joint) if joint.copula.parameters else pt.zeros(1)
        reported = pt.concatenate(
            [pt.dot(m.block.report, x) for m, x in zip(joint.margins, working, strict=True)]
        )
        for kind, positions in layout.kinds.items():
            if kind != "copula":
                pm.Deterministic(kind, reported[positions], dims=f"{kind}_term")
        odds = [_cumulative_odds(m, x) for m, x in zip(joint.margins, working, strict=True)]
        _rectangle(joint, odds, theta)
    return model
