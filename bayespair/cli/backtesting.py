"""Which model a backtest refits, and on what data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import bayespair as bp
from bayespair.api.model import model_of
from bayespair.api.shown import inside
from bayespair.cli import sources, streams
from bayespair.cli.fitting import Request
from bayespair.cli.options import Running, given
from bayespair.cli.specifying import recipe
from bayespair.panel import Panel
from bayespair.workflows.refitting import plan_again

Build = Callable[[Panel], Any]


def first_window(typed: str) -> int | float | str:
    """``--start``: a number of rows, their share, or a time."""
    if typed.isdecimal():
        return int(typed)
    try:
        return float(typed)
    except ValueError:
        return typed


def _fitted(build: Build, settings: dict[str, Any], panel: Panel) -> "bp.Fit":
    # The windows are what runs in parallel.
    return build(panel).fit(**settings, executor=1, progress=False)


def _again(fit: "bp.Fit", panel: Panel) -> "bp.Model":
    return model_of(plan_again(inside(fit).plan, panel))


def _from_saved(fit: "bp.Fit") -> tuple[Build, dict[str, Any]]:
    streams.note(
        "Refitting the saved model"
        + (", by MAP in place of NUTS" if fit.method == "nuts" else "")
        + ". Whatever was chosen from the data is chosen anew in each window."
    )
    settings = {"weights": fit.weights, "method": "map" if fit.method == "nuts" else fit.method}
    return partial(_again, fit), settings | {"errors": fit.errors}


def plan(request: Request) -> tuple[Panel, Build]:
    request.check_outputs()
    if fit := sources.saved_fit(request.source):
        request.refuse_for_saved(vars(Running()))
        panel, (build, settings) = fit.model.panel, _from_saved(fit)
    else:
        specification, settings = request.specification, request.settings
        panel = sources.panel(request.source, request.reading)
        if not given(specification):
            streams.note("No model option is given, so each refit chooses its own, as --auto does.")
            specification = replace(specification, auto=True)
        build = recipe(specification, request.reading, panel)
    if settings:
        build = partial(_fitted, build, settings | {"seed": request.running.seed or 0})
    return panel, build
