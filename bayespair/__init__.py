"""Bayesian pairwise copula models and forecasts for several ordinal time series."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayespair.errors import DataError, DataWarning, FitWarning, ModelError

if TYPE_CHECKING:
    from bayespair import datasets, plot
    from bayespair._auto import auto
    from bayespair._backtest import Backtest, backtest
    from bayespair._comparison import compare
    from bayespair._fit import Fit
    from bayespair._forecast import Forecast
    from bayespair._model import Model
    from bayespair._saving import load
    from bayespair._simulation import simulate
    from bayespair._study import study
    from bayespair.data import Panel, read
    from bayespair.likelihood.priors import Priors

__version__ = "0.1.0"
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
    "simulate",
    "study",
]

# Names load on first use, so that the command's help does not wait for pandas or SciPy.
_HOMES = {
    "Backtest": "_backtest",
    "Fit": "_fit",
    "Forecast": "_forecast",
    "Model": "_model",
    "Panel": "data",
    "Priors": "likelihood.priors",
    "auto": "_auto",
    "backtest": "_backtest",
    "compare": "_comparison",
    "load": "_saving",
    "read": "data",
    "simulate": "_simulation",
    "study": "_study",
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
