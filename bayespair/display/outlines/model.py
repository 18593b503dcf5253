"""A model: its equations, priors and rows, and what was chosen for it."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import pandas as pd

from bayespair.display.blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Table,
    abridged,
    frame_table,
    number,
)
from bayespair.display.outlines.panel import extent
from bayespair.display.outlines.priors import of_priors
from bayespair.errors import some
from bayespair.model.margin import Margin
from bayespair.model.system import System
from bayespair.panel.labels import counted

if TYPE_CHECKING:
    from bayespair.api.model import Model

SIGN = (
    "Terms are added to the thresholds, so a negative coefficient raises the series and a "
    "positive one lowers it. A persistent series has a negative own lag."
)
MOST_ROWS = 30
_CODINGS = {
    "linear": "linear in the rank",
    "dummy": "each state against the lowest",
    "mixed": "own states against the lowest, other series linear in the rank",
}


def _system(model: "Model") -> System:
    """As far as it is settled: printing must not start the choice of copulas."""
    return vars(model).get("_system", model._draft)


def _lags(lags: tuple[int, ...]) -> str:
    if len(lags) > 2 and lags[-1] == len(lags):
        return f"lags 1 to {len(lags)}"
    return f"lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"


def _terms(margin: Margin) -> list[str]:
    """The terms of a margin, in words that series with the same form share."""
    options, names = margin.options, margin.regressors.panel.names
    terms = []
    if options.lags and options.predictors:
        sources = some([names[m] for m in options.predictors])
        if len(options.predictors) == len(names):
            sources = "all series"
        elif options.predictors == (margin.series,):
            sources = "itself"
        terms.append(f"{_lags(options.lags)} of {sources} ({_CODINGS[options.coding]})")
    labels = margin.block.labels
    if covariates := [x.term for x in labels if x.kind == "covariate"]:
        terms.append(some(covariates))
    if cycles := dict.fromkeys(x.term.rpartition(".")[0] for x in labels if x.kind == "season"):
        terms.append(f"seasons ({', '.join(cycles)})")
    return terms + [x.term for x in labels if x.kind in ("trend", "inertia")]


def _equation(margin: Margin) -> str:
    link, right = margin.options.link, " + ".join(["threshold[j]", *_terms(margin)])
    equation = f"{link} P(state <= j) = {right}"
    if margin.parts.chances.stop > margin.parts.chances.start:
        return f"the last state with probability 'repeat', and otherwise {equation}"
    return equation


def equations(system: System) -> list[tuple[str, str]]:
    """Each distinct equation, with the series that follow it."""
    forms = defaultdict(list)
    for margin in system.margins:
        forms[_equation(margin)].append(margin.name)
    return [
        ("each series" if len(forms) == 1 else some(names), equation)
        for equation, names in forms.items()
    ]


def _copulas(model: "Model") -> str:
    system = _system(model)
    count, every = len(system.copulas), len(system.names) * (len(system.names) - 1) // 2
    if not count:
        return "none: no pair is fitted"
    if "_system" in vars(model):
        kinds = Counter(copula.name for copula in system.copulas.values())
    else:
        kinds = Counter(
            f"to be chosen by BIC from {some([c.name for c in own], 4)}" if own[1:] else own[0].name
            for own in model._candidates.values()
        )
    words = ", ".join(f"{kind} ({n})" if len(kinds) > 1 else kind for kind, n in kinds.items())
    words += f", for {counted(count, 'pair')}" + (f" of {every:,}" if count < every else "")
    return words + ", with one shared parameter" * system.shared


def priors_name(model: "Model") -> str | None:
    priors = model._arguments["priors"]
    return priors if isinstance(priors, str) else None


def facts(model: "Model") -> list[tuple[str, str]]:
    return [
        ("Data", extent(model.panel)),
        ("Copula", _copulas(model)),
        ("Priors", priors_name(model) or "as listed below"),
    ]


def of_equations(system: System) -> list[Block]:
    forms = equations(system)
    blocks: list[Block] = [Heading("Equations"), Facts(forms[:MOST_ROWS])]
    if len(forms) > MOST_ROWS:
        blocks.append(Paragraph(f"There are {len(forms) - MOST_ROWS:,} more forms."))
    return blocks


def of_rows(model: "Model") -> list[Block]:
    rows, columns = model.rows, ["used", "carried", "dropped", "missing"]
    if len(rows.drop_duplicates()) == 1:
        rows = rows[:1].set_axis(pd.Index(["each"], name="series"))
    blocks = [Heading("Rows"), *abridged(frame_table(rows[columns]), MOST_ROWS, "model.rows")]
    if rows[columns[1:]].to_numpy().any():
        note = (
            "A carried row is used, with a lag from an earlier observation. A dropped row lacks a "
            "lag or a covariate, and a missing row its own value."
        )
        blocks.append(Paragraph(note))
    return blocks


def _copula_choice(tried: pd.DataFrame) -> Table:
    """For each pair: the family that won, and the best of the others."""
    best = tried.sort_values(["chosen", "converged", "delta_bic"], ascending=[False, False, True])
    ranked = defaultdict(list)
    for row in best.itertuples():
        ranked[row.first, row.second].append(row)
    rows = []
    for pair in dict.fromkeys(zip(tried["first"], tried["second"], strict=True)):
        won, *rest = ranked[pair]
        gap = (
            (rest[0].family, number(round(rest[0].delta_bic - won.delta_bic, 1), 1))
            if rest
            else ("", "")
        )
        rows.append((*pair, won.family, *gap, str(1 + len(rest))))
    return Table(["first", "second", "chosen", "next best", "BIC gap", "tried"], rows, "llllrr", 2)


def of_choices(model: "Model") -> list[Block]:
    blocks: list[Block] = []
    if model._reasons:
        blocks += [Heading("What was chosen, and why"), Bullets(model._reasons)]
    for name, frame in model._choices.items():
        by_pair = {"first", "second", "family", "delta_bic", "chosen"} <= set(frame.columns)
        table = _copula_choice(frame) if by_pair else frame_table(frame)
        blocks += [Heading(f"Choice of {name}"), *abridged(table, MOST_ROWS, "model.choices")]
        if by_pair:
            blocks.append(Paragraph("A BIC gap below 2 is weak evidence for the chosen family."))
    return blocks


def of_model_priors(model: "Model") -> list[Block]:
    settled = "_system" in vars(model)
    shrinking = not settled and model._arguments["priors"] == "shrink"
    choosing = not settled and any(own[1:] for own in model._candidates.values())
    return [Heading("Priors"), *of_priors(_system(model), shrinking, choosing)]


def of_model(model: "Model") -> list[Block]:
    system = _system(model)
    return [
        Heading(f"Model of {len(system.names)} series"),
        Facts([("Series", some(system.names, 12)), *facts(model)]),
        *of_equations(system),
        Paragraph(SIGN),
        *of_model_priors(model),
        *of_rows(model),
        *of_choices(model),
    ]
