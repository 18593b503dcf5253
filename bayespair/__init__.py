"""Bayesian pairwise copula models and forecasts for several ordinal time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayespair.errors import DataError, DataWarning, FitWarning, ModelError

if TYPE_CHECKING:
    from bayespair import datasets
    from bayespair.data import Panel, read

__version__ = "0.1.0"
__all__ = ["DataError", "DataWarning", "FitWarning", "ModelError", "Panel", "datasets", "read"]

# Names load on first use, so that the command's help does not wait for pandas or SciPy.
_HOMES = {"Panel": "data", "read": "data"}
_MODULES = ("datasets",)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayespair.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayespair.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayespair' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
