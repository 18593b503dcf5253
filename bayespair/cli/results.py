"""The tables that ``--show`` can pick, for a panel, a fit, a forecast and a backtest."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayespair.api.shown import inside
from bayespair.cli import fitting, printing, streams, values
from bayespair.cli.options import Event, given
from bayespair.cli.wording import flag
from bayespair.display.outlines.model import SIGN
from bayespair.panel import Panel
from bayespair.panel.panel import describe

if TYPE_CHECKING:
    from bayespair.api.backtest import Backtest
    from bayespair.api.fit import Fit
    from bayespair.api.forecast import Forecast

_TAU = "Above zero, the two series move together."
_SCORES = "Lower is better, except for accuracy."
# Each table's title, how to read it, and how many of its columns name a row.
_CAPTIONS = {
    "states": ("Counts of the states", "", 1),
    "tau": ("Kendall's tau of each series with another, so many periods earlier", _TAU, 3),
    "gaps": ("Periods at which every series is missing", "", 1),
    "ranks": ("The states as ranks, from 1", "", 1),
    "summary": ("Estimates", SIGN, 3),
    "pairs": ("Each pair's own estimates", SIGN, 5),
    "diagnostics": ("Diagnostics of each pair", "", 2),
    "dependence": ("Kendall's tau and tail dependence", _TAU, 2),
    "helps-predict": (
        "Does each predictor help to predict each series?",
        "direction says what a higher predictor does to the series. p_adjusted allows for the "
        "whole table.",
        2,
    ),
    "effects": (
        "Effects on the probability of each state",
        "Above zero, the change makes that state more probable.",
        4,
    ),
    "criteria": ("Information criteria", "Lower is better, between fits of the same rows.", 1),
    "checks": (
        "Posterior predictive checks",
        "A small p means that the model's panels are unlike the data.",
        3,
    ),
    "prior-sensitivity": (
        "Which estimates does the prior decide?",
        "prior and likelihood say how far the estimate moves when each counts for more.",
        1,
    ),
    "bootstrap": ("Parametric bootstrap", f"{SIGN} ratio is its error over the fit's own.", 3),
    "rows": ("Rows of each series", "", 1),
    "choices": ("The tables that choices were made from", "", 3),
    "members": ("The models that forecasts average", "Estimates are those of the first.", 1),
    "units": ("Each unit's own intercepts", "A negative intercept raises the series.", 2),
    "cov": ("Covariance of the estimates", "", 1),
    "probabilities": ("Probability of each state", "", 3),
    "mode": ("The most probable state", "", 1),
    "median": ("The median state", "", 1),
    "credible-sets": ("The fewest adjacent states that hold the probability asked for", "", 3),
    "time-to-change": ("Probability of first leaving the last state at each step", "", 1),
    "nowcast": ("Probability of each state, for the values missing in the last row", "", 3),
    "event": ("Probability of the event", "", 1),
    "scores": ("Scores", _SCORES, 2),
    "by-series": ("Scores by series", _SCORES, 3),
    "differences": (
        "The model minus each baseline",
        "Below zero the model is better, except for accuracy.",
        3,
    ),
    "calibration": ("Stated probabilities, and how often their states came", "", 2),
    "windows": ("The refits", "", 1),
}


def _print(frame: pd.DataFrame, show: str, format: str, by_unit: bool = False) -> None:
    title, note, keys = _CAPTIONS[show]
    printing.table(frame, format, title, note, keys + by_unit)


def _indexed(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The index as the first column, under a name that no series has."""
    while name in frame.columns:
        name += "_"
    # A panel's units keep their own heading, before the time.
    names = [*frame.index.names[:-1], name]
    return frame.rename_axis(names).reset_index(allow_duplicates=True)


def _tau(panel: Panel) -> pd.DataFrame:
    rows = [
        (lag, name, other, tau)
        for lag in (0, 1)
        for name, row in panel.kendall(lag).iterrows()
        for other, tau in row.items()
    ]
    return pd.DataFrame(rows, columns=["lag", "series", "other", "tau"])


def of_panel(panel: Panel, show: str | None, format: str) -> None:
    from bayespair.display.outlines import panel as outline

    if show is None and format == "table":
        return printing.account(outline.of_panel(panel))
    gaps = describe(panel).gaps
    tables = {
        "states": lambda: outline.state_counts(panel),
        "tau": lambda: _tau(panel),
        "gaps": lambda: pd.DataFrame(map(vars, gaps), columns=["first", "last", "periods"]),
        "ranks": lambda: _indexed(panel.ranks.astype("Int64"), "time"),
    }
    _print(tables[show or "states"](), show or "states", format)


