"""A model: its equations, priors and rows, and what was chosen for it."""

from collections import Counter, defaultdict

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
from bayespair.errors import hint, some
from bayespair.model import edge
from bayespair.model.margin import Margin
from bayespair.model.system import System
from bayespair.panel.labels import counted
from bayespair.workflows.plan import Plan

SIGN = (
    "Terms are added to the thresholds, so a negative coefficient raises the series and a "
    "positive one lowers it. A persistent series has a negative own lag."
)
_RELATIVE = (
    "Thresholds that are measured from the last state carry the persistence themselves. There an "
    "own lag shows only how firmly a high or low state is pulled back."
)
MOST_ROWS = 30


def _equation(margin: Margin) -> str:
    def words(feeds: str) -> str:
        return " + ".join(term.words for term in margin.terms if term.feeds == feeds)

    right = words(edge.PREDICTOR)
    if edge.SCALE in margin.inputs:
        right = f"({right}) / exp({words(edge.SCALE)})"
    equation = f"{margin.options.link} P(state <= j) = {right}"
    if edge.REPEAT not in margin.inputs:
        return equation
    lowered = f", lowered by {words(edge.MOBILITY)}" if edge.MOBILITY in margin.inputs else ""
    return f"{words(edge.REPEAT)}{lowered}, and otherwise {equation}"


def equations(system: System) -> list[tuple[str, str]]:
    """Each distinct equation, with the series that follow it."""
    forms = defaultdict(list)
    for margin in system.margins:
        forms[_equation(margin)].append(margin.name)
    return [
        ("each series" if len(forms) == 1 else some(names), equation)
        for equation, names in forms.items()
    ]


def _copulas(plan: Plan) -> str:
    system = plan.draft
    count, every = len(system.copulas), len(system.names) * (len(system.names) - 1) // 2
    if not count:
        return "none: no pair is fitted"
    if plan.choices is not None:
        kinds = Counter(copula.name for copula in system.copulas.values())
    else:
        kinds = Counter(
            f"to be chosen by BIC from {some([c.name for c in own], 4)}" if own[1:] else own[0].name
            for own in plan.specification.candidates.values()
        )
    words = ", ".join(f"{kind} ({n})" if len(kinds) > 1 else kind for kind, n in kinds.items())
    words += f", for {counted(count, 'pair')}" + (f" of {every:,}" if count < every else "")
    return words + ", with one shared parameter" * system.shared


def priors_name(plan: Plan) -> str | None:
    priors = plan.specification.priors
    return priors if isinstance(priors, str) else None


def facts(plan: Plan) -> list[tuple[str, str]]:
    return [
        ("Data", extent(plan.panel)),
        ("Copula", _copulas(plan)),
        ("Priors", priors_name(plan) or "as listed below"),
    ]


def of_equations(system: System) -> list[Block]:
    forms = equations(system)
    blocks: list[Block] = [Heading("Equations"), Facts(forms[:MOST_ROWS])]
    if len(forms) > MOST_ROWS:
        blocks.append(Paragraph(f"There are {len(forms) - MOST_ROWS:,} more forms."))
    if any(margin.options.coding == "relative" for margin in system.margins):
        blocks.append(Paragraph(_RELATIVE))
    return blocks


def of_rows(plan: Plan) -> list[Block]:
    rows, columns = plan.rows, ["used", "carried", "dropped", "missing"]
    if len(rows.drop_duplicates()) == 1:
        rows = rows[:1].set_axis(pd.Index(["each"], name="series"))
    blocks = [
        Heading("Rows"),
        *abridged(frame_table(rows[columns]), MOST_ROWS, hint("`model.rows`")),
    ]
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


def of_choices(plan: Plan) -> list[Block]:
    blocks: list[Block] = []
    if plan.search.reasons:
        blocks += [Heading("What was chosen, and why"), Bullets(plan.search.reasons)]
    for name, frame in plan.tables.items():
        by_pair = {"first", "second", "family", "delta_bic", "chosen"} <= set(frame.columns)
        table = _copula_choice(frame) if by_pair else frame_table(frame)
        blocks += [
            Heading(f"Choice of {name}"),
            *abridged(table, MOST_ROWS, hint("`model.choices`")),
        ]
        if "first_step" in frame.columns:
            note = (
                "first_step and last_step are each member's ranked probability score in the test, "
                "over that of the members' plain mean."
            )
            blocks.append(Paragraph(note))
        if by_pair:
            blocks.append(Paragraph("A BIC gap below 2 is weak evidence for the chosen family."))
    return blocks


def of_model_priors(plan: Plan) -> list[Block]:
    settled = plan.choices is not None
    shrinking = not settled and plan.specification.priors == "shrink"
    choosing = not settled and any(own[1:] for own in plan.specification.candidates.values())
    return [Heading("Priors"), *of_priors(plan.draft, shrinking, choosing)]


def of_model(plan: Plan) -> list[Block]:
    system = plan.draft
    return [
        Heading(f"Model of {len(system.names)} series"),
        Facts([("Series", some(system.names, 12)), *facts(plan)]),
        *of_equations(system),
        Paragraph(SIGN),
        *of_model_priors(plan),
        *of_rows(plan),
        *of_choices(plan),
    ]
