"""How often each pair moved together, against what its copula expects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from bayespair.api.fit import Fit
from bayespair.errors import ModelError
from bayespair.inference.score_tests import MOVES
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, Canvas, expect, literal, tidy
from bayespair.plots.selection import chosen_series

_MOST_PAIRS = 12
_FULL_COLOUR = 4.0  # In standard deviations.


def _count(expected: float) -> str:
    return f"({expected:.1f})" if expected < 10 else f"({expected:.0f})"


def _grid(ax: Axes, cells: pd.DataFrame) -> None:
    pair, edges = cells.iloc[0], np.arange(4) - 0.5
    # A move that is hardly expected can have any z, so less than one event adds no colour.
    surprise = cells["z"].where((cells["observed"] - cells["expected"]).abs() >= 1, 0.0)
    shades = surprise.to_numpy().reshape(3, 3).T / _FULL_COLOUR
    ax.pcolormesh(edges, edges, shades, cmap=palette.SIGNED, vmin=-1, vmax=1, ec=palette.RULE)
    for (x, y), cell in zip(np.ndindex(3, 3), cells.itertuples(), strict=True):
        colour = "white" if abs(shades[y, x]) > 0.65 else palette.INK
        text = f"{cell.observed}\n{_count(cell.expected)}"
        ax.text(x, y, text, ha="center", va="center", color=colour, fontsize=FONT)
    tidy(ax)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    ax.set_xticks(range(3), MOVES)
    ax.set_yticks(range(3), MOVES)
    ax.set_xlabel(literal(pair["first"], 22), fontsize=FONT, fontweight="bold")
    ax.set_ylabel(literal(pair["second"], 18), fontsize=FONT, fontweight="bold")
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
        _grid(ax, cells)
    entries = [
        (Patch(color=palette.SIGNED(0.85)), "more than expected"),
        (Patch(color=palette.SIGNED(0.15)), "fewer"),
    ]
    note = "Observed counts, with the expected in brackets. Each p allows for all the pairs."
    if len(shown) < len(pairs):
        note += f" These are the worst {len(shown)} of {len(pairs)}."
    canvas.legend(entries, note)
    return canvas.figure
