"""The one place that knows ArviZ 0 from ArviZ 1."""

import tempfile
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import platformdirs
import xarray as xr

from bayespair.base.arrays import Array

_IMPORTING = threading.Lock()


@cache
def arviz() -> ModuleType:
    """Import ArviZ, whose version 0.23 fails at import unless it can write the day's date."""
    with _IMPORTING, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0 announces its successor.
        try:
            return import_module("arviz")
        except OSError:  # The user's cache is read-only, or another worker was writing that file.
            return _import_with_spare_cache()


def _import_with_spare_cache() -> ModuleType:
    """ArviZ has no setting for that folder, and only on Unix does the environment have one."""
    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory(prefix="bayespair-") as spare:

        def folder(name: str | None = None, *more: Any, **options: Any) -> str:
            return spare if name == "arviz" else usual(name, *more, **options)

        platformdirs.user_cache_dir = folder  # type: ignore[assignment]
        try:
            return import_module("arviz")
        finally:
            platformdirs.user_cache_dir = usual


def container(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, str]) -> Any:
    """An ``InferenceData`` for ArviZ 0, and a ``DataTree`` for ArviZ 1."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(attrs=dict(attrs), **groups)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def mixing(draws: Array) -> tuple[float, float]:
    """The largest R-hat and the smallest bulk ESS of draws shaped (chain, draw, parameter)."""
    if len(draws) == 1:  # R-hat needs two chains, so compare the halves of the only one.
        draws = np.stack(np.split(draws[0, : draws.shape[1] // 2 * 2], 2))
    data = xr.Dataset({"x": (("chain", "draw", "parameter"), draws)})
    with np.errstate(all="ignore"):
        r_hat, ess = arviz().rhat(data)["x"].values, arviz().ess(data, method="bulk")["x"].values
    return float(np.nan_to_num(r_hat, nan=np.inf).max()), float(np.nan_to_num(ess).min())


def power_scaling(draws: Array, log_prior: Array, log_likelihood: Array) -> Array:
    """The sensitivity of draws (chain, draw, parameter) to the prior, and to the likelihood."""
    sample = "chain", "draw"
    groups = {
        "posterior": xr.Dataset({"x": ((*sample, "parameter"), draws)}),
        "log_prior": xr.Dataset({"x": ((*sample, "part"), log_prior[..., None])}),
        "log_likelihood": xr.Dataset({"x": ((*sample, "part"), log_likelihood[..., None])}),
    }
    coords = {name: np.arange(size) for name, size in zip(sample, draws.shape, strict=False)}
    data = container({name: group.assign_coords(coords) for name, group in groups.items()}, {})
    parts = "prior", "likelihood"
    with np.errstate(all="ignore"):
        if arviz().__version__.startswith("0."):
            return np.array([arviz().psens(data, component=part)["x"] for part in parts])
        return np.array([arviz().psense(data, group=part)["x"] for part in parts])


def group(data: Any, name: str) -> xr.Dataset:
    """One group of either container, or an empty dataset. A dataset stands for its posterior."""
    if isinstance(data, xr.Dataset):
        return data if name == "posterior" else xr.Dataset()
    found = getattr(data, name, None)
    if isinstance(found, xr.DataTree):
        return found.to_dataset()
    return found if isinstance(found, xr.Dataset) else xr.Dataset()
