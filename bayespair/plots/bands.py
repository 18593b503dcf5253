"""A panel as bands of states."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from bayespair.api.shown import as_panel
from bayespair.base.arrays import Array
from bayespair.errors import DataError
from bayespair.panel import Panel
from bayespair.plots import palette
from bayespair.plots.canvas import (
    LINE,
    Canvas,
    Entries,
    literal,
    name_rows,
)
from bayespair.plots.timeline import block_length, time_axis

_THICKNESS = 0.84
_BLOCKS_PER_INCH = 48
_MOST_LEVELS = 12
_MOST_BANDS = 24


def _bin_ranges(cuts: tuple[float, ...]) -> list[str]:
    """The measurements that fall in each state, in words."""
    inner = [f"{low:g} to {high:g}" for low, high in zip(cuts, cuts[1:], strict=False)]
    return [f"up to {cuts[0]:g}", *inner, f"over {cuts[-1]:g}"]


def _common_scale(data: Panel) -> tuple[Any, ...] | None:
    """One ordered list of labels that holds every series' own, if there is one."""
    scales = list(data.states.values())
    common = max(scales, key=len)
    labels: set[Any] = {label for scale in scales for label in scale}
    if all(type(label) in (int, float) for label in labels) and len(labels) <= _MOST_LEVELS:
        common = common if labels == set(common) else tuple(sorted(labels))
    nested = all(scale == tuple(x for x in common if x in scale) for scale in scales)
    return common if nested else None


def _boxes(codes: Array, size: int, length: int) -> list[Array]:
    """For each state, the corners of its boxes in a band from 0 to 1.

    High states lie lowest, so that their share of a block rises like a bar. Codes that
    are unit by time share one band.
    """
    periods = codes.shape[-1]
    blocks = np.arange(periods) // length
    counts = np.zeros((blocks[-1] + 1, size + 1))
    np.add.at(counts, (blocks, size - 1 - codes), 1)
    tops = counts[:, :-1].cumsum(axis=1) / counts.sum(axis=1, keepdims=True)
    bottoms = np.column_stack([np.zeros(len(tops)), tops[:, :-1]])
    boxes = []
    for low, high in zip(bottoms.T, tops.T, strict=True):
        # Equal neighbours merge, which leaves no seams and keeps a vector file small.
        starts = np.flatnonzero(np.diff(low, prepend=-1) ** 2 + np.diff(high, prepend=-1) ** 2)
        left, right = starts * length - 0.5, np.append(starts[1:] * length, periods) - 0.5
        low, high = low[starts], high[starts]
        corners = np.array([(left, low), (right, low), (right, high), (left, high)])
        boxes.append(corners.transpose(2, 0, 1)[high > low])
    return boxes[::-1]


def _bands(data: Panel) -> list[tuple[str, str, Array]]:
    """Each band's series, label and codes. A few units have their own bands, and many share."""
    series = list(zip(data.names, np.moveaxis(data.codes, -1, 0), strict=True))
    if not 0 < len(data.units) * len(series) <= _MOST_BANDS:
        return [(name, name, codes) for name, codes in series]
    return [
        (name, f"{name}: {unit}", own)
        for name, codes in series
        for unit, own in zip(data.units, codes, strict=True)
    ]


def panel(data: Panel | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each series as a band over time, darker in its higher states and white where missing.

    Where there are more rows than can be seen, each column shows the shares of the states in a
    block of rows. Slice the panel to see single periods. With many units, each column shows the
    shares of the states among them. ``data.select(labels)`` gives a few a band each.

    Parameters
    ----------
    data
        A panel, or a DataFrame that ``Panel`` accepts as it is.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        With one band for each series, or for each series of a few units.

    Examples
    --------
    >>> import bayespair as bp
    >>> ax = bp.plot.panel(bp.datasets.gaussian_design(100, seed=1))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['a', 'b', 'c']
    """
    data = as_panel(data)
    if not len(data):
        raise DataError("The panel has no rows to plot.")
    bands, scales = _bands(data), data.states
    canvas, common, count = Canvas(ax=ax), _common_scale(data), len(bands)
    shared = bands[0][2].ndim > 1
    thickness = max(
        float(np.clip(2.6 / count, 0.2, 0.5)) * (1 + shared), 0 if common else 2.4 * LINE
    )
    ax = canvas.single(count * thickness + 0.45)
    length = block_length(data.index, max(int(canvas.width * _BLOCKS_PER_INCH), 50))
    shades = dict(zip(common or (), palette.ordered(len(common or ())), strict=True))

    labels = []
    for k, (name, label, codes) in enumerate(bands):
        states = scales[name]
        colours = [shades[state] for state in states] if common else palette.ordered(len(states))
        boxes = _boxes(codes, len(states), length)
        corners = np.concatenate(boxes)
        corners[..., 1] = k + _THICKNESS * (0.5 - corners[..., 1])
        fills = np.repeat(colours, [len(box) for box in boxes]).tolist()
        band = PolyCollection(list(corners), facecolors=fills, linewidths=0, antialiaseds=False)
        band.set_rasterized(True)
        ax.add_collection(band)
        ends = (literal(states[i], canvas.name_length // 2) for i in (0, -1))
        labels.append(
            literal(label, canvas.name_length) + "\n({} to {})".format(*ends) * (not common)
        )
    name_rows(ax, labels)
    time_axis(ax, data.index)

    if common:
        words = [literal(state, 24) for state in common]
        if isinstance(data.cuts, tuple):
            words = [f"{w} ({span})" for w, span in zip(words, _bin_ranges(data.cuts), strict=True)]
        keys = list(zip(shades.values(), words, strict=True))
    else:
        keys = list(zip(palette.ordered(3), ("lowest state", "middle", "highest"), strict=True))
    entries: Entries = [(Patch(color=colour), word) for colour, word in keys]
    if (data.codes < 0).any():
        entries.append((Patch(facecolor="none", edgecolor=palette.GREY, lw=0.6), "missing"))
    pooled = [f"{len(data.units):,} units"] * shared + [f"{length:,} periods"] * (length > 1)
    shares = f"Each column shows the shares of the states in {' and '.join(pooled)}."
    notes = [shares] if pooled else []
    canvas.legend(entries, " ".join(notes + ["Each series is on its own scale."] * (not common)))
    return ax
