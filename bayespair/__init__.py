"""Bayesian pairwise copula models and forecasts for several ordinal time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayespair.base.version import __version__ as __version__
from bayespair.errors import DataError, DataWarning, FitWarning, ModelError

if TYPE_CHECKING:
    from bayespair import datasets, plot
    from bayespair.api.backtest import Backtest, backtest
    from bayespair.api.comparison import compare
    from bayespair.api.files import load, to_netcdf
    from bayespair.api.fit import Fit
    from bayespair.api.forecast import Forecast
    from bayespair.api.model import Model, auto
    from bayespair.api.screening import screen
    from bayespair.api.simulation import simulate
    from bayespair.api.study import study
    from bayespair.model.priors import Priors
    from bayespair.panel import Panel
    from bayespair.readers import read

__all__ = [
    "Backtest",
    "DataError",
    "DataWarning",
    "Fit",
    "FitWarning",
    "Forecast",
    "Model",
    "ModelError",
    "Panel",
    "Priors",
    "auto",
    "backtest",
    "compare",
    "datasets",
    "load",
    "plot",
    "read",
    "screen",
    "simulate",
    "study",
    "to_netcdf",
]

# Names load on first use, so that the command's help does not wait for pandas or SciPy.
_HOMES = {
    "Backtest": "api.backtest",
    "Fit": "api.fit",
    "Forecast": "api.forecast",
    "Model": "api.model",
    "Panel": "panel",
    "Priors": "model.priors",
    "auto": "api.model",
    "backtest": "api.backtest",
    "compare": "api.comparison",
    "load": "api.files",
    "read": "readers",
    "screen": "api.screening",
    "simulate": "api.simulation",
    "study": "api.study",
    "to_netcdf": "api.files",
}
_MODULES = ("datasets", "plot")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayespair.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayespair.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayespair' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
