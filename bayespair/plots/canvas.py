"""What every plot shares: checks of its arguments, its size, axes and legend, and plain text."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from bayespair.errors import ModelError
from bayespair.panel.alignment import series_number
from bayespair.plots.palette import GREY, RULE
from bayespair.tables.labels import printable, several

FONT = 9.0
LETTER = 0.6 * FONT / 72  # The mean width of a character, and the height of a line, in inches.
LINE = 1.35 * FONT / 72
WIDTH = 8.0

Entries = list[tuple[Artist, str]]  # Of a legend.


class Sheet(Figure):
    """A figure that holds one plot, and takes the size that the plot needs, up to a width."""

    def __init__(self, width: float = WIDTH, **options: Any) -> None:
        layout = ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06)
        options.update(figsize=(width, 4.0), layout=layout)
        super().__init__(**options)


def literal(value: object, most: int = 40) -> str:
    """A name that Matplotlib will show as it is, and not typeset."""
    text = printable(value)
    if len(text) > most:  # Long names often differ only at one end, so the middle goes.
        text = f"{text[: most // 2]}…{text[1 - (most + 1) // 2 :]}"
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def expect(what: str, given: object, kind: type, source: str) -> None:
    if not isinstance(given, kind):
        raise ModelError(f"plot.{what} takes {source}, not a {type(given).__name__}.")


def chosen_series(names: Sequence[str], series: Any) -> list[str]:
    if series is None:
        return list(names)
    if not several(series):
        raise ModelError("series is empty. Name at least one, or leave it out for all.")
    return list(dict.fromkeys(names[series_number(names, name)] for name in several(series)))


def _tidy(ax: Axes, grid: Any) -> Axes:
    ax.xaxis.label.set_fontsize(FONT)
    ax.yaxis.label.set_fontsize(FONT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(RULE)
    ax.tick_params(labelsize=FONT, color=RULE, length=3)
    ax.grid(False)
    if grid:
        ax.grid(True, axis=grid, color=RULE, linewidth=0.5, alpha=0.7)
    ax.set_axisbelow(True)
    return ax


def heading(ax: Axes, text: str, pad: float | None = 3) -> None:
    ax.set_title(text, loc="left", fontsize=FONT, fontweight="bold", pad=pad)


def round_ticks(axis: Axis, most: int = 4) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))


def key(**style: Any) -> Line2D:
    """A line or a marker for a legend."""
    return Line2D([], [], **style)


def name_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Label rows 0, 1, ... from the top."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


class Canvas:
    """A new figure, or the user's figure or axes, whose size is then left alone."""

    figure: Any

    def __init__(
        self, figure: FigureBase | None = None, ax: Axes | None = None, width: float = WIDTH
    ) -> None:
        if ax is not None and not isinstance(ax, Axes):
            raise ModelError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
        if figure is not None and not (isinstance(figure, FigureBase) and not figure.axes):
            raise ModelError("figure must be an empty Matplotlib figure or subfigure.")
        if figure is None and ax is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(FigureClass=Sheet)
        self.figure = figure if ax is None else ax.figure
        if ax is None and isinstance(figure, Figure) and figure.get_layout_engine() is None:
            figure.set_layout_engine("constrained")
        self._resizable = isinstance(self.figure, Sheet)
        if self._resizable:
            self.figure.set_figwidth(min(width, self.figure.get_figwidth()))
        self._users_ax, self._ax = None if self._resizable else ax, ax
        area: Any = self._users_ax or self.figure
        self.width: float = area.bbox.width / self.figure.dpi
        self.name_length = int(np.clip(self.width * 0.3 / LETTER, 14, 32))

    def grow(self, inches: float) -> None:
        if self._resizable:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def single(self, height: float, grid: str | None = None) -> Axes:
        if self._resizable:
            self.figure.set_figheight(height)
        return _tidy(self._ax or self.figure.add_subplot(), grid)

    def columns(self, count: int, least: float) -> int:
        """How many of so many facets go side by side, if each needs this many inches."""
        rows = -(-count // max(1, int(self.width / least)))
        return -(-count // rows)

    def facets(
        self, count: int, columns: int, height: float, grid: str | None = None
    ) -> list[Axes]:
        rows = -(-count // columns)
        if self._resizable:
            self.figure.set_figheight(rows * height)
        cells = self.figure.add_gridspec(rows, columns, hspace=0.04 / rows, wspace=0.04)
        return [
            _tidy(self.figure.add_subplot(cells[divmod(i, columns)]), grid) for i in range(count)
        ]

    def legend(self, entries: Sequence[tuple[Artist, str]], note: str = "") -> None:
        """Put a legend, and a note on how to read the plot, under everything else."""
        widths = [len(label) * LETTER + 0.42 for _, label in entries]
        rows = 1
        while rows < len(widths) and self.width < sum(
            max(widths[i : i + rows]) for i in range(0, len(widths), rows)
        ):
            rows += 1
        note = textwrap.fill(note, max(12, int(self.width / LETTER)))
        self.grow((rows * 1.15 * bool(entries) + len(note.splitlines()) + 1.5) * LINE)
        options: dict[str, Any] = {
            "ncols": max(1, -(-len(entries) // rows)),
            "title": note or None,
            "fontsize": FONT,
            "title_fontsize": FONT,
            "frameon": False,
            "alignment": "left",
            "handlelength": 1.3,
            "handletextpad": 0.5,
            "columnspacing": 1.2,
            "borderpad": 0.1,
        }
        # Labels are set afterwards, because a legend leaves out those that start with "_".
        handles, blank = [handle for handle, _ in entries], ["-"] * len(entries)
        if ax := self._users_ax:
            drop = -36 if ax.xaxis.get_label_position() == "bottom" else -4
            below = offset_copy(ax.transAxes, self.figure, y=drop, units="points")
            anchor: dict[str, Any] = {"bbox_to_anchor": (0, 0), "bbox_transform": below}
            legend = ax.legend(handles, blank, loc="upper left", **anchor, **options)
        else:
            legend = self.figure.legend(handles, blank, loc="outside lower left", **options)
        legend.get_title().set_color(GREY)
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(label)
