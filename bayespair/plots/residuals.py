"""Quantile residuals: their distribution, and their correlation with earlier ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayespair.api.fit import Fit
from bayespair.base.arrays import Array
from bayespair.base.seeds import Seed, entropy
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, Canvas, expect, literal, tidy
from bayespair.plots.selection import chosen_series

_LEVEL = 0.05
_MOST_POINTS = 300
_TITLES = ("Distribution", "With its own past", "With the others' past")
_X_LABELS = ("normal quantile", "lag", "lag")


def _distribution(ax: Axes, values: Array) -> None:
    """A normal quantile plot less its diagonal, with each order statistic's exact band."""
    count = len(values)
    even = special.ndtr(np.linspace(-1, 1, _MOST_POINTS) * special.ndtri(1 - 0.5 / count))
    order = np.unique(np.round(even * count + 0.5).astype(int).clip(1, count))
    lower, expected, upper = (
        special.ndtri(special.betaincinv(order, count + 1 - order, share))
        for share in (_LEVEL / 2, 0.5, 1 - _LEVEL / 2)
    )
    ax.fill_between(expected, lower - expected, upper - expected, color=palette.PALE_BLUE, lw=0)
    ax.plot(expected, np.sort(values)[order - 1] - expected, ".", color=palette.BLUE, ms=3)


def _correlations(ax: Axes, rows: pd.DataFrame, lags: int) -> None:
    """The strongest that is clear of chance is named, if it is with another series."""
    ax.set_xlim(0.5, lags + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    rows = rows.dropna(subset="correlation")
    by_lag = rows.groupby("lag")["rows"].median()
    reach = special.ndtri(1 - _LEVEL / 2) / np.sqrt(by_lag.to_numpy(float))
    ax.bar(by_lag.index, 2 * reach, 1.0, -reach, color=palette.PALE_BLUE, linewidth=0)
    clear = rows[rows["p_adjusted"] < _LEVEL]
    ax.plot(rows["lag"], rows["correlation"], "o", color=palette.BLUE, markersize=3)
    ax.plot(clear["lag"], clear["correlation"], "D", color=palette.ORANGE, markersize=4.5)
    for row in clear[clear["after"] != clear["series"]].nsmallest(1, "p").itertuples():
        right = row.lag <= (lags + 1) / 2
        ax.annotate(
            literal(row.after, 16),
            (row.lag, row.correlation),
            xytext=(6 if right else -6, 0),
            textcoords="offset points",
            ha="left" if right else "right",
            va="center",
            fontsize=FONT,
        )


def residuals(
    fit: Fit,
    *,
    series: Any = None,
    lags: int = 4,
    seed: Seed = 0,
    figure: FigureBase | None = None,
) -> Any:
    """Each series' quantile residuals: are they normal, and unrelated to all earlier ones?

    On the left is each sorted residual less the normal quantile that it should equal. A slope
    means the wrong spread, and a curve the wrong link or tails. The other two columns show
    ``Fit.residual_correlations``. A clear one is a lag that the model lacks.

    Parameters
    ----------
    fit : Fit
        From ``Model.fit``.
    series : str or list, optional
        A name or a list of names. By default, all.
    lags : int, default 4
        The longest lag.
    seed : int or numpy.random.Generator, default 0
        As in ``Fit.residuals``.
    figure : matplotlib.figure.Figure, optional
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With three sets of axes for each series.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(200, seed=1)).fit()
    >>> len(bp.plot.residuals(fit, series=["a", "b"]).axes)
    6
    """
    expect("residuals", fit, Fit, "a Fit")
    names, seed = chosen_series(fit.model.panel.names, series), entropy(seed)
    values, table = fit.residuals(seed), fit.residual_correlations(lags, seed=seed)
    canvas = Canvas(figure)
    axes = canvas.facets(3 * len(names), 3, 1.35 if len(names) <= 8 else 1.0)
    canvas.grow(0.55)
    reach = 1.2 * np.nanmax([*table["correlation"].abs(), 2 / np.sqrt(values.count().min())])
    for place, name in enumerate(names):
        left, middle, right = axes[3 * place : 3 * place + 3]
        rows = table[table["series"] == name]
        _distribution(left, values[name].dropna().to_numpy())
        _correlations(middle, rows[rows["after"] == name], lags)
        _correlations(right, rows[rows["after"] != name], lags)
        left.set_ylabel(literal(name, 14), fontsize=FONT, fontweight="bold")
        left.sharex(axes[0])
        middle.set_ylim(-reach, reach)
        right.set_ylim(-reach, reach)
    for place, ax in enumerate(axes):
        lowest = place + 3 >= len(axes)
        tidy(ax)
        ax.axhline(0, color=palette.GREY, linewidth=0.8, zorder=1)
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.tick_params(labelbottom=lowest)
        ax.set_xlabel(_X_LABELS[place % 3] * lowest, fontsize=FONT)
    for ax, title in zip(axes, _TITLES, strict=False):
        ax.set_title(title, loc="left", fontsize=FONT, fontweight="bold")
    entries = [
        (Patch(color=palette.PALE_BLUE), "where 95% fall by chance"),
        (Line2D([], [], color=palette.ORANGE, marker="D", ls="none"), "clear among all the tests"),
    ]
    canvas.legend(entries, "Left: sorted residuals less their normal quantiles. Then correlations.")
    return canvas.figure
