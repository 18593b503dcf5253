"""Draws in the container that ArviZ takes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.base.lazy import lazy
from bayespair.inference.arviz_versions import container
from bayespair.inference.covariance import DENSE
from bayespair.inference.result import Result
from bayespair.inference.sample import STATISTICS
from bayespair.inference.sensitivity import log_prior
from bayespair.model.layout import Layout
from bayespair.model.specification import Pair
from bayespair.model.system import Component, System
from bayespair.prediction.pointwise import log_likelihoods, replicas

_SAMPLE = ("chain", "draw")
CHAINS, DRAWS = 4, 1000  # The shape given to normal-approximation draws.
MOST_VALUES = 2**27  # In a group by draw and cell, which is then 1 GB.
_LEAST_DRAWS = 100  # With fewer, such a group is of no use.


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
    if ranks.notna().all(axis=None):  # ArviZ draws whole numbers as bars.
        ranks = ranks.astype(int)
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


def _used_cells(system: System, observed: xr.DataArray) -> xr.DataArray:
    """The cells that the margins use: a grid where they fill one, or else a list."""
    used = observed.copy(data=system.regressors.used.reshape(observed.shape))
    grid = used.isel({dim: used.any(set(used.dims) - {dim}).to_numpy() for dim in used.dims})
    if grid.all():
        return grid
    places = zip(used.dims, used.to_numpy().nonzero(), strict=True)
    cells = used.isel({dim: xr.Variable("cell", place) for dim, place in places})
    return cells.assign_coords(cell=np.arange(cells.size))


def _replicas(system: System, draws: Array, seed: int) -> Array:
    return replicas(system, draws, np.random.default_rng([seed, 2]))


def _by_cell(result: Result, draws: Array, observed: xr.DataArray) -> dict[str, xr.Dataset]:
    """The groups that can be large. They are computed when read, for as many draws as fit."""
    system, (chains, length, size) = result.system, draws.shape
    most = MOST_VALUES // (chains * observed.size)
    if most < length and chains * most < _LEAST_DRAWS:
        return {}
    kept = np.arange(0, length, -(-length // most))
    flat = draws[:, :: -(-length // most)].reshape(-1, size)

    def group(compute: Callable[[], Array], cells: xr.DataArray, dtype: Any) -> xr.Dataset:
        variable = lazy(compute, {"chain": chains, "draw": len(kept), **cells.sizes}, dtype)
        coords = {"chain": np.arange(chains), "draw": kept, **cells.coords}
        return xr.Dataset({"ranks": variable}, coords)

    likelihood = partial(log_likelihoods, system, flat)
    predictive = partial(_replicas, system, flat, result.estimator.seed)
    small = np.int16 if observed.dtype.kind == "i" else np.float32
    return {
        "log_likelihood": group(likelihood, _used_cells(system, observed), float),
        "posterior_predictive": group(predictive, observed, small),
    }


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
    groups |= _by_cell(result, draws, groups["observed_data"]["ranks"])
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
        "log_prior": _dataset(
            {"parameters": (_SAMPLE, log_prior(joint.layout.prior, draws))}, {}, draws.shape
        ),
        "observed_data": _observed(observed),
    }
    if sample := result.samples.get(component):
        stats = {name: (_SAMPLE, getattr(sample, name)) for name in STATISTICS}
        groups["sample_stats"] = _dataset(stats, {}, draws.shape)
    return _pack(result, groups)
