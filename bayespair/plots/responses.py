"""How every series moves in the periods after a shock."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayespair.errors import ModelError
from bayespair.plots import palette
from bayespair.plots.canvas import FONT, LETTER, Canvas, literal, tidy
from bayespair.plots.selection import chosen_series

if TYPE_CHECKING:
    import xarray as xr

_MOST_MARKS = 24


def _curve(ax: Axes, own: "xr.Dataset", interval: bool) -> None:
    steps = own["step"].to_numpy()
    lower, upper = own["expected_rank_lower"], own["expected_rank_upper"]
    if interval and len(steps) > 1:
        ax.fill_between(steps, lower, upper, color=palette.PALE_BLUE, linewidth=0)
    elif interval:
        ax.vlines(steps, lower, upper, color=palette.PALE_BLUE, linewidth=8)
    marker = "o" if len(steps) <= _MOST_MARKS else ""
    ax.plot(steps, own["expected_rank"], color=palette.BLUE, lw=1.6, marker=marker, ms=3, zorder=3)
    ax.axhline(0, color=palette.INK, linewidth=0.8)
    ax.set_xlim(0.5, len(steps) + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def response(result: "xr.Dataset", *, series: Any = None, figure: FigureBase | None = None) -> Any:
    """The change in each series' expected rank after a shock, with its interval.

    All series share one vertical scale. To see small responses, leave the shocked series out.

    Parameters
    ----------
    result
        From ``Fit.response``.
    series
        A name or a list of names. By default, all.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each series.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(200, seed=1)).fit()
    >>> len(bp.plot.response(fit.response("a", 6)).axes)
    3
    """
    if "expected_rank" not in getattr(result, "data_vars", ()):
        raise ModelError(
            f"plot.response takes the result of fit.response(name), not a {type(result).__name__}."
        )
    names = chosen_series(result["series"].to_numpy().tolist(), series)
    interval = bool(np.any(result["expected_rank_lower"] < result["expected_rank_upper"]))
    canvas = Canvas(figure)
    columns = min(canvas.columns(len(names), 2.4 if len(names) <= 12 else 1.6), 4)
    axes = canvas.facets(len(names), columns, 1.7 if len(names) <= 12 else 1.2)
    canvas.grow(0.35)
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        if i:
            ax.sharey(axes[0])
        tidy(ax, "y")
        _curve(ax, result.sel(series=name), interval)
        lowest = i + columns >= len(names)
        ax.tick_params(labelbottom=lowest, labelleft=i % columns == 0)
        ax.set_xlabel("periods ahead" * lowest, fontsize=FONT)
        heading = literal(name, int(0.7 * canvas.width / columns / LETTER))
        ax.set_title(heading, loc="left", fontsize=FONT, fontweight="bold", pad=3)

    entries: list[tuple[Artist, str]] = [(Line2D([], [], color=palette.BLUE), "mean")]
    if interval:
        entries.append(
            (Patch(color=palette.PALE_BLUE), f"{100 * result.attrs['prob']:g}% interval")
        )
    shock = literal(result.attrs["shock"], 120)
    canvas.legend(entries, f"The change in each series' expected rank when {shock}.")
    return canvas.figure
