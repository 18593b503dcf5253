"""Estimates with their intervals: of several fits, of a fit and its pairs, or of its units."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from bayespair.api.fit import Fit
from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, one_of
from bayespair.panel import Panel
from bayespair.panel.alignment import unit_numbers
from bayespair.plots import palette
from bayespair.plots.canvas import (
    FONT,
    LETTER,
    Canvas,
    Entries,
    chosen_series,
    expect,
    heading,
    key,
    literal,
    name_rows,
    round_ticks,
)
from bayespair.tables.labels import several

SIGNED_KINDS = ("lag", "covariate", "trend", "season", "memory", "common")
_PAIR_KINDS = {"copula": "copulas", "unit_correlation": "between units"}
_ALL_ROWS = 180
_MOST_PARTNERS = 8
_MOST_UNITS = 40
_NAMED_UNITS = 3  # At each end, where the units are too many to name.
_SIDES = {"higher": palette.BLUE, "unclear": palette.GREY, "lower": palette.ORANGE}
_SIDE_WORDS = {"higher": "above the typical unit", "unclear": "unclear", "lower": "below it"}


def _chosen_units(panel: Panel, unit: Any) -> list[Any]:
    if unit is None:
        return list(panel.units)
    if not several(unit):
        raise ModelError("unit is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(panel.units[row] for row in unit_numbers(panel, unit)))


def _chosen_parameters(table: pd.DataFrame, series: Any, kind: Any) -> pd.DataFrame:
    """Rows of a summary: by default the terms that raise or lower a series, if there are any."""
    kinds = list(dict.fromkeys(table["kind"]))
    if kind is None:
        kind = [k for k in kinds if k in SIGNED_KINDS] or "all"
    for one in several(kind):
        one_of("kind", one, [*kinds, "all"])
    if "all" not in several(kind):
        table = table[table["kind"].isin(several(kind))]
    if series is not None:
        partners = table["term"].where(table["kind"].isin(_PAIR_KINDS))
        names = chosen_series(list(dict.fromkeys([*table["series"], *partners.dropna()])), series)
        table = table[table["series"].isin(names) | partners.isin(names)]
    if table.empty:
        raise ModelError("No parameter is of this kind and series.")
    return table


def _groups(
    table: pd.DataFrame, series: Any, kind: Any, most: int | None
) -> tuple[dict[str, pd.DataFrame], str]:
    """The rows of each facet, and a note if some had to go."""
    table = _chosen_parameters(table, series, kind)
    paired = table["kind"].isin(_PAIR_KINDS)
    titles = table["series"].where(~paired, table["kind"].map(_PAIR_KINDS))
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
    canvas: Canvas, groups: Mapping[str, pd.DataFrame], row_height: float
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    longest = max(len(label) for rows in groups.values() for label in rows["label"])
    columns = canvas.columns(len(groups), min(longest, 24) * LETTER + 1.45)
    tallest = max(map(len, groups.values()))
    axes = canvas.facets(len(groups), columns, max(tallest, 2) * row_height + 0.6)
    canvas.grow(0.2)
    letters = int(canvas.width / columns / LETTER)
    for i, (ax, (title, rows)) in enumerate(zip(axes, groups.items(), strict=True)):
        name_rows(ax, [literal(label, max(letters // 2, 12)) for label in rows["label"]])
        for row in range(0, len(rows), 2):
            ax.axhspan(row - 0.5, row + 0.5, color=palette.GREY, alpha=0.07, linewidth=0, zorder=0)
        ax.axvline(0, color=palette.GREY, linewidth=0.8, zorder=1)
        round_ticks(ax.xaxis)
        heading(ax, literal(title, max(letters // 2, 12)))
        if rows["kind"].isin(SIGNED_KINDS).all() and i + columns >= len(groups):
            ax.set_xlabel("raises < 0 < lowers")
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


def _caption(table: pd.DataFrame, prob: float) -> str:
    note = f"Lines are {100 * prob:g}% intervals"
    note += ", dotted where unbounded." if np.isinf(table["se"]).any() else "."
    signed = table["kind"].isin(SIGNED_KINDS).any()
    return f"{note} A negative term raises its series." if signed else note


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
    groups, cut = _groups(union[~union.index.duplicated()], series, kind, most)
    canvas, styles = Canvas(figure), palette.distinct(named)
    shifts = (np.arange(len(tables)) - (len(tables) - 1) / 2) * 0.75 / len(tables)
    for ax, rows in _facets(canvas, groups, max(0.19, 0.1 * len(tables) + 0.04)):
        parts = [table.reindex(rows.index) for table in tables]
        _limits(ax, parts)
        for part, shift, style in zip(parts, shifts, styles.values(), strict=True):
            _intervals(ax, part, shift, style)
    entries = [(key(markersize=4.5, **style), literal(name)) for name, style in styles.items()]
    shown = union[union.index.isin(pd.concat(groups.values()).index)]
    canvas.legend(entries if isinstance(fits, Mapping) else [], _caption(shown, prob) + cut)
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
    groups, cut = _groups(summary[~summary["kind"].isin(_PAIR_KINDS)], series, kind, most)
    own = {
        pair: fit.pairs[pair].summary()["estimate"] for pair in fit.pairs if set(pair) & set(groups)
    }
    canvas, named = Canvas(figure), len(names) <= _MOST_PARTNERS
    plain = {"color": palette.BLUE, "marker": "|", "alpha": 0.6}
    styles = palette.distinct(names) if named else dict.fromkeys(names, plain)
    combined: dict[str, Any] = {"color": palette.INK, "marker": "o"}
    partners = set()
    facets = _facets(canvas, groups, 0.36 if named else 0.24)
    for name, (ax, rows) in zip(groups, facets, strict=True):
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
    entries: Entries = [(key(markersize=4.5, **combined), "combined")]
    entries += [
        (key(linestyle="none", markerfacecolor="none", **style), label)
        for label, style in (keys if named else {"one pair alone": plain}).items()
    ]
    canvas.legend(entries, _caption(pd.concat(groups.values()), prob) + cut)
    return canvas.figure


def sides(table: pd.DataFrame) -> pd.Series:
    """For rows of ``Fit.unit_intercepts``: whether the unit is clearly higher or lower."""
    words = np.select([table["upper"] < 0, table["lower"] > 0], ["higher", "lower"], "unclear")
    return pd.Series(words, table.index)


def _unit_intervals(ax: Axes, own: pd.DataFrame, crowded: bool) -> None:
    rows, colours = np.arange(len(own)), sides(own).map(_SIDES).tolist()
    ax.axvline(0, color=palette.INK, linewidth=0.8, zorder=3)
    width, alpha = (min(150 / len(own), 1.5) + 0.2, 0.4) if crowded else (1.5, 1.0)
    lines = ax.hlines(rows, own["lower"], own["upper"], colors=colours, lw=width, alpha=alpha)
    marks = ax.scatter(own["estimate"], rows, 4 if crowded else 18, colours, lw=0, zorder=4)
    for artist in (lines, marks):
        artist.set_rasterized(crowded)


def _name_ends(ax: Axes, order: pd.Index, letters: int) -> None:
    """List the highest units above the intervals, and the lowest below."""
    room = 0.25 * len(order)
    ax.set(ylim=(len(order) + room, -room), yticks=[])
    ax.spines["left"].set_visible(False)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for ends, corner, across, down in (
        (order[:_NAMED_UNITS], (0.01, 0.995), "left", "top"),
        (order[-_NAMED_UNITS:], (0.99, 0.015), "right", "bottom"),
    ):
        names = "\n".join(literal(unit, letters) for unit in ends)
        place: dict[str, Any] = {"ha": across, "va": down, "transform": ax.transAxes}
        ax.text(*corner, names, size=FONT - 1, color=palette.INK, bbox=backing, zorder=5, **place)


def units(
    fit: Fit,
    *,
    series: Any = None,
    unit: Any = None,
    prob: float = 0.95,
    figure: FigureBase | None = None,
) -> Any:
    """Each unit's own intercept in each series, from the highest unit to the lowest.

    Up to 40 units are named, in one order for all series. More are ranked anew for each series,
    and only those at the ends are named.

    Parameters
    ----------
    fit
        Of a panel with units, with random intercepts.
    series
        A name or a list of names. By default, all.
    unit
        A label or a list of labels. By default, all.
    prob
        The probability of the intervals.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each series.

    Notes
    -----
    The values are those of ``Fit.unit_intercepts``. Each interval is for one unit alone, so the
    order of neighbours is mostly chance.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.simulate({"a": [-1, 1], "b": [-1, 1]}, 25, units=30, unit_sd=1.0, seed=1)
    >>> len(bp.plot.units(bp.Model(panel).fit()).axes)
    2
    """
    expect("units", fit, Fit, "a Fit")
    table, panel = fit.unit_intercepts(prob), fit.model.panel
    names, labels = chosen_series(panel.names, series), _chosen_units(panel, unit)
    tables = {name: table.xs(name, level="series").loc[labels] for name in names}
    levels = pd.concat([own["estimate"] for own in tables.values()], axis=1)
    order = levels.sum(axis=1).sort_values(kind="stable").index
    canvas, crowded = Canvas(figure), len(labels) > _MOST_UNITS
    columns = min(canvas.columns(len(names), 2.0), 4)
    axes = canvas.facets(len(names), columns, 3.7 if crowded else 0.17 * len(labels) + 0.85, "x")
    letters = int(canvas.width / columns / LETTER)

    for i, (ax, (name, own)) in enumerate(zip(axes, tables.items(), strict=True)):
        if i:
            ax.sharex(axes[0])
        own = own.sort_values("estimate", kind="stable") if crowded else own.loc[order]
        _unit_intervals(ax, own, crowded)
        if crowded:
            _name_ends(ax, own.index, letters - 4)
        else:
            name_rows(ax, [literal(label, min(canvas.name_length, 22)) for label in order])
            ax.tick_params(labelleft=i % columns == 0)
        round_ticks(ax.xaxis, 5)
        ax.set_xlabel("raises < 0 < lowers" * (i + columns >= len(names)))
        heading(ax, literal(name, max(letters // 2, 12)))

    entries = [
        (key(color=colour, marker="o", ms=4), _SIDE_WORDS[side]) for side, colour in _SIDES.items()
    ]
    note = f"Intercepts, with {100 * prob:g}% intervals. A negative one raises its series."
    canvas.legend(entries, note + f" Each series ranks the {len(labels):,} units anew." * crowded)
    return canvas.figure
