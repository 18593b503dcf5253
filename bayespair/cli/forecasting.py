"""From the forecast's options, as typed, to the arguments of ``Fit.forecast``."""

from typing import TYPE_CHECKING, Any

from bayespair.cli import fitting, sources, values
from bayespair.cli.options import Event, Reading, given, refuse
from bayespair.cli.results import states_by_series
from bayespair.panel import Panel

if TYPE_CHECKING:
    from bayespair.api.fit import Fit


def table_to_show(show: str | None, event: Event, prob: float | None) -> str | None:
    if show != "credible-sets":
        refuse({"prob": prob}, "there is no --show credible-sets")
    if not (event.at_least or event.at_most or event.equal):
        refuse(given(event), "there is no --at-least, --at-most or --equal")
        return show
    refuse({"show": show}, "the event's probability is what is printed")
    return "event"


def _paths(option: str, typed: list[str] | None) -> dict[str, Any]:
    paths = values.named(option, typed or [], "SERIES=STATE")
    return {k: [x or None for x in own] if own[1:] else own[0] for k, own in paths.items()}


def arguments(
    method: str,
    parameters: str | None,
    ballot: str | None,
    start: list[str] | None,
    hold: list[str] | None,
    known: list[str] | None,
) -> dict[str, Any]:
    if method != "joint" and parameters == "posterior":
        refuse({"parameters": parameters}, f"--method {method} uses point estimates")
    if method != "vote":
        refuse({"ballot": ballot}, "there is no --method vote")
    options = {
        "method": method,
        "parameters": parameters,
        "ballot": ballot,
        "start": states_by_series("start", start or []),
        "hold": _paths("--hold", hold),
        "given": _paths("--given", known),
    }
    return {name: value for name, value in options.items() if value is not None}


def one_unit(panel: Panel, label: str) -> Panel:
    if not panel.units:
        refuse({"select": label}, "the data has no units")
    return panel.select([label])


def inputs(
    request: fitting.Request,
    executor: Any,
    data: str | None,
    future: list[str] | None,
    still_used: tuple[str, ...],
) -> tuple["Fit", dict[str, Any]]:
    """The fit, and the newer data and covariates that it is to continue."""
    used = set(still_used)
    if data is not None:
        used |= set(vars(Reading())) - set(sources.SCALES)
    newer: dict[str, Any] = {}
    if future:
        used |= {*sources.SPELLING, "covariate_columns", "covariate_time"}
        newer["covariates"] = sources.covariates(future, request.reading, request.specification)
    fit = fitting.obtain(request, executor, used)
    if data is not None:
        newer["data"] = sources.newer_panel(data, request.reading, fit.model.panel)
    return fit, newer