def _stacked(frames: dict[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    if not frames:
        return pd.DataFrame(columns=names)
    return pd.concat(frames, names=names).reset_index(names, allow_duplicates=True)


def _choices(fit: "Fit") -> pd.DataFrame:
    frames = {
        name: frame.reset_index(drop=not any(frame.index.names))
        for name, frame in fit.model.choices.items()
    }
    return _stacked(frames, ["choice"])


#: The options that each table of a fit takes.
FIT_OPTIONS = {
    None: ("prob",),
    "summary": ("prob",),
    "pairs": ("prob",),
    "dependence": ("prob",),
    "units": ("prob",),
    "helps-predict": ("adjust",),
    "effects": ("prob", "seed", "of"),
    "checks": ("prob", "seed", "replications"),
    "bootstrap": ("prob", "seed", "replications", "workers", "scheduler", "progress"),
}


def of_fit(fit: "Fit", show: str | None, format: str, executor: Any, **options: Any) -> None:
    def only(*names: str) -> dict[str, Any]:
        return {name: options[name] for name in names if options.get(name) is not None}

    prob = only("prob")
    if show is None and format == "table":
        from bayespair.display.outlines.fit import of_fit

        return printing.account(of_fit(inside(fit), **prob))
    fitting.explain(fit)
    tables = {
        "summary": lambda: fit.summary(**prob),
        "pairs": lambda: _stacked(
            {names: pair.summary(**prob) for names, pair in fit.pairs.items()}, ["first", "second"]
        ),
        "diagnostics": lambda: fit.diagnostics().reset_index(),
        "dependence": lambda: fit.dependence(**prob).reset_index(),
        "helps-predict": lambda: fit.helps_predict(**only("adjust")),
        "effects": lambda: fit.effects(**only("prob", "seed", "of")),
        "criteria": lambda: fit.criteria().to_frame().T.astype({"rows": int}),
        "checks": lambda: fit.check(*only("replications").values(), **only("prob", "seed")),
        "prior-sensitivity": lambda: fit.prior_sensitivity().reset_index(),
        "bootstrap": lambda: fit.bootstrap(
            executor=executor, **only("replications", "seed", "progress")
        ).summary(**prob),
        "rows": lambda: fit.rows.reset_index(),
        "choices": lambda: _choices(fit),
        "members": lambda: fit.members.reset_index(),
        "units": lambda: fit.unit_intercepts(**prob).reset_index(),
        "cov": lambda: fit.cov.reset_index(),
    }
    _print(tables[show or "summary"](), show or "summary", format)


def states_by_series(name: str, typed: list[str]) -> dict[str, str]:
    found = values.named(flag(name), typed, "SERIES=STATE")
    return {series: values.single(flag(name), own) for series, own in found.items()}


def _event(forecast: "Forecast", event: Event) -> pd.DataFrame:
    options, parts = given(event), []
    for name, sign in (("at_least", ">="), ("at_most", "<="), ("equal", "=")):
        if name in options:
            options[name] = states_by_series(name, options[name])
            parts += [f"{series} {sign} {state}" for series, state in options[name].items()]
    probability = forecast.probability(**options)
    span = f"{event.when or 'any'} of steps 1 to {event.within or len(forecast.index)}"
    words = f"{' and '.join(parts)}, at {f'step {event.at}' if event.at else span}"
    if isinstance(probability, pd.Series):
        return pd.DataFrame({"event": words, "probability": probability}).reset_index()
    return pd.DataFrame({"event": [words], "probability": [probability]})


def of_forecast(
    forecast: "Forecast", show: str | None, format: str, event: Event, prob: float | None
) -> None:
    if show is None and format == "table":
        from bayespair.display.outlines.forecast import of_forecast

        return printing.account(of_forecast(inside(forecast), whole=True))
    if show == "nowcast" and forecast.nowcast.empty:
        streams.note("note: The last row is complete, so there is nothing to nowcast.")
    for message in forecast.notes:
        streams.note(f"note: {message}")
    tables = {
        "probabilities": forecast.to_frame,
        "mode": lambda: _indexed(forecast.mode(), "time"),
        "median": lambda: _indexed(forecast.median(), "time"),
        "credible-sets": lambda: forecast.credible_sets(*([] if prob is None else [prob])),
        "time-to-change": lambda: _indexed(forecast.time_to_change(), "step"),
        "nowcast": lambda: forecast.nowcast,
        "event": lambda: _event(forecast, event),
    }
    show = show or "probabilities"
    _print(tables[show](), show, format, by_unit=bool(forecast.history.units))


def of_backtest(backtest: "Backtest", show: str | None, format: str, prob: float | None) -> None:
    level = [] if prob is None else [prob]
    if show is None and format == "table":
        from bayespair.display.outlines.backtest import of_backtest

        return printing.account(of_backtest(inside(backtest), *level))
    show = show or "scores"
    if show == "differences":
        return _print(backtest.differences(*level), show, format)
    _print(getattr(backtest, show.replace("-", "_")), show, format)
