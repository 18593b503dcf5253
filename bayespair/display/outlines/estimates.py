"""A summary's rows, as one table for the margins and one for the copulas."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayespair.display.blocks import (
    Block,
    Heading,
    Paragraph,
    Table,
    abridged,
    chance,
    grouped,
    number,
)
from bayespair.display.outlines.model import MOST_ROWS, SIGN
from bayespair.errors import hint
from bayespair.model.priors import HYPERPARAMETER_KINDS, MEAN_DEPENDENCE
from bayespair.model.specification import Pair
from bayespair.model.system import System

MOST_TERMS = 160
_STRONGEST = 20
_DIRECTED = ("lag", "covariate", "trend", "common")


def _figures(row: Any) -> list[str]:
    values = row.estimate, row.se, row.lower, row.upper
    # A covariate in millions has a coefficient in millionths.
    small = 0 < row.se < 0.005 and abs(row.estimate) < 0.1
    return [*(f"{x:.3g}" if small else number(x) for x in values), chance(row.p)]


def _header(prob: float) -> list[str]:
    return ["estimate", "se", f"{50 * (1 - prob):.4g}%", f"{50 * (1 + prob):.4g}%", "p"]


def _direction(row: Any) -> str:
    if row.kind not in _DIRECTED or np.isnan(row.p):
        return ""
    return "raises" if row.upper < 0 else "lowers" if row.lower > 0 else ""


def _strongest(terms: pd.DataFrame) -> pd.DataFrame:
    """The clearest own lags and the clearest other terms, in their first order."""
    terms = terms[terms["kind"] != "threshold"]
    sources = terms["term"].str.replace(r"(?s)\.L\d+(=.*)?$", "", regex=True)
    size = terms["z"].abs().fillna(0).groupby(sources == terms["series"])
    return terms[size.rank(method="first", ascending=False) <= _STRONGEST]


def of_margins(summary: pd.DataFrame, prob: float, pointer: str) -> list[Block]:
    every = summary[
        ~summary["kind"].isin(("copula", "unit_sd", "unit_correlation", *HYPERPARAMETER_KINDS))
    ]
    shown = every if len(every) <= MOST_TERMS else _strongest(every)
    rows = ((x.series, x.term, *_figures(x), _direction(x)) for x in shown.itertuples())
    blocks: list[Block] = [
        Heading("Estimates"),
        Paragraph(f"{SIGN} The last column says which, where the interval excludes zero."),
        Table(["series", "term", *_header(prob), "effect"], grouped(rows), "llrrrrrl", 2),
    ]
    if len(shown) < len(every):
        note = (
            f"These are the {len(shown)} clearest of {len(every):,} terms, picked by z among own "
            "lags and among the rest. For all, see " + pointer + "."
        )
        blocks.append(Paragraph(note))
    return blocks


def of_units(summary: pd.DataFrame, prob: float) -> list[Block]:
    shown = summary[summary["kind"].isin(("unit_sd", "unit_correlation"))]
    if shown.empty:
        return []
    rows = [
        (x.kind, x.series if x.kind == "unit_sd" else f"{x.series}-{x.term}", *_figures(x))
        for x in shown.itertuples()
    ]
    note = (
        "Lags and copulas, above, describe change within a unit. unit_sd is how far the units' "
        "intercepts differ, and unit_correlation whether a unit that is high in one series is so "
        "in another."
    )
    table = Table(["kind", "of", *_header(prob)], grouped(rows), "llrrrrr", 2)
    return [
        Heading("Between units"),
        Paragraph(note),
        *abridged(table, MOST_TERMS, hint("`fit.summary()`")),
    ]


def on_mean_dependence(summary: pd.DataFrame) -> tuple[str, str] | None:
    """Whether the series move together at all, and the figures, if that was estimated."""
    if MEAN_DEPENDENCE.name not in summary.index:
        return None
    mean = summary.loc[MEAN_DEPENDENCE.name]
    verdict = "It is unclear whether the series, taken as a whole, move together"
    if mean["lower"] > 0 or mean["upper"] < 0:
        way = "together" if mean["lower"] > 0 else "in opposite directions"
        verdict = f"Taken as a whole, the series move {way}"
    return (
        f"{verdict}, beyond what their past explains.",
        f"On a scale from -1 to 1 (Kendall's tau), the typical pair's dependence is "
        f"{mean['estimate']:z.2f}, and plausibly {mean['lower']:z.2f} to {mean['upper']:z.2f}.",
    )


def of_hyperparameters(summary: pd.DataFrame, prob: float) -> list[Block]:
    shown = summary[summary["kind"].isin(HYPERPARAMETER_KINDS)]
    if shown.empty:
        return []
    rows = [(x.term, x.kind.replace("_", " "), *_figures(x)) for x in shown.itertuples()]
    words = on_mean_dependence(summary)
    return [
        Heading("What the series have in common"),
        *([Paragraph(" ".join(words))] if words else []),
        Table(["of", "hyperparameter", *_header(prob)], grouped(rows), "llrrrrr", 2),
    ]


def of_copulas(
    system: System, pairs: Iterable[Pair], summary: pd.DataFrame, prob: float
) -> list[Block]:
    """``summary`` has the parameters of these pairs, in their order."""
    parameters = summary[summary["kind"] == "copula"].itertuples()
    entries = []
    for pair in list(pairs)[: 1 if system.shared else None]:
        copula = system.copulas[pair]
        own = [next(parameters) for _ in copula.parameters]
        tau = float(copula.tau(np.array([x.estimate for x in own]).reshape(-1, 1))[0])
        title = "all pairs" if system.shared else system.title(pair)
        rows = [(title, copula.name, f"{tau:z.2f}", *[""] * 5)]
        if len(own) == 1:
            rows = [(*rows[0][:3], *_figures(own[0]))]
        else:
            names = (parameter.name for parameter in copula.parameters)
            rows += [("", name, "", *_figures(x)) for name, x in zip(names, own, strict=True)]
        entries.append((abs(tau), rows))
    if not entries:
        return []
    note = (
        "tau is Kendall's, at the estimate. Above zero, the two series move together, given the "
        "past. p tests independence."
    )
    if len(entries) > MOST_ROWS:
        note += f" These are the {_STRONGEST} strongest of {len(entries):,} pairs. " + hint(
            "For all, see `fit.dependence()`."
        )
        entries = sorted(entries, key=lambda entry: -entry[0])[:_STRONGEST]
    header = ["pair", "family", "tau", *_header(prob)]
    table = Table(header, [row for _, rows in entries for row in rows], "llrrrrrr")
    return [Heading("Copulas"), Paragraph(note), table]
