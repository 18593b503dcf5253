"""A simulation study as boxplots, against the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.colors import to_rgba
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from bayespair.errors import ModelError, one_of
from bayespair.plots import palette
from bayespair.plots.canvas import (
    LETTER,
    Canvas,
    Entries,
    heading,
    key,
    literal,
    round_ticks,
)
from bayespair.tables.labels import counted, several

_NEEDED = {"estimator", "parameter", "kind", "estimate", "truth"}
_OWN = _NEEDED | {"replication", "se", "lower", "upper", "seconds", "outcome", "note"}
_MOST_FACETS = 48


def _by_size(table: Any, by: str | None) -> tuple[pd.DataFrame, str]:
    """One table whose column ``size`` gives each row's place on the axis, and that axis' name."""
    parts = list(table.values()) if isinstance(table, Mapping) else [table]
    if not parts or not all(isinstance(p, pd.DataFrame) and set(p) >= _NEEDED for p in parts):
        raise ModelError("plot.study takes the table of bp.study, or a dict of them by size.")
    if isinstance(table, Mapping):
        named = [part.assign(size=[key] * len(part)) for key, part in table.items()]
        return pd.concat(named, ignore_index=True), by or "sample size"
    table = table.reset_index([level for level in table.index.names if level is not None])
    added = [column for column in table if column not in _OWN]
    if by is None and len(added) > 1:
        raise ModelError(f"Name the column of sample sizes with by=: one of {added}.")
    if by is None and not added:
        return table.assign(size=""), ""
    by = added[0] if by is None else by
    one_of("column", by, table.columns)
    return table.assign(size=table[by]), str(by)


def _boxes(ax: Axes, rows: pd.DataFrame, sizes: list[Any], colours: dict[Any, str]) -> int:
    """Draw one parameter, and count the estimates that lie off its axis."""
    width, ends, outliers = 0.8 / len(colours), rows["truth"].dropna().unique().tolist(), []
    for (size, name), values in rows.groupby(["size", "estimator"], sort=False)["estimate"]:
        place = sizes.index(size) - 0.4 + (list(colours).index(name) + 0.5) * width
        stats, line = boxplot_stats(values.to_numpy()), {"color": colours[name], "linewidth": 1}
        ax.bxp(
            stats,
            positions=[place],
            widths=0.78 * width,
            patch_artist=True,
            manage_ticks=False,
            showcaps=False,
            boxprops={"facecolor": to_rgba(colours[name], 0.35), "edgecolor": colours[name]},
            whiskerprops=line,
            medianprops=line | {"linewidth": 1.6},
            flierprops={"marker": ".", "ms": 3, "mfc": colours[name], "mec": "none"},
        )
        ends += [stats[0]["whislo"], stats[0]["whishi"]]
        outliers += stats[0]["fliers"].tolist()
    if not ends:
        return 0
    # One wild estimate would flatten every box, so the axis ends a little beyond the whiskers.
    reach = 0.3 * np.ptp(ends)
    seen = [x for x in outliers if min(ends) - reach <= x <= max(ends) + reach]
    pad = 0.05 * np.ptp(ends + seen) or 0.5
    low, high = min(ends + seen) - pad, max(ends + seen) + pad
    ax.set_ylim(low, high)
    return sum(not low <= x <= high for x in outliers)


def study(
    table: pd.DataFrame | Mapping[Any, pd.DataFrame],
    *,
    by: str | None = None,
    parameters: Any = None,
    kind: Any = None,
    figure: FigureBase | None = None,
) -> Any:
    """For each parameter, boxplots of its estimates by estimator and sample size.

    Parameters
    ----------
    table
        From ``bp.study``: one table, a dict of them by sample size, or several joined into one
        with an added column for the size.
    by
        That column, if more than one was added.
    parameters, kind
        The names or the kinds of the parameters to show. By default, all.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each parameter.

    Examples
    --------
    >>> import bayespair as bp
    >>> tables = {
    ...     periods: bp.study(
    ...         bp.datasets.gaussian_design(periods, replications=4, seed=1),
    ...         lambda panel: bp.Model(panel, copula="gaussian").fit(),
    ...         truth=bp.datasets.truth("gaussian"),
    ...     )
    ...     for periods in (200, 400)
    ... }
    >>> len(bp.plot.study(tables, kind="copula").axes)
    3
    """
    rows, axis_name = _by_size(table, by)
    for column, wanted in (("kind", kind), ("parameter", parameters)):
        for one in several(wanted):
            one_of(column, one, rows[column].unique().tolist())
        rows = rows if wanted is None else rows[rows[column].isin(several(wanted))]
    names = several(parameters) or rows["parameter"].unique().tolist()
    if not 0 < len(names) <= _MOST_FACETS:
        raise ModelError(
            f"A figure holds 1 to {_MOST_FACETS} parameters, not {len(names)}. Choose them with "
            "parameters= or kind=."
        )
    sizes, estimators = rows["size"].unique().tolist(), rows["estimator"].unique().tolist()
    sizes = sorted(sizes) if pd.api.types.is_numeric_dtype(rows["size"]) else sizes
    styles = palette.distinct(len(estimators))
    colours = {name: style["color"] for name, style in zip(estimators, styles, strict=True)}
    canvas, finite, hidden = Canvas(figure), np.isfinite(rows["estimate"]), 0
    columns = canvas.columns(len(names), max(2.3, 0.6 + 0.14 * len(sizes) * len(estimators)))
    axes = canvas.facets(len(names), columns, 1.7 if len(names) > columns else 2.5)
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        own = rows["parameter"] == name
        hidden += _boxes(ax, rows[own & finite], sizes, colours)
        for size, truth in rows[own].groupby("size")["truth"].first().dropna().items():
            span = sizes.index(size) + np.array([-0.5, 0.5])
            ax.plot(span, [truth, truth], color=palette.INK, linewidth=0.9, zorder=1)
        ax.set_xticks(range(len(sizes)), [literal(size, 12) for size in sizes])
        ax.set_xlim(-0.5, len(sizes) - 0.5)
        round_ticks(ax.yaxis)
        heading(ax, literal(name, int(0.7 * canvas.width / columns / LETTER)))
        if i + columns >= len(names):
            ax.set_xlabel(literal(axis_name))
    entries: Entries = [
        (Patch(facecolor=to_rgba(colour, 0.35), edgecolor=colour), literal(name))
        for name, colour in colours.items()
    ]
    if rows["truth"].notna().any():
        entries.append((key(color=palette.INK, linewidth=0.9), "truth"))
    lost = {"with no finite value": int((~finite).sum()), "off the axes": hidden}
    words = [f"{counted(count, 'estimate')} {why}" for why, count in lost.items() if count]
    canvas.legend(entries, f"Not shown, of {len(rows):,}: {'; '.join(words)}." * bool(words))
    return canvas.figure
