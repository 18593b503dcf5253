"""Several fits in one table."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.model import Model
from bayespair.api.shown import inside
from bayespair.errors import ModelError, one_of, some, warn
from bayespair.workflows.comparison import criteria_table, estimates_table, unlike_dummies


def compare(*fits: Any, by: str = "criteria", prob: float = 0.95) -> pd.DataFrame:
    """Set fits side by side.

    The criteria are those for composite likelihoods in Varin, Reid and Firth (2011).

    Parameters
    ----------
    *fits : Fit or Model
        Fits or models: one dict by name, one list, or several arguments. Models are fitted by MAP.
    by : {"criteria", "estimates"}, default "criteria"
        ``"criteria"`` gives a row for each fit, with the composite likelihood's AIC and BIC; lower
        is better. A fit that used rows which another could not is refitted without them.
        ``"estimates"`` gives a row for each parameter, with each fit's estimate, error and
        interval, and also takes a bootstrap.
    prob : float, default 0.95
        The probability of each interval.

    Returns
    -------
    pandas.DataFrame
        By criteria: each fit's ``parameters``, ``rows``, ``loglik``, ``penalty``, ``aic`` and
        ``bic``, and how far it is from the best in ``delta_aic`` and ``delta_bic``. By estimates:
        a group of columns for each fit.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(500, seed=1)
    >>> table = bp.compare({p: bp.Model(panel, order=p) for p in (1, 2)})
    >>> table["rows"].tolist(), int(table["bic"].idxmin())
    ([498, 498], 1)
    """
    one_of("by", by, ("criteria", "estimates"))
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    named: dict[Hashable, Any] = (
        dict(given)
        if isinstance(given, Mapping)
        else {f"fit {i}": f for i, f in enumerate(given, 1)}
    )
    if not named:
        raise ModelError("There is nothing to compare.")
    for name, fit in named.items():
        if not (isinstance(fit, Fit | Model) or (by == "estimates" and hasattr(fit, "summary"))):
            raise ModelError(f"{name!r} is a {type(fit).__name__}, not a Fit or a Model.")
    if by == "criteria":
        return criteria_table({name: inside(fit) for name, fit in named.items()})
    named = {name: fit.fit() if isinstance(fit, Model) else fit for name, fit in named.items()}
    systems = (inside(fit).result.system for fit in named.values() if isinstance(fit, Fit))
    if unlike := unlike_dummies(systems):
        warn(
            f"The fits have different baseline states for {some(unlike)}, so those rows and their "
            "thresholds are not comparable. Flat priors start from the lowest state that occurs. "
            "Declare only the states that occur."
        )
    return estimates_table({name: fit.summary(prob) for name, fit in named.items()})
