"""A backtest's skill against the baselines, and its calibration."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayespair.api.backtest import Backtest
from bayespair.api.shown import inside
from bayespair.base.validation import whole_number
from bayespair.errors import one_of
from bayespair.plots import palette
from bayespair.plots.canvas import (
    FONT,
    Canvas,
    expect,
    heading,
    key,
    literal,
    name_rows,
    round_ticks,
)
from bayespair.workflows.backtest import FORECASTERS

_SCORES = {
    "rps": "Ranked probability score",
    "log_score": "Log score",
    "accuracy": "Share of states called right",
    "joint": "Brier score of pairs",
}
_NAME = 24  # The most letters of a rival's name.


def _styles(forecasters: Any) -> dict[str, Any]:
    return dict(zip(forecasters, palette.distinct(len(forecasters)), strict=True))


def _one_step(scores: Axes, gaps: Axes, table: pd.Series, differences: pd.DataFrame) -> None:
    styles = _styles(table.index)
    colours = [styles[name]["color"] for name in table.index]
    bars = scores.barh(range(len(table)), table.where(np.isfinite(table), 0), 0.62, color=colours)
    words = [f"{x:#.3g}" if np.isfinite(x) else "infinite" for x in table]
    scores.bar_label(bars, words, padding=3, fontsize=FONT)
    scores.margins(x=0.25)
    name_rows(scores, [literal(name, _NAME) for name in table.index])
    for y, row in enumerate(differences.itertuples()):
        style = styles[row.baseline]
        if np.isfinite(row.difference):
            gaps.hlines(y, row.lower, row.upper, color=style["color"], linewidth=1.6)
            gaps.plot(row.difference, y, **style)
    gaps.axvline(0, color=palette.INK, linewidth=0.8)
    name_rows(gaps, [literal(name, _NAME) for name in differences["baseline"]])
    for ax in (scores, gaps):
        round_ticks(ax.xaxis)


def _by_step(scores: Axes, gaps: Axes, table: pd.DataFrame, differences: pd.DataFrame) -> None:
    styles = _styles(table.columns)
    size = 4.5 if len(table) <= 15 else 2.5
    for name, values in table.items():
        weight: dict[str, Any] = {"lw": 2.2, "zorder": 3} if name == "model" else {"lw": 1.1}
        scores.plot(values.where(np.isfinite(values)), ms=size, **weight, **styles[name])
    scores.set_ylim(bottom=0)
    for i, (name, rows) in enumerate(differences.groupby("baseline", sort=False)):
        rows, style = rows[np.isfinite(rows["difference"])], styles[name]
        x = rows["horizon"] + 0.6 * ((i + 0.5) / (len(styles) - 1) - 0.5)
        gaps.vlines(x, rows["lower"], rows["upper"], color=style["color"], linewidth=1.2)
        gaps.plot(x, rows["difference"], linestyle="none", markersize=size, **style)
    gaps.axhline(0, color=palette.INK, linewidth=0.8)
    for ax in (scores, gaps):
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.set_xlim(0.5, len(table) + 0.5)
        ax.set_xlabel("periods ahead")


def skill(
    backtest: Backtest, *, score: str = "rps", prob: float = 0.95, figure: FigureBase | None = None
) -> Any:
    """The model's score beside the baselines' and rivals', and its difference from each.

    Parameters
    ----------
    backtest
        From ``bp.backtest``.
    score
        ``"rps"``, ``"log_score"``, ``"accuracy"`` or ``"joint"``.
    prob
        The probability of the differences' intervals.
    figure
        An empty figure or subfigure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        With the scores on its first axes, and the differences on its second.

    Examples
    --------
    >>> import bayespair as bp
    >>> result = bp.backtest(bp.datasets.gaussian_design(200, seed=1), bp.Model, refits=1)
    >>> len(bp.plot.skill(result).axes)
    2
    """
    expect("skill", backtest, Backtest, "the result of bp.backtest")
    one_of("score", score, _SCORES)
    table = backtest.scores.pivot(index="horizon", columns="forecaster", values=score)
    table, differences = table[list(inside(backtest).forecasters)], backtest.differences(prob)
    differences = differences[differences["score"] == score]
    canvas, several, rising = Canvas(figure), len(table) > 1, score == "accuracy"
    height = 2.8 if several else 0.9 + 0.25 * table.shape[1]
    scores, gaps = canvas.facets(2, canvas.columns(2, 3.2), height, "y" if several else "x")
    if several:
        _by_step(scores, gaps, table, differences)
    else:
        _one_step(scores, gaps, table.iloc[0], differences)
    titles = (
        f"{_SCORES[score]}\n{'higher' if rising else 'lower'} is better",
        f"Model minus baseline\n{'above' if rising else 'below'} zero, the model wins",
    )
    for ax, title in zip((scores, gaps), titles, strict=True):
        heading(ax, title, pad=None)
    note = f"Where a {100 * prob:g}% interval crosses zero, the test cannot tell the two apart."
    if infinite := [literal(name, _NAME) for name in table if np.isinf(table[name]).any()]:
        note += f" Not drawn where infinite: {', '.join(infinite)}."
    entries = [
        (key(ms=4.5, **style), literal(name, _NAME))
        for name, style in _styles(table.columns).items()
    ]
    canvas.legend(entries if several else [], note)
    return canvas.figure


def calibration(backtest: Backtest, *, horizon: int = 1, ax: Axes | None = None) -> Axes:
    """How often a state came, against the probability that it was given ``horizon`` steps before.

    The Markov chain and any rivals are drawn beside the model. Larger marks rest on more cases.

    Parameters
    ----------
    backtest
        From ``bp.backtest``.
    horizon
        Which step of the forecasts to show.
    ax
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A reliability diagram, with a line for each forecaster.

    Examples
    --------
    >>> import bayespair as bp
    >>> result = bp.backtest(bp.datasets.gaussian_design(200, seed=1), bp.Model, refits=1)
    >>> bp.plot.calibration(result).get_xlabel()
    'chance given to a state'
    """
    expect("calibration", backtest, Backtest, "the result of bp.backtest")
    table = backtest.calibration
    table = table[table["horizon"] == whole_number("horizon", horizon, 1, table["horizon"].max())]
    canvas = Canvas(ax=ax, width=4.6)
    ax = canvas.single(min(canvas.width, 4.6) - 0.3, "both")
    ax.plot([0, 1], [0, 1], color=palette.INK, linewidth=0.8)
    entries, styles = [], _styles(inside(backtest).forecasters)
    for name in (*inside(backtest).forecasters[len(FORECASTERS) :][::-1], "markov chain", "model"):
        rows, style = table[table["forecaster"] == name], styles[name]
        alpha = 1.0 if name == "model" else 0.55
        sizes = 10 + 130 * np.sqrt(rows["n"] / table["n"].max())
        ax.plot(rows["stated"], rows["observed"], color=style["color"], lw=1.2, alpha=alpha)
        points = rows["stated"], rows["observed"], sizes
        ax.scatter(*points, edgecolors="white", alpha=alpha, zorder=3, **style)
        entries.append((key(alpha=alpha, **style), literal(name, _NAME)))
    ax.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
    for axis, label in ((ax.xaxis, "chance given to a state"), (ax.yaxis, "how often it came")):
        axis.set_major_formatter(PercentFormatter(1.0))
        axis.set_label_text(label)
    note = "On the diagonal, the chances were right. Larger marks rest on more cases."
    canvas.legend(entries[::-1], note)
    return ax
