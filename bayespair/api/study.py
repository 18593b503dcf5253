"""Simulation studies."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.shown import inside
from bayespair.base.jobs import Runner
from bayespair.errors import ModelError
from bayespair.panel import Panel
from bayespair.workflows import study as studies
from bayespair.workflows.fitted import Fitted


def _fitted(fit: Any) -> Fitted:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"fit must return a Fit, not {type(fit).__name__}, as does "
            "lambda panel: bp.Model(panel).fit()."
        )
    return inside(fit)


def study(
    panels: Iterable[Panel | pd.DataFrame],
    fit: Callable[[Any], Fit | Mapping[str, Fit]] | Mapping[str, Callable[[Any], Fit]],
    *,
    truth: Mapping[str, float] | pd.Series | None = None,
    prob: float = 0.95,
    executor: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit every panel, and gather the estimates in one long table.

    Parameters
    ----------
    panels : iterable of Panel
        The replications, such as those of ``simulate``.
    fit : callable, or dict of callables
        A function from a panel to a ``Fit`` or to a dict of named ones. Or a dict of named
        functions, so that each is timed alone and fails alone. For NUTS, give it a seed.
    truth : dict or pandas.Series, optional
        The true values, by the names in ``Fit.summary``. A copula's series may be in either
        order. Names that no fit has get a warning.
    prob : float, default 0.95
        The probability of each interval.
    executor, progress : optional
        As in ``Model.fit``. Each panel is one job, within which fits are serial.

    Returns
    -------
    DataFrame
        A row for each ``replication``, ``estimator`` and ``parameter``, with its ``kind``,
        ``estimate``, ``se``, ``lower``, ``upper`` and ``truth``. ``seconds`` is the time that the
        function took. ``outcome`` is ``"ok"``, ``"separated"``, ``"lost a state"``,
        ``"not converged"`` or ``"failed"``, and ``note`` has the fit's warnings or its error.
        Every replication has every row, with NaN where it gave no finite estimate.

    Examples
    --------
    >>> import bayespair as bp
    >>> panels = bp.datasets.gaussian_design(300, replications=3, seed=1)
    >>> table = bp.study(
    ...     panels,
    ...     lambda panel: bp.Model(panel, copula="gaussian").fit(),
    ...     truth=bp.datasets.truth("gaussian"),
    ... )
    >>> table.groupby("replication")["outcome"].first().tolist()
    ['ok', 'ok', 'ok']
    """
    return studies.study(panels, fit, truth, prob, Runner(executor, progress), _fitted)
