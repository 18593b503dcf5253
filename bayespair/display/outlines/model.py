"""A model: its equations, priors and rows, and what was chosen for it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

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
from bayespair.errors import hint, some
from bayespair.model import links
from bayespair.model.distributions import Distribution, Normal
from bayespair.model.margin import Margin
from bayespair.model.priors import GROUPS
from bayespair.model.specification import POOLING
from bayespair.model.system import System
from bayespair.tables.labels import counted
from bayespair.workflows.plan import Ensemble, Plan

_KINDS = {"season": "seasonal waves", "trend": "trend"}  # Listed apart from their group.
_HIERARCHY = (
    "Like terms of different series are normal about a common mean, and so are the pairs' copulas "
    "on Fisher's z scale. Cross lags shrink toward zero, with heavy tails that spare large ones. "
    "The means and spreads are estimated, and their uncertainty is in every interval."
)
_TIGHTER = " They pool more tightly than suits inference, which helps forecasts."
SIGN = (
    "Terms are added to the thresholds, so a negative coefficient raises the series and a "
    "positive one lowers it. A persistent series has a negative own lag."
)
_RELATIVE = (
    "Thresholds that are measured from the last state carry the persistence themselves. There an "
    "own lag shows only how firmly a high or low state is pulled back."
)
MOST_ROWS = 30


def _density(density: Distribution) -> str:
    words = f"{density.form.title()}({density.location:.3g}, {density.scale:.3g})"
    if density.form == "normal" and math.isfinite(density.lower):
        words += f" from {density.lower:.4g} to {density.upper:.4g}"
    return words


def _members(system: System) -> Iterator[tuple[str, str, Distribution]]:
    """Each parameter's name in ``Priors.terms``, its group and its density."""
    for margin in system.margins:
        block = margin.block
        members = zip(margin.parameters, block.labels, block.distributions, strict=True)
        for parameter, label, density in members:
            group = _KINDS.get(label.kind, GROUPS[parameter.group].words)
            yield parameter.key(label), group, density
    for pair, copula in system.copulas.items():
        block = system.dependence[pair].constants
        for label, density, own in zip(
            block.labels, block.distributions, copula.parameters, strict=True
        ):
            yield label.name, f"{copula.name} {own.name}", density


def of_priors(plan: Plan) -> list[Block]:
    system, heading = plan.draft, Heading("Priors")
    if (stated := system.priors.stated) is None:
        return [heading, Paragraph("Flat, so each pair's estimate is its maximum likelihood.")]
    if (name := system.regressors.specification.priors) in POOLING:
        return [heading, Paragraph(_HIERARCHY + (_TIGHTER if name == "pooled" else ""))]
    groups: dict[str, dict[Distribution, None]] = defaultdict(dict)
    overridden: dict[Distribution, list[str]] = defaultdict(list)
    for name, group, density in _members(system):
        if name not in stated.terms:
            groups[group][density] = None
        elif group in ("covariates", "trend"):  # These were given in the user's own units.
            overridden[Normal(*stated.terms[name])].append(name)
        else:
            overridden[density] += [name] * (name not in overridden[density])
    rows = {group: some(list(map(_density, own)), 4) for group, own in groups.items()}
    if plan.choices is None:  # The cross lags' scale, and the copulas, have yet to be settled.
        if plan.specification.priors == "shrink" and "cross lags" in rows:
            rows["cross lags"] = "Normal about 0, with a scale that the fit estimates from the data"
        if stated.copula is None and any(own[1:] for own in plan.specification.candidates.values()):
            rows["other copulas"] = "Normal about independence, within each family's range"
    for group in {"covariates", "trend"} & set(rows):
        rows[group] += " for one standard deviation" + ", or a level" * (group == "covariates")
    blocks: list[Block] = [heading, Facts(list(rows.items()))] if rows else [heading]
    if overridden:
        single = [(_density(density), some(names, 3)) for density, names in overridden.items()]
        blocks += abridged(Table(["prior", "terms"], single, "ll"), 20, "the priors' own terms")
    return [*blocks, Paragraph("Each has its mean and standard deviation, before any bounds.")]


def _equation(margin: Margin) -> str:
    def words(feeds: str) -> str:
        return " + ".join(term.words for term in margin.terms if term.feeds == feeds)

    right = words(links.PREDICTOR)
    if links.SCALE in margin.inputs:
        right = f"({right}) / exp({words(links.SCALE)})"
    equation = f"{margin.options.link} P(state <= j) = {right}"
    if links.REPEAT not in margin.inputs:
        return equation
    lowered = f", lowered by {words(links.MOBILITY)}" if links.MOBILITY in margin.inputs else ""
    return f"{words(links.REPEAT)}{lowered}, and otherwise {equation}"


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
    """Each distinct equation, with the series that follow it."""
    followers = defaultdict(list)
    for margin in system.margins:
        followers[_equation(margin)].append(margin.name)
    forms = [
        ("each series" if len(followers) == 1 else some(names), equation)
        for equation, names in followers.items()
    ]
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
        gap = "", ""
        if rest:
            gap = rest[0].family, number(round(rest[0].delta_bic - won.delta_bic, 1), 1)
        rows.append((*pair, won.family, *gap, str(1 + len(rest))))
    return Table(["first", "second", "chosen", "next best", "BIC gap", "tried"], rows, "llllrr", 2)


def of_choices(ensemble: Ensemble) -> list[Block]:
    blocks: list[Block] = []
    if ensemble.search.reasons:
        blocks += [Heading("What was chosen, and why"), Bullets(ensemble.search.reasons)]
    for name, frame in ensemble.tables.items():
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


def of_model(ensemble: Ensemble) -> list[Block]:
    plan, system = ensemble.plan, ensemble.plan.draft
    return [
        Heading(f"Model of {len(system.names)} series"),
        Facts([("Series", some(system.names, 12)), *facts(plan)]),
        *of_equations(system),
        Paragraph(SIGN),
        *of_priors(plan),
        *of_rows(plan),
        *of_choices(ensemble),
    ]
