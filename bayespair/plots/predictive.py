"""Predictive checks: the data's statistics against those of simulated panels."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter

from bayespair.errors import ModelError
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, LETTER, Canvas, literal, tidy

_COLUMNS = {"statistic", "series", "term", "observed", "expected", "lower", "upper", "p"}
# Each statistic's title, and how one of its rows is named from its series and term.
WORDS = {
    "frequency": ("Share of time in each state", "{} in state {}"),
    "run length": ("Periods in one state", "{}, {} run"),
    "tau at lag 0": ("Tau in the same period", "{} with {}"),
    "tau at lag 1": ("Tau with the period before", "{} after {}"),
}
_NAMED = 2


def misses(table: pd.DataFrame) -> pd.DataFrame:
    """The checks whose observed value lies outside its interval, the furthest first."""
    beyond = np.maximum(table["lower"] - table["observed"], table["observed"] - table["upper"])
    distance = beyond / (table["upper"] - table["lower"]).clip(lower=1e-9)
    outside = table.assign(distance=distance)[beyond > 1e-12]
    return outside.sort_values("distance", ascending=False, kind="stable")


def _square(ax: Axes, rows: pd.DataFrame, logarithmic: bool) -> None:
    values = rows[["observed", "expected", "lower", "upper"]].to_numpy()
    low, high = values.min(), values.max()
    pad = 0.06 * (high - low) or 0.1
    ends = (low / 1.25, high * 1.25) if logarithmic else (low - pad, high + pad)
    ax.plot(ends, ends, color=palette.GREY, linewidth=0.8, zorder=1)
    if logarithmic:
        ax.set(xscale="log", yscale="log")
    ax.set(xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        subs = (1.0,) if logarithmic and high / low > 100 else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=subs) if logarithmic else MaxNLocator(5))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(StrMethodFormatter("{x:.4g}"))


def checks(table: pd.DataFrame, *, figure: FigureBase | None = None) -> Any:
    """The table of ``Fit.check`` or ``Model.check``: simulated against observed statistics.

    An interval that misses the diagonal is a feature of the data that the model does not
    reproduce. The furthest are named.

    Parameters
    ----------
    table
        From ``Fit.check`` or ``Model.check``.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each kind of statistic.

    References
    ----------
    Gelman, Meng and Stern (1996), Posterior predictive assessment of model fitness via realized
    discrepancies, Statistica Sinica 6, 733-807.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(300, seed=1)).fit()
    >>> len(bp.plot.checks(fit.check(seed=1)).axes)
    4
    """
    if not (isinstance(table, pd.DataFrame) and set(table.columns) >= _COLUMNS):
        raise ModelError("plot.checks takes the table of fit.check() or model.check().")
    defined = table.dropna(subset=["observed", "expected"]).reset_index(drop=True)
    if defined.empty:
        raise ModelError("This table has no check with both an observed and a simulated value.")
    groups = dict(list(defined.groupby("statistic", sort=False)))
    canvas = Canvas(figure)
    columns = canvas.columns(len(groups), 3.2)
    letters = int(canvas.width / columns / LETTER / 2) - 12
    axes = canvas.facets(len(groups), columns, 3.0)
    for ax, (statistic, rows) in zip(axes, groups.items(), strict=True):
        title, wording = WORDS.get(statistic, (literal(statistic), "{}, {}"))
        outside, crowded = misses(rows), len(rows) > 100
        tidy(ax)
        _square(ax, rows, statistic == "run length")
        for part, colour, marker in (
            (rows.drop(outside.index), palette.BLUE, "o"),
            (outside, palette.ORANGE, "D"),
        ):
            x, faint = part["observed"], 0.2 if crowded else 0.5
            ax.vlines(x, part["lower"], part["upper"], color=colour, alpha=faint, linewidth=1)
            ax.plot(x, part["expected"], marker, color=colour, markersize=1.8 if crowded else 3.5)
        lines = ["observed"]
        for number, row in enumerate(outside[:_NAMED].itertuples(), start=1):
            name = wording.format(*(literal(x, max(letters, 8)) for x in (row.series, row.term)))
            lines.append(f"{number}: {name}")
            ax.annotate(
                str(number),
                (row.observed, row.expected),
                xytext=(9 if number % 2 else -9, -8 if row.expected < row.observed else 8),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=FONT,
                fontweight="bold",
            )
        ax.set_xlabel("\n".join(lines), fontsize=FONT)
        ax.set_ylabel("simulated", fontsize=FONT)
        heading = f"{title}\n{len(outside)} of {len(rows)} outside"
        ax.set_title(heading, loc="left", fontsize=FONT, fontweight="bold")
    entries = [
        (Line2D([], [], color=palette.BLUE, marker="o", ms=4), "interval holds the data"),
        (Line2D([], [], color=palette.ORANGE, marker="D", ms=4), "data outside"),
    ]
    undefined = len(table) - len(defined)
    note = "On the diagonal, simulations match the data. A few miss it by chance."
    canvas.legend(entries, note + f" Undefined: {undefined}." * bool(undefined))
    return canvas.figure
