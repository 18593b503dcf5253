"""Checks of a fit: simulated statistics, quantile residuals, and each pair's joint moves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, StrMethodFormatter
from scipy import special

from bayespair.api.fit import Fit
from bayespair.base.arrays import Array
from bayespair.base.validation import Seed, entropy
from bayespair.errors import ModelError
from bayespair.inference.score_tests import MOVES
from bayespair.plots import palette
from bayespair.plots.canvas import (
    FONT,
    LETTER,
    Canvas,
    chosen_series,
    expect,
    heading,
    key,
    literal,
    round_ticks,
)

_CHECK_COLUMNS = {"statistic", "series", "term", "observed", "expected", "lower", "upper", "p"}
# Each statistic's title, and how one of its rows is named from its series and term.
WORDS = {
    "frequency": ("Share of time in each state", "{} in state {}"),
    "run length": ("Periods in one state", "{}, {} run"),
    "tau at lag 0": ("Tau in the same period", "{} with {}"),
    "tau at lag 1": ("Tau with the period before", "{} after {}"),
}
_NAMED_MISSES = 2
_LEVEL = 0.05
_MOST_POINTS = 300
_RESIDUAL_TITLES = ("Distribution", "With its own past", "With the others' past")
_RESIDUAL_AXES = ("normal quantile", "lag", "lag")
_MOST_PAIRS = 12
_FULL_COLOUR = 4.0  # In standard deviations.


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
    if not (isinstance(table, pd.DataFrame) and set(table.columns) >= _CHECK_COLUMNS):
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
        _square(ax, rows, statistic == "run length")
        for part, colour, marker in (
            (rows.drop(outside.index), palette.BLUE, "o"),
            (outside, palette.ORANGE, "D"),
        ):
            x, faint = part["observed"], 0.2 if crowded else 0.5
            ax.vlines(x, part["lower"], part["upper"], color=colour, alpha=faint, linewidth=1)
            ax.plot(x, part["expected"], marker, color=colour, markersize=1.8 if crowded else 3.5)
        lines = ["observed"]
        for number, row in enumerate(outside[:_NAMED_MISSES].itertuples(), start=1):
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
        ax.set_xlabel("\n".join(lines))
        ax.set_ylabel("simulated")
        heading(ax, f"{title}\n{len(outside)} of {len(rows)} outside", pad=None)
    entries = [
        (key(color=palette.BLUE, marker="o", ms=4), "interval holds the data"),
        (key(color=palette.ORANGE, marker="D", ms=4), "data outside"),
    ]
    undefined = len(table) - len(defined)
    note = "On the diagonal, simulations match the data. A few miss it by chance."
    canvas.legend(entries, note + f" Undefined: {undefined}." * bool(undefined))
    return canvas.figure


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
    """Of the significant correlations with other series, the strongest is labelled."""
    ax.set_xlim(0.5, lags + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    rows = rows.dropna(subset="correlation")
    by_lag = rows.groupby("lag")["rows"].median()
    limit = special.ndtri(1 - _LEVEL / 2) / np.sqrt(by_lag.to_numpy(float))
    ax.bar(by_lag.index, 2 * limit, 1.0, -limit, color=palette.PALE_BLUE, linewidth=0)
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
    limit = 1.2 * np.nanmax([*table["correlation"].abs(), 2 / np.sqrt(values.count().min())])
    for place, name in enumerate(names):
        left, middle, right = axes[3 * place : 3 * place + 3]
        rows = table[table["series"] == name]
        _distribution(left, values[name].dropna().to_numpy())
        _correlations(middle, rows[rows["after"] == name], lags)
        _correlations(right, rows[rows["after"] != name], lags)
        left.set_ylabel(literal(name, 14), fontweight="bold")
        left.sharex(axes[0])
        middle.set_ylim(-limit, limit)
        right.set_ylim(-limit, limit)
    for place, ax in enumerate(axes):
        lowest = place + 3 >= len(axes)
        ax.axhline(0, color=palette.GREY, linewidth=0.8, zorder=1)
        round_ticks(ax.yaxis)
        ax.tick_params(labelbottom=lowest)
        ax.set_xlabel(_RESIDUAL_AXES[place % 3] * lowest)
    for ax, title in zip(axes, _RESIDUAL_TITLES, strict=False):
        heading(ax, title, pad=None)
    entries = [
        (Patch(color=palette.PALE_BLUE), "where 95% fall by chance"),
        (key(color=palette.ORANGE, marker="D", ls="none"), "clear among all the tests"),
    ]
    canvas.legend(entries, "Left: sorted residuals less their normal quantiles. Then correlations.")
    return canvas.figure


def _move_counts(ax: Axes, cells: pd.DataFrame) -> None:
    pair, edges = cells.iloc[0], np.arange(4) - 0.5
    # A move that is hardly expected can have any z, so less than one event adds no colour.
    z = cells["z"].where((cells["observed"] - cells["expected"]).abs() >= 1, 0.0)
    shades = z.to_numpy().reshape(3, 3).T / _FULL_COLOUR
    ax.pcolormesh(edges, edges, shades, cmap=palette.SIGNED, vmin=-1, vmax=1, ec=palette.RULE)
    for (x, y), cell in zip(np.ndindex(3, 3), cells.itertuples(), strict=True):
        colour = "white" if abs(shades[y, x]) > 0.65 else palette.INK
        text = f"{cell.observed}\n({cell.expected:.{1 if cell.expected < 10 else 0}f})"
        ax.text(x, y, text, ha="center", va="center", color=colour, fontsize=FONT)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    ax.set_xticks(range(3), MOVES)
    ax.set_yticks(range(3), MOVES)
    ax.set_xlabel(literal(pair["first"], 22), fontweight="bold")
    ax.set_ylabel(literal(pair["second"], 18), fontweight="bold")
    p = pair["p_adjusted"]
    verdict = "too few to test" if np.isnan(p) else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    ax.set_title(f"{pair['family']}, {verdict}", loc="left", fontsize=FONT)


def joint_moves(fit: Fit, *, series: Any = None, figure: FigureBase | None = None) -> Any:
    """Each pair's observed and expected joint moves, from ``Fit.joint_moves``.

    A wrong copula family shows in the corners. Pairs come with the worst first, and at most
    twelve are shown.

    Parameters
    ----------
    fit : Fit
        From ``Model.fit``.
    series : str or list, optional
        A name or a list of names, whose pairs are kept. By default, all.
    figure : matplotlib.figure.Figure, optional
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each pair.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(200, seed=1)).fit()
    >>> len(bp.plot.joint_moves(fit).axes)
    3
    """
    expect("joint_moves", fit, Fit, "a Fit")
    wanted, table = chosen_series(fit.model.panel.names, series), fit.joint_moves()
    table = table[table[["first", "second"]].isin(wanted).any(axis=1)]
    if table.empty:
        raise ModelError("No fitted pair has any of these series.")
    pairs = list(table.sort_values("p", kind="stable").groupby(["first", "second"], sort=False))
    shown = pairs[:_MOST_PAIRS]
    canvas = Canvas(figure, width=max(2.7 * len(shown), 4.0))
    axes = canvas.facets(len(shown), canvas.columns(len(shown), 2.4), 2.1)
    for ax, (_, cells) in zip(axes, shown, strict=True):
        _move_counts(ax, cells)
    entries = [
        (Patch(color=palette.SIGNED(0.85)), "more than expected"),
        (Patch(color=palette.SIGNED(0.15)), "fewer"),
    ]
    note = "Observed counts, with the expected in brackets. Each p allows for all the pairs."
    if len(shown) < len(pairs):
        note += f" These are the worst {len(shown)} of {len(pairs)}."
    canvas.legend(entries, note)
    return canvas.figure
