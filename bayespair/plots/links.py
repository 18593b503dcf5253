"""How the series are tied: who predicts whom, and who moves with whom."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from bayespair.api.fit import Fit
from bayespair.api.shown import inside
from bayespair.base.arrays import Array
from bayespair.base.validation import probability_level
from bayespair.errors import ModelError, warn
from bayespair.inference.hypotheses import caution, helps_predict
from bayespair.plots import palette
from bayespair.plots.canvas import (
    FONT,
    LETTER,
    Canvas,
    Entries,
    chosen_series,
    expect,
    key,
    literal,
    name_rows,
)

_MOST_ROWS = 36
_NEGLIGIBLE = 0.01
_FILLS = {
    "raises": palette.BLUE,
    "may raise": palette.PALE_BLUE,
    "lowers": palette.ORANGE,
    "may lower": palette.PALE_ORANGE,
    "no evidence": palette.BLANK,
    "no valid test": palette.RULE,
}
_SIGNS = {"raises": "▲", "may raise": "△", "lowers": "▼", "may lower": "▽", "no valid test": "?"}


def verdicts(fit: Fit, prob: float = 0.95, adjust: str = "holm") -> pd.DataFrame:
    """``Fit.helps_predict``, with each test's outcome in words."""
    table = helps_predict(inside(fit).result, inside(fit).findings.untestable, adjust)
    level = 1 - probability_level(prob)

    def verdict(row: Any) -> str:
        if np.isnan(row.p):
            return "no valid test"
        if row.p_adjusted < level:
            return row.direction
        return f"may {row.direction[:-1]}" if row.p < level else "no evidence"

    return table.assign(verdict=list(map(verdict, table.itertuples())))


def least_tau(table: pd.DataFrame) -> Array:
    """The end of each pair's interval that is nearest to independence, or zero if it reaches it.

    An interval can only come close where independence is the bound of the family.
    """
    nearest = np.clip(0, table["tau_lower"].to_numpy(), table["tau_upper"].to_numpy())
    return np.where(abs(nearest) < _NEGLIGIBLE, 0.0, nearest)


def _matrix(canvas: Canvas, names: Sequence[str], spare: float = 0.0) -> tuple[Axes, float]:
    """Axes with a row and a column for each series, and a cell's width in inches."""
    labels = [literal(name, canvas.name_length) for name in names]
    longest = max(map(len, labels)) * LETTER
    cell = (canvas.width - longest - 0.3 - spare) / len(names)
    upright = 0.92 * longest > cell
    height = max(len(names) * float(np.clip(cell, 0.13, 0.42)), 1.3)
    ax = canvas.single(height + (longest if upright else 0.2) + 0.15 + spare)
    name_rows(ax, labels)
    ax.set_xticks(range(len(names)), labels, rotation=90 * upright)
    ax.set_xlim(-0.5, len(names) - 0.5)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=min(FONT, max(cell * 72, 5)))
    return ax, cell


def _cells(ax: Axes, values: Any, **options: Any) -> Any:
    edges = np.arange(len(values) + 1) - 0.5
    for lines in (ax.hlines, ax.vlines):
        lines(edges, edges[0], edges[-1], color="white", linewidth=2 if len(values) < 13 else 0.7)
    return ax.pcolormesh(edges, edges, values, rasterized=True, **options)


def influence(
    fit: Fit, *, prob: float = 0.95, adjust: str = "holm", ax: Axes | None = None
) -> Axes:
    """Who helps to predict whom, from ``Fit.helps_predict``, with the direction in words.

    A cell says what a higher value of its row's series foretells for its column's. "Raises" and
    "lowers" hold at the level ``prob`` after ``adjust`` allows for the whole table; "may raise"
    and "may lower" hold only as single tests.

    Parameters
    ----------
    fit
        A fit in which series enter each other's equations.
    prob
        One minus the level of the tests.
    adjust
        ``"holm"`` or, for the false discovery rate, ``"fdr"``.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With a row for each predictor, and a column for each series that it may predict.

    Notes
    -----
    Each cell is a Wald test of all the predictor's lags, in the sense of Granger (1969).

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(300, seed=1)).fit()
    >>> bp.plot.influence(fit).get_ylabel()
    'If this is higher…'
    """
    expect("influence", fit, Fit, "a Fit")
    table, names = verdicts(fit, prob, adjust), fit.model.panel.names
    if doubt := caution(inside(fit).result):
        warn(doubt)
    canvas = Canvas(ax=ax, width=2.4 + 1.1 * len(names))
    ax, cell = _matrix(canvas, names, spare=0.25)
    worded, fills = cell >= 9.5 * LETTER, np.zeros((len(names), len(names), 4))
    for row in table.itertuples():
        i, j = names.index(row.predictor), names.index(row.series)
        fills[i, j] = to_rgba(_FILLS[row.verdict])
        if sign := _SIGNS.get(row.verdict):
            colour = "white" if row.verdict in ("raises", "lowers") else palette.INK
            text = row.verdict if worded and sign != "?" else sign
            ax.text(j, i, text, ha="center", va="center", color=colour, size=min(FONT, cell * 60))
    _cells(ax, fills)
    ax.set_ylabel("If this is higher…", color=palette.GREY)
    ax.set_xlabel("…what follows for", color=palette.GREY)
    entries = [
        (Patch(color=fill), word if worded else f"{_SIGNS.get(word, '')} {word}".strip())
        for word, fill in _FILLS.items()
        if word in set(table["verdict"])
    ]
    hinted = any(verdict.startswith("may") for verdict in table["verdict"])
    note = "“May” marks a hint that could be chance among so many tests. " * hinted
    note += "Prediction is not cause." if len(table) else "No series' past enters another's model."
    canvas.legend(entries, note)
    return ax


