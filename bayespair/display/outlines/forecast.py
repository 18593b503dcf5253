"""A forecast: the probability of each state in each future period."""

from collections import defaultdict

from bayespair.display.blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Table,
    chance,
    grouped,
    time_labels,
)
from bayespair.errors import hint
from bayespair.panel.labels import counted
from bayespair.prediction.dependence import Coupling
from bayespair.workflows.futures import Futures
from bayespair.workflows.unit_futures import UnitFutures

_MOST_SERIES, _MOST_STEPS, _MOST_UNITS = 10, 12, 3
_METHODS = {
    "joint": "all series drawn together at every step",
    "vote": "each pair votes for a series' next state (Method A)",
    "average": "the pairs' probabilities are averaged (Method B)",
}


def _joint_copula(joint: Coupling) -> str:
    if joint.exact:
        return f"{joint.copula}, which keeps every fitted pair's own copula"
    words = (
        f"{joint.copula}, matched to the pairs. It differs from a pair's own copula by at most "
        f"{joint.distance:.3f} in probability."
    )
    if joint.tau_shift >= 0.0005:
        words += f" Making it valid moved Kendall's tau by at most {joint.tau_shift:.3f}."
    return words


def _tables(forecast: Futures, count: int, steps: list[int]) -> list[Block]:
    """One table for each scale, so that the columns carry the user's labels."""
    panel, times = forecast.history, time_labels(forecast.index)
    modes, medians = forecast.mode(), forecast.median()
    by_scale = defaultdict(list)
    for k, (name, labels) in enumerate(list(panel.states.items())[:count]):
        for step in steps:
            chances = map(chance, forecast.probabilities[step, k, : len(labels)])
            typical = (str(states[name].iloc[step]) for states in (modes, medians))
            by_scale[tuple(map(str, labels))].append((name, times[step], *chances, *typical))
    return [
        Table(
            ["series", "period", *labels, "mode", "median"],
            grouped(rows),
            f"ll{'r' * len(labels)}ll",
            2,
        )
        for labels, rows in by_scale.items()
    ]


def _nowcast(forecast: Futures, count: int) -> list[Block]:
    """The first few series whose last value is missing, in one table for each scale."""
    by_scale = defaultdict(list)
    for name, own in list(forecast.nowcast.groupby("series", sort=False))[:count]:
        labels = tuple(map(str, forecast.history.states[name]))
        by_scale[labels].append((name, *map(chance, own["probability"])))
    tables = [Table(["series", *x], rows, f"l{'r' * len(x)}") for x, rows in by_scale.items()]
    (time,) = time_labels(forecast.history.index[-1:])
    return [Heading(f"Nowcast of the values missing at {time}"), *tables] if tables else []


def _of_units(forecast: UnitFutures, whole: bool) -> list[Block]:
    units, shown = forecast.history.units, len(forecast.parts) if whole else _MOST_UNITS
    heading, facts, *_ = of_forecast(forecast.parts[0])
    blocks = [heading, facts, *([Heading("Notes"), Bullets(forecast.notes)] * bool(forecast.notes))]
    steps = list(range(len(forecast.index)))[: None if whole else _MOST_STEPS]
    count = min(len(forecast.history.names), len(forecast.history.names) if whole else _MOST_SERIES)
    for unit, part in list(zip(units, forecast.parts, strict=True))[:shown]:
        blocks += [Heading(f"Probability of each state for {unit}"), *_tables(part, count, steps)]
    if not whole:
        note = f"These are {min(shown, len(units))} of {len(units):,} units. For all, see "
        blocks.append(Paragraph(note + hint("`forecast.to_frame()`.")))
    return blocks


def of_forecast(forecast: Futures | UnitFutures, whole: bool = False) -> list[Block]:
    if isinstance(forecast, UnitFutures):
        return _of_units(forecast, whole)
    times, count = time_labels(forecast.index), len(forecast.history.names)
    span = times[0] if len(times) == 1 else f"{times[0]} to {times[-1]}"
    facts = [
        ("Method", f"{forecast.method}: {_METHODS[forecast.method]}"),
        ("Paths", f"{len(forecast.codes):,}"),
    ]
    if forecast.effective_size < len(forecast.codes):
        facts.append(("Effective sample size", f"{forecast.effective_size:,.0f}"))
    if joint := forecast.joint_copula:
        facts.append(("Joint copula", _joint_copula(joint)))
    steps, shown = list(range(len(times))), count if whole else min(count, _MOST_SERIES)
    if not whole and len(steps) > _MOST_STEPS:
        steps = [*steps[: _MOST_STEPS - 1], steps[-1]]
    notes: list[Block] = [Heading("Notes"), Bullets(forecast.notes)] if forecast.notes else []
    blocks: list[Block] = [
        Heading(f"Forecast of {count} series for {counted(len(times), 'period')}, {span}"),
        Facts(facts),
        *notes,
        *_nowcast(forecast, shown),
        Heading("Probability of each state, from low to high"),
        *_tables(forecast, shown, steps),
    ]
    if shown < count or len(steps) < len(times):
        note = (
            f"These are {shown} of {count} series and {len(steps)} of {len(times)} periods. "
            "For all, see forecast.to_frame()."
        )
        blocks.append(Paragraph(note))
    return blocks
