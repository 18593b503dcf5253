"""Each unit's own intercepts, with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayespair.api.fit import Fit
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, LETTER, Canvas, expect, literal, name_rows, tidy
from bayespair.plots.selection import chosen_series, chosen_units

_MOST_ROWS = 40
_NAMED = 3  # At each end, where the units are too many to name.
_SIDES = {"higher": palette.BLUE, "unclear": palette.GREY, "lower": palette.ORANGE}
_WORDS = {"higher": "above the typical unit", "unclear": "unclear", "lower": "below it"}


def sides(table: pd.DataFrame) -> pd.Series:
    """For rows of ``Fit.unit_intercepts``: whether the unit is clearly higher or lower."""
    words = np.select([table["upper"] < 0, table["lower"] > 0], ["higher", "lower"], "unclear")
    return pd.Series(words, table.index)


def _intervals(ax: Axes, own: pd.DataFrame, crowded: bool) -> None:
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
        (order[:_NAMED], (0.01, 0.995), "left", "top"),
        (order[-_NAMED:], (0.99, 0.015), "right", "bottom"),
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
    >>> len(units(bp.Model(panel).fit()).axes)
    2
    """
    expect("units", fit, Fit, "a Fit")
    table, panel = fit.unit_intercepts(prob), fit.model.panel
    names, labels = chosen_series(panel.names, series), chosen_units(panel, unit)
    tables = {name: table.xs(name, level="series").loc[labels] for name in names}
    levels = pd.concat([own["estimate"] for own in tables.values()], axis=1)
    order = levels.sum(axis=1).sort_values(kind="stable").index
    canvas, crowded = Canvas(figure), len(labels) > _MOST_ROWS
    columns = min(canvas.columns(len(names), 2.0), 4)
    axes = canvas.facets(len(names), columns, 3.7 if crowded else 0.17 * len(labels) + 0.85)
    letters = int(canvas.width / columns / LETTER)

    for i, (ax, (name, own)) in enumerate(zip(axes, tables.items(), strict=True)):
        if i:
            ax.sharex(axes[0])
        own = own.sort_values("estimate", kind="stable") if crowded else own.loc[order]
        tidy(ax, "x")
        _intervals(ax, own, crowded)
        if crowded:
            _name_ends(ax, own.index, letters - 4)
        else:
            name_rows(ax, [literal(label, min(canvas.name_length, 22)) for label in order])
            ax.tick_params(labelleft=i % columns == 0)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.set_xlabel("raises < 0 < lowers" * (i + columns >= len(names)), fontsize=FONT)
        heading = literal(name, max(letters // 2, 12))
        ax.set_title(heading, loc="left", fontsize=FONT, fontweight="bold", pad=3)

    entries = [
        (Line2D([], [], color=colour, marker="o", ms=4), _WORDS[side])
        for side, colour in _SIDES.items()
    ]
    note = f"Intercepts, with {100 * prob:g}% intervals. A negative one raises its series."
    canvas.legend(entries, note + f" Each series ranks the {len(labels):,} units anew." * crowded)
    return canvas.figure
