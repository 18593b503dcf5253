"""Draws in the container that ArviZ takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.arviz_versions import container
from bayespair.inference.covariance import DENSE
from bayespair.inference.result import Result
from bayespair.inference.sample import STATISTICS
from bayespair.model.layout import Layout
from bayespair.model.specification import Pair
from bayespair.model.system import Component, System

_SAMPLE = ("chain", "draw")
CHAINS, DRAWS = 4, 1000  # The shape given to normal-approximation draws.


def _dataset(
    variables: dict[str, Any], coords: dict[str, Any], shape: tuple[int, ...]
) -> xr.Dataset:
    return xr.Dataset(
        variables, {d: np.arange(n) for d, n in zip(_SAMPLE, shape, strict=False)} | coords
    )


def _posterior(system: System, layout: Layout, pairs: Sequence[Pair], draws: Array) -> xr.Dataset:
    reported, variables, coords = layout.reported(draws), {}, {}
    for kind, where in layout.kinds.items():
        variables[kind] = (*_SAMPLE, f"{kind}_term"), reported[..., where]
        coords[f"{kind}_term"] = [layout.labels[i].coordinate for i in where]
    if pairs := [pair for pair in pairs if len(system.dependence[pair])]:
        thetas = [
            np.moveaxis(draws[..., layout.slices[system.dependence[p]]], -1, 0) for p in pairs
        ]
        tau = [system.copulas[pair].tau(theta) for pair, theta in zip(pairs, thetas, strict=True)]
        variables["tau"] = (*_SAMPLE, "pair"), np.stack(tau, axis=-1)
        coords["pair"] = [f"{system.names[a]}, {system.names[b]}" for a, b in pairs]
    return _dataset(variables, coords, draws.shape)


def _times(index: pd.Index) -> Any:
    """Times as a coordinate that netCDF can hold."""
    plain = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iM"
    return index.to_numpy() if plain else index.astype(str).tolist()


def _pack(result: Result, groups: dict[str, xr.Dataset]) -> Any:
    marks = {
        "inference_library": "bayespair",
        "method": result.estimator.method,
        "draws": "NUTS" if result.samples else "normal approximation",
    }
    groups["posterior"].attrs.update(marks)
    return container(groups, marks)


def _observed(ranks: pd.DataFrame) -> xr.Dataset:
    if isinstance(ranks.index, pd.MultiIndex):
        units, times = (ranks.index.unique(level) for level in (0, 1))
        labels = {"unit": list(map(str, units)), "time": _times(times), "series": list(ranks)}
        values = ranks.to_numpy().reshape(len(units), len(times), -1)
        return xr.Dataset({"ranks": (tuple(labels), values)}, labels)
    coords = {"time": _times(ranks.index), "series": list(ranks.columns)}
    return xr.Dataset({"ranks": (("time", "series"), ranks.to_numpy())}, coords)


def _add_hyperparameters(posterior: xr.Dataset, result: Result) -> None:
    """Draws from each one's own posterior, unconnected to the draws of the parameters."""
    rng, shape = np.random.default_rng([result.estimator.seed, 1]), posterior["threshold"].shape[:2]
    hyperparameters = result.system.hyperparameters
    for kind in dict.fromkeys(own.label.kind for own in hyperparameters):
        chosen = [own for own in hyperparameters if own.label.kind == kind]
        draws = np.stack([own.at(rng.standard_normal(shape)) for own in chosen], axis=-1)
        posterior[kind] = (*_SAMPLE, f"{kind}_term"), draws
        posterior.coords[f"{kind}_term"] = [own.label.coordinate for own in chosen]


def combined(result: Result) -> Any:
    system, draws = result.system, result.draws
    if draws is None:
        n = DRAWS if system.layout.size <= DENSE else DRAWS // 10
        rng = np.random.default_rng(result.estimator.seed)
        draws = rng.permutation(result.draw(CHAINS * n, rng)).reshape(CHAINS, n, -1)
    groups = {
        "posterior": _posterior(system, system.layout, list(system.copulas), draws),
        "observed_data": _observed(system.panel.ranks),
    }
    _add_hyperparameters(groups["posterior"], result)
    if result.samples:  # A combined draw is suspect if any of its pairs' draws was.
        diverging = np.any([sample.diverging for sample in result.samples.values()], axis=0)
        groups["sample_stats"] = _dataset({"diverging": (_SAMPLE, diverging)}, {}, draws.shape)
    return _pack(result, groups)


def of_pair(result: Result, component: Component, draws: Array) -> Any:
    system, data = result.system, result.system.regressors
    joint, used = Joint.of(system, component), data.used[data.rows][:, component]
    kept, ranks = used.any(axis=1), system.panel.ranks.iloc[:, list(component)]
    observed = ranks.iloc[data.rows].where(used)[kept]
    part, labels = "time", _times(observed.index)
    if system.panel.units:  # Leaving one out means leaving out a unit.
        units = np.array(system.panel.units, str)[data.rows[data.clusters[1]] // len(system.panel)]
        part, labels, observed = "unit", units, ranks

    def pointwise(x: Array) -> Array:
        if not system.panel.units:
            return joint.pointwise(x)[kept]
        own = joint.pointwise(x)
        return own if system.has_intercepts else np.add.reduceat(own, data.clusters[1])

    values = np.array([[pointwise(x) for x in chain] for chain in draws])
    groups = {
        "posterior": _posterior(system, joint.layout, [(component[0], component[1])], draws),
        "log_likelihood": _dataset(
            {"ranks": ((*_SAMPLE, part), values)}, {part: labels}, draws.shape
        ),
        "observed_data": _observed(observed),
    }
    if sample := result.samples.get(component):
        stats = {name: (_SAMPLE, getattr(sample, name)) for name in STATISTICS}
        groups["sample_stats"] = _dataset(stats, {}, draws.shape)
    return _pack(result, groups)
