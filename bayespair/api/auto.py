"""A model chosen from the data alone."""

from typing import Any

import pandas as pd

from bayespair.api.model import Model, model_of
from bayespair.api.shown import as_panel
from bayespair.panel import Panel
from bayespair.workflows import auto as choosing


def auto(data: Panel | pd.DataFrame, **options: Any) -> Model:
    """A model for forecasting that averages several members. Print it to see them, and why.

    The members differ in their memory, thresholds and seasons. All have volatility, common
    movement and pooled priors, and keep their rows where another series has a gap. Their weights
    come from forecasts of the last 30% of the data, one to eight steps ahead, by stacking (Yao,
    Vehtari, Simpson and Gelman, 2018) drawn toward equal weights. No pair is fitted until the
    model is.

    Parameters
    ----------
    data : Panel or pandas.DataFrame
        A panel, or a table that ``Panel`` accepts as it is.
    **options
        Arguments of ``Model`` to hold fixed in every member, such as ``covariates``.

    Returns
    -------
    Model
        The leading member. Its fit's forecasts and predictions average all of ``fit.members``.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.auto(bp.datasets.gaussian_design(300, seed=1)).fit()
    >>> sorted(fit.members.index), round(float(fit.members["weight"].sum()), 6)
    (['last change', 'levels', 'long memory', 'short memory'], 1.0)
    """
    return model_of(choosing.auto(as_panel(data), options))
