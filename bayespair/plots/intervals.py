"""Estimates with their intervals: of several fits, or of a fit and its pairs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayespair.api.fit import Fit
from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, LETTER, Canvas, expect, literal, name_rows, tidy
from bayespair.plots.selection import PAIR_KINDS, SIGNED_KINDS, chosen_parameters

_ALL_ROWS = 180
_MOST_PARTNERS = 8


def _groups(table: pd.DataFrame, most: int | None) -> tuple[dict[str, pd.DataFrame], str]:
    """The rows of each facet, and a note if some had to go."""
    paired = table["kind"].isin(PAIR_KINDS)
    titles = table["series"].where(~paired, table["kind"].map(PAIR_KINDS))
    groups = dict(list(table.groupby([paired, titles], sort=False)))
    if most is None:
        most = max(_ALL_ROWS // len(groups), 4) if len(table) > _ALL_ROWS else len(table)
    most = min(whole_number("most", most), max(map(len, groups.values())))
    kept = {}
    for (of_pairs, title), rows in sorted(groups.items(), key=lambda item: item[0][0]):
        clearest = np.argsort(-rows["z"].abs().fillna(np.inf).to_numpy(), kind="stable")[:most]
        terms = rows["series"] + " & " + rows["term"] if of_pairs else rows["term"]
        terms = terms.mask(rows["kind"] == "unit_sd", "unit_sd")
        kept[title + " " * of_pairs] = rows.assign(label=terms).iloc[np.sort(clearest)]
    cut = sum(map(len, kept.values())) < len(table)
    return kept, f" Only the clearest terms are shown, {most} for each." * cut


def _facets(
    canvas: Canvas, groups: Mapping[str, pd.DataFrame], pitch: float
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    longest = max(len(label) for rows in groups.values() for label in rows["label"])
    columns = canvas.columns(len(groups), min(longest, 24) * LETTER + 1.45)
    tallest = max(map(len, groups.values()))
    axes = canvas.facets(len(groups), columns, max(tallest, 2) * pitch + 0.6)
    canvas.grow(0.2)
    letters = int(canvas.width / columns / LETTER)
    for i, (ax, (title, rows)) in enumerate(zip(axes, groups.items(), strict=True)):
        tidy(ax)
        name_rows(ax, [literal(label, max(letters // 2, 12)) for label in rows["label"]])
        for row in range(0, len(rows), 2):
            ax.axhspan(row - 0.5, row + 0.5, color=palette.GREY, alpha=0.07, linewidth=0, zorder=0)
        ax.axvline(0, color=palette.GREY, linewidth=0.8, zorder=1)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        heading = literal(title, max(letters // 2, 12))
        ax.set_title(heading, loc="left", fontsize=FONT, fontweight="bold", pad=3)
        if rows["kind"].isin(SIGNED_KINDS).all() and i + columns >= len(groups):
            ax.set_xlabel("raises < 0 < lowers", fontsize=FONT)
        yield ax, rows


def _limits(ax: Axes, tables: list[pd.DataFrame]) -> None:
    """Span zero and the finite intervals. A separated estimate would flatten all the others."""
    rows = pd.concat(tables)
    ends = rows.loc[np.isfinite(rows["se"]), ["lower", "upper"]].to_numpy().ravel()
    ends = np.append(ends[np.isfinite(ends)], 0.0)
    pad = 0.08 * np.ptp(ends) or 1.0
    ax.set_xlim(ends.min() - pad, ends.max() + pad)


def _points(ax: Axes, x: Array, y: Array, **style: Any) -> None:
    """Mark estimates, and point to those that lie off the axis."""
    low, high = ax.get_xlim()
    ax.plot(x, y, linestyle="none", **style)
    for edge, beyond, arrow in ((low, x < low, "<"), (high, x > high, ">")):
        if beyond.any():
            outward: dict[str, Any] = style | {"marker": arrow, "clip_on": False}
            ax.plot(np.full(beyond.sum(), edge), y[beyond], linestyle="none", **outward)


def _intervals(ax: Axes, rows: pd.DataFrame, shift: float, style: dict[str, Any]) -> None:
    y, unbounded = np.arange(len(rows)) + shift, np.isinf(rows["se"].to_numpy())
    ends = rows[["lower", "upper"]].clip(*ax.get_xlim()).to_numpy()
    lines: Any = ["dotted" if open_ended else "solid" for open_ended in unbounded]
    ax.hlines(y, ends[:, 0], ends[:, 1], colors=style["color"], linestyles=lines, linewidth=1.5)
    _points(ax, rows["estimate"].to_numpy(), y, markersize=4.5, **style)


def _reading(table: pd.DataFrame, prob: float) -> str:
    note = f"Lines are {100 * prob:g}% intervals"
    note += ", dotted where unbounded." if np.isinf(table["se"]).any() else "."
    return note + " A negative term raises its series." * bool(
        table["kind"].isin(SIGNED_KINDS).any()
    )


def estimates(
    fits: Fit | Mapping[Any, Any],
    *,
    series: Any = None,
    kind: Any = None,
    most: int | None = None,
    prob: float = 0.95,
    figure: FigureBase | None = None,
) -> Any:
    """The estimates and intervals of one fit, or of several side by side.

    Parameters
    ----------
    fits
        A fit, or a dict of fits or bootstraps by name.
    series
        A name or a list of names. By default, all.
    kind
        One or several values of the summary's ``kind``, or ``"all"``. By default, the terms that
        raise or lower a series: lags, covariates, seasons and trend.
    most
        Show only so many terms of each series: those with the largest ``abs(z)``. By default all,
        up to 180 in the whole figure. The figure says if any are left out.
    prob
        The probability of the intervals.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each series, and one for each kind of pair parameter.

    Examples
    --------
    >>> import bayespair as bp
    >>> model = bp.Model(bp.datasets.gaussian_design(300, seed=1))
    >>> fits = {weights: model.fit(weights=weights) for weights in ("hessian", "mean")}
    >>> len(bp.plot.estimates(fits, kind="all").axes)
    4
    """
    named = dict(fits) if isinstance(fits, Mapping) else {"": fits}
    if not named or not all(hasattr(fit, "summary") for fit in named.values()):
        raise ModelError("plot.estimates takes a Fit, or a dict of fits by name.")
    tables = [fit.summary(prob) for fit in named.values()]
    union = pd.concat(tables)
    groups, cut = _groups(chosen_parameters(union[~union.index.duplicated()], series, kind), most)
    canvas, styles = Canvas(figure), palette.distinct(len(tables))
    shifts = (np.arange(len(tables)) - (len(tables) - 1) / 2) * 0.75 / len(tables)
    for ax, rows in _facets(canvas, groups, max(0.19, 0.1 * len(tables) + 0.04)):
        parts = [table.reindex(rows.index) for table in tables]
        _limits(ax, parts)
        for part, shift, style in zip(parts, shifts, styles, strict=True):
            _intervals(ax, part, shift, style)
    entries = [
        (Line2D([], [], markersize=4.5, **style), literal(name))
        for name, style in zip(named, styles, strict=True)
        if isinstance(fits, Mapping)
    ]
    shown = union[union.index.isin(pd.concat(groups.values()).index)]
    canvas.legend(entries, _reading(shown, prob) + cut)
    return canvas.figure


def pairs(
    fit: Fit,
    *,
    series: Any = None,
    kind: Any = None,
    most: int | None = None,
    prob: float = 0.95,
    figure: FigureBase | None = None,
) -> Any:
    """Each pair's own estimate of a series' parameters, above the combined estimate.

    Pairs that disagree by more than the interval suggest a wrong copula or margin.

    Parameters
    ----------
    fit
        A fit with several pairs.
    series
        A name or a list of names. By default, all.
    kind
        One or several values of the summary's ``kind``, or ``"all"``. By default, the terms that
        raise or lower a series.
    most
        Show only so many terms of each series: those with the largest ``abs(z)``.
    prob
        The probability of the combined estimate's interval.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each series.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(300, seed=1)).fit()
    >>> bp.plot.pairs(fit, series="a").axes[0].get_title(loc="left")
    'a'
    """
    expect("pairs", fit, Fit, "a Fit")
    summary, names = fit.summary(prob), fit.model.panel.names
    groups, cut = _groups(
        chosen_parameters(summary[~summary["kind"].isin(PAIR_KINDS)], series, kind), most
    )
    own = {
        pair: fit.pairs[pair].summary()["estimate"] for pair in fit.pairs if set(pair) & set(groups)
    }
    canvas, named = Canvas(figure), len(names) <= _MOST_PARTNERS
    plain = {"color": palette.BLUE, "marker": "|", "alpha": 0.6}
    styles = dict(
        zip(names, palette.distinct(len(names)) if named else [plain] * len(names), strict=True)
    )
    combined: dict[str, Any] = {"color": palette.INK, "marker": "o"}
    partners = set()
    for name, (ax, rows) in zip(
        groups, _facets(canvas, groups, 0.36 if named else 0.24), strict=True
    ):
        _limits(ax, [rows])
        _intervals(ax, rows, 0.27, combined)
        mine = [pair for pair in own if name in pair]
        lifts = np.linspace(0.32, 0.02, len(mine)) if named else np.full(len(mine), 0.18)
        for pair, lift in zip(mine, lifts, strict=True):
            partners.add(other := pair[pair[0] == name])
            x = own[pair].reindex(rows.index).to_numpy()
            hollow = styles[other] | {"markersize": 4.2, "markerfacecolor": "none"}
            _points(ax, x, np.arange(len(rows)) - lift, **hollow)
    keys = {f"with {literal(name, 20)}": styles[name] for name in names if name in partners}
    entries: list[tuple[Artist, str]] = [(Line2D([], [], markersize=4.5, **combined), "combined")]
    entries += [
        (Line2D([], [], linestyle="none", markerfacecolor="none", **style), label)
        for label, style in (keys if named else {"one pair alone": plain}).items()
    ]
    canvas.legend(entries, _reading(pd.concat(groups.values()), prob) + cut)
    return canvas.figure
