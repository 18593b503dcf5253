"""What lies ahead: a forecast after its recent history, and the response to a shock."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayespair.api.forecast import Forecast
from bayespair.api.shown import inside
from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError
from bayespair.panel import Panel
from bayespair.panel.alignment import states_at, unit_numbers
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
    round_ticks,
)
from bayespair.plots.timeline import time_axis

if TYPE_CHECKING:
    import xarray as xr

_ACTUAL: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markerfacecolor": palette.ORANGE,
    "markeredgecolor": "white",
    "markeredgewidth": 0.8,
}
_MOST_LABELS = 13
_MOST_MARKS = 24


def _history(ax: Axes, codes: Array) -> None:
    # Each period is a level stroke, so that a value between two gaps still shows.
    x = np.repeat(np.arange(len(codes) + 1), 2)[1:-1] - 0.5
    ax.plot(x, np.repeat(np.where(codes < 0, np.nan, codes), 2), color=palette.INK, lw=1.4)


def _percentages(ax: Axes, probabilities: Array, start: int) -> None:
    for (step, state), p in np.ndenumerate(probabilities):
        if p >= 0.005:
            colour = "white" if p > 0.55 else palette.INK
            text = f"{100 * p:.0f}" if p < 0.995 or p == 1 else ">99"
            ax.text(start + step, state, text, ha="center", va="center", size=FONT - 1, c=colour)


def _shares(codes: Array, size: int) -> Array:
    """From (unit, time) to the share of the observed units in each state, as (time, state)."""
    counts = (codes[..., None] == np.arange(size)).sum(axis=0)
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def _forecast_and_outcomes(
    result: Forecast, actual: Any, unit: Any
) -> tuple[Forecast, Array | None]:
    """The forecast to draw, and the codes that came in its periods."""
    past = result.history
    if past.units and unit is None and actual is not None:
        raise ModelError("actual is marked on one unit's forecast. Name it with unit=.")
    outcomes = None if actual is None else states_at(past, "actual", actual, result.index)
    if unit is None:
        return result, outcomes
    chosen = result.select(unit)
    return chosen, None if outcomes is None else outcomes[unit_numbers(past, [unit])[0]]


def forecast(
    result: Forecast,
    actual: Panel | pd.DataFrame | None = None,
    *,
    series: Any = None,
    history: int | None = None,
    figure: FigureBase | None = None,
    unit: Any = None,
) -> Any:
    """Each series' recent states as a line, then the probability of each state as shading.

    Parameters
    ----------
    result
        From ``Fit.forecast``.
    actual
        Data that reaches into the forecast's periods, to be marked on it.
    series
        A name or a list of names. By default, all.
    history
        How many past periods to show.
    figure
        An empty figure or subfigure to draw on.
    unit
        The label of the unit to show. By default a forecast of many units shows their shares in
        each state, among those that had a value when the series was last observed.

    Returns
    -------
    matplotlib.figure.Figure
        With one set of axes for each series.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(200, seed=1)
    >>> ahead = bp.Model(panel[:192]).fit().forecast(8, seed=1)
    >>> len(bp.plot.forecast(ahead, actual=panel).axes)
    3
    """
    expect("forecast", result, Forecast, "the result of fit.forecast(horizon)")
    result, outcomes = _forecast_and_outcomes(result, actual, unit)
    plain, past, horizon = inside(result), result.history, len(result.index)
    names = chosen_series(past.names, series)
    wanted = max(horizon, 8) if history is None else whole_number("history", history)
    shown = min(wanted, len(past))
    index = past.index[-shown:].append(result.index)

    canvas = Canvas(figure)
    columns = canvas.columns(len(names), 3.4 if len(names) <= 12 else 1.8)
    columns = min(columns, 1 if len(names) <= 2 else 3)
    most = min(max(len(past.states[name]) for name in names), _MOST_LABELS)
    row_height = 0.2 if len(names) <= 12 else 0.16
    axes = canvas.facets(len(names), columns, max(most, 3) * row_height + 0.4)
    canvas.grow(0.35)
    letters = int(min(14, 0.3 * canvas.width / columns / LETTER))
    margin = min(letters, max(len(str(x)) for name in names for x in past.states[name])) * LETTER
    cell = (canvas.width / columns - margin - 0.25) / len(index)
    numbered = cell >= 2.3 * LETTER and outcomes is None and most < _MOST_LABELS

    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        k, states = past.names.index(name), past.states[name]
        if past.units:
            earlier = _shares(past.codes[plain.current[:, k], -shown:, k], len(states))
            probabilities = np.vstack([earlier, plain.shares[:, k, : len(states)]])
        else:
            probabilities = plain.probabilities[0, :, k, : len(states)]
            _history(ax, past.codes[-shown:, k])
        first = len(index) - len(probabilities)
        edges = np.arange(first, len(index) + 1) - 0.5, np.arange(len(states) + 1) - 0.5
        ax.pcolormesh(*edges, probabilities.T, cmap=palette.CHANCE, vmin=0, vmax=1, rasterized=True)
        ax.axvline(shown - 0.5, color=palette.GREY, linewidth=1.4 if past.units else 0.7)
        if numbered:
            _percentages(ax, probabilities, first)
        if outcomes is not None:
            steps = np.flatnonzero(outcomes[:, k] >= 0)
            ax.plot(shown + steps, outcomes[steps, k], ms=np.clip(cell * 55, 3.5, 7), **_ACTUAL)
        ticks = range(0, len(states), -(-len(states) // _MOST_LABELS))
        ax.set_yticks(ticks, [literal(states[j], max(letters, 6)) for j in ticks])
        ax.set_ylim(-0.5, len(states) - 0.5)
        time_axis(ax, index)
        ax.tick_params(labelbottom=i + columns >= len(names))
        heading(ax, literal(name, int(0.62 * canvas.width / columns / LETTER)))

    entries: Entries = []
    if not past.units:
        entries.append((key(color=palette.INK), "observed"))
    entries += [(Patch(color=palette.CHANCE(p)), f"{p:.0%}") for p in (0.1, 0.25, 0.5, 0.75, 1.0)]
    if outcomes is not None:
        entries.append((key(ms=7, **_ACTUAL), "what happened"))
    scale = ", in percent" if numbered else ""
    whose = "" if unit is None else f" for {literal(unit)}"
    note = f"Shading is the chance of each state{whose}{scale}."
    if past.units:
        note = (
            f"Shading is the share of units in each state{scale}: observed up to the line, and "
            "expected after it. Units that lack a series' latest value are left out."
        )
    canvas.legend(entries, note)
    return canvas.figure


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
    round_ticks(ax.yaxis)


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
    axes = canvas.facets(len(names), columns, 1.7 if len(names) <= 12 else 1.2, "y")
    canvas.grow(0.35)
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        if i:
            ax.sharey(axes[0])
        _curve(ax, result.sel(series=name), interval)
        lowest = i + columns >= len(names)
        ax.tick_params(labelbottom=lowest, labelleft=i % columns == 0)
        ax.set_xlabel("periods ahead" * lowest)
        heading(ax, literal(name, int(0.7 * canvas.width / columns / LETTER)))

    entries: Entries = [(key(color=palette.BLUE), "mean")]
    if interval:
        label = f"{100 * result.attrs['prob']:g}% interval"
        entries.append((Patch(color=palette.PALE_BLUE), label))
    shock = literal(result.attrs["shock"], 120)
    canvas.legend(entries, f"The change in each series' expected rank when {shock}.")
    return canvas.figure