def _dependence_rows(canvas: Canvas, table: pd.DataFrame, prob: float) -> Axes:
    table = table.sort_values("tau", ascending=False, kind="stable")
    ax = canvas.single(max(len(table), 2) * 0.21 + 0.65, "x")
    clear = least_tau(table) != 0
    colours = np.where(table["tau"] < 0, palette.ORANGE, palette.BLUE)
    rows = np.arange(len(table))
    ax.axvline(0, color=palette.GREY, linewidth=0.8)
    ax.hlines(rows, table["tau_lower"], table["tau_upper"], colors=colours.tolist(), linewidth=1.6)
    faces = np.where(clear, colours, "white")
    ax.scatter(table["tau"], rows, s=30, facecolors=faces, edgecolors=colours.tolist(), zorder=3)
    most = min(canvas.name_length - 2, 20)
    marks = [" *" * bool(note) for note in table["note"]]
    labels = [f"{literal(a, most)} & {literal(b, most)}" for a, b in table.index]
    name_rows(ax, [label + mark for label, mark in zip(labels, marks, strict=True)])
    ax.set(xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1])
    ax.set_xticklabels(["\N{MINUS SIGN}1", "", "0", "", "1"])
    ax.set_xlabel("← opposite · together →")
    dot: dict[str, Any] = {"color": palette.BLUE, "marker": "o", "markersize": 5.5}
    entries = [
        (key(**dot), "clear of zero"),
        (key(markerfacecolor="white", **dot), "could be zero"),
    ]
    note = f"Kendall's tau given the past, with {100 * prob:g}% intervals."
    canvas.legend(entries, note + " * In doubt: see the fit's warnings." * any(marks))
    return ax


def _dependence_matrix(
    canvas: Canvas, table: pd.DataFrame, names: Sequence[str], prob: float
) -> Axes:
    ax, cell = _matrix(canvas, names)
    first, second = ([names.index(pair[side]) for pair in table.index] for side in (0, 1))
    near = least_tau(table)
    values = np.full((len(names), len(names)), np.nan)
    values[second, first], values[first, second] = table["tau"], near
    limit = max(np.ceil(10 * table["tau"].abs().max()) / 10, 0.1)
    _cells(ax, np.ma.masked_invalid(values), cmap=palette.SIGNED, vmin=-limit, vmax=limit)
    ax.plot([-0.5, len(names) - 0.5], [-0.5, len(names) - 0.5], color=palette.GREY, lw=0.8)
    x, y = np.array([first, second])[:, near == 0]
    ax.scatter(x, y, s=min(cell * 14, 3) ** 2, color=palette.GREY, linewidths=0)
    entries: Entries = [
        (Patch(color=palette.SIGNED((1 + share) / 2)), f"{share * limit:+.2g}{word}")
        for share, word in ((-1, " opposite"), (-0.5, ""), (0.5, ""), (1, " together"))
    ]
    entries.append((key(c=palette.GREY, marker=".", ls="none"), "could be zero"))
    note = (
        "Below the diagonal: Kendall's tau given the past. Above it: the least dependence that "
        f"its {100 * prob:g}% interval allows."
    )
    if doubtful := int(table["note"].ne("").sum()):
        note += f" In doubt, with a warning from the fit: {doubtful} of {len(table)} pairs."
    canvas.legend(entries, note)
    return ax


def taus(fit: Fit, prob: float = 0.95) -> pd.DataFrame:
    """``Fit.dependence``, with the note on any pair whose fit is in doubt."""
    table = fit.dependence(prob)
    return table.assign(note=fit.diagnostics()["note"].reindex(table.index).to_numpy())


def dependence(fit: Fit, *, series: Any = None, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each pair's Kendall's tau in the same period, given the past, with its interval.

    More than 36 pairs are shown as a matrix. With units, this is dependence within a unit.

    Parameters
    ----------
    fit
        A fit with at least one pair.
    series
        A name or a list of names, which keeps the pairs that have one of them. By default, all.
    prob
        The probability of the intervals.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With a row for each pair, or the matrix.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(300, seed=1)).fit()
    >>> len(bp.plot.dependence(fit, series="a").get_yticklabels())
    2
    """
    expect("dependence", fit, Fit, "a Fit")
    table, names = taus(fit, prob), fit.model.panel.names
    wanted = set(chosen_series(names, series))
    table = table.loc[[bool(wanted & set(pair)) for pair in table.index]]
    if table.empty:
        raise ModelError("No fitted pair has any of these series.")
    if len(table) <= _MOST_ROWS or len(wanted) == 1:
        return _dependence_rows(Canvas(ax=ax), table, prob)
    return _dependence_matrix(Canvas(ax=ax), table, names, prob)
