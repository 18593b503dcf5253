"""A model chosen from the data alone."""

from typing import Any

import pandas as pd

from bayespair.api.model import Model, model_of
from bayespair.api.shown import as_panel
from bayespair.panel import Panel
from bayespair.workflows import auto as choosing


def auto(data: Panel | pd.DataFrame, **options: Any) -> Model:
    """A model for forecasting, chosen from the data alone. Print it to see what was chosen and why.

    Starting from DAR margins with one linear lag, it tries inertia, dummy coding, seasonal terms
    and further lags in turn. It keeps each that clearly raises the margins' marginal likelihood.
    Priors are estimated with them. No pair is fitted until the model is.

    Parameters
    ----------
    **options
        Arguments of ``Model`` to hold fixed, such as ``covariates``.

    Examples
    --------
    >>> import bayespair as bp
    >>> model = bp.auto(bp.datasets.gaussian_design(300, seed=1))
    >>> model.choices["margins"]["chosen"].any()
    np.False_
    """
    return model_of(choosing.auto(as_panel(data), options))
