"""Predictors and pairs for a panel of many series."""

from typing import Any

import pandas as pd

from bayespair.api.shown import as_panel
from bayespair.base.validation import whole_number
from bayespair.panel import Panel
from bayespair.workflows.screening import strongest_pairs, strongest_predictors


def screen(
    data: Panel | pd.DataFrame, *, predictors: int = 20, pairs: int | None = None
) -> dict[str, Any]:
    """Choose a few predictors and pairs, where there are too many series to fit them all.

    This is independence screening (Fan and Lv, 2008) on the ranks, within each unit. A predictor
    is ranked by what its last state adds to the series' own, and a pair by how clearly the two
    series' residuals are correlated. What is chosen looks stronger than it is in the rows that
    chose it. For valid tests, screen on early rows and fit on later ones.

    Parameters
    ----------
    data : Panel or pandas.DataFrame
        A panel, or a table that ``Panel`` accepts as it is.
    predictors : int, default 20
        The most predictors for each series, counting itself.
    pairs : int, optional
        The most pairs. By default, three for each series.

    Returns
    -------
    dict
        The arguments ``predictors`` and ``pairs`` of ``Model``.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(300, seed=1)
    >>> chosen = bp.screen(panel, predictors=2, pairs=1)
    >>> len(bp.Model(panel, **chosen).fit().pairs)
    1
    """
    panel = as_panel(data)
    names = panel.names
    most_pairs = 3 * len(names) if pairs is None else whole_number("pairs", pairs, 0)
    entering = strongest_predictors(panel, whole_number("predictors", predictors, 1))
    return {
        "predictors": {
            name: [names[k] for k in own] for name, own in zip(names, entering, strict=True)
        },
        "pairs": [(names[a], names[b]) for a, b in strongest_pairs(panel, entering, most_pairs)],
    }
