"""A fit, one pair's own, and a bootstrap's errors beside the fit's."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayespair.display.blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Table,
    abridged,
    chance,
    grouped,
    number,
)
from bayespair.display.outlines import model
from bayespair.display.outlines.model import MOST_ROWS, SIGN
from bayespair.errors import hint, some
from bayespair.inference.hypotheses import sluggish
from bayespair.inference.result import Result
from bayespair.model.priors import HYPERPARAMETER_KINDS, MEAN_DEPENDENCE
from bayespair.model.specification import Pair
from bayespair.model.system import System
from bayespair.tables.labels import counted
from bayespair.workflows.posterior import Posterior
from bayespair.workflows.tables import summary as summary_table

_MOST_TERMS = 160
_STRONGEST = 20
_DIRECTED = ("lag", "covariate", "trend", "common")
_WEIGHTS = {"hessian": "Hessian weights", "diagonal": "diagonal weights", "mean": "the plain mean"}
_COLUMNS = ["estimate", "bias", "se", "ratio", "lower", "upper"]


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


def _margins(summary: pd.DataFrame, prob: float, pointer: str) -> list[Block]:
    every = summary[
        ~summary["kind"].isin(("copula", "unit_sd", "unit_correlation", *HYPERPARAMETER_KINDS))
    ]
    shown = every if len(every) <= _MOST_TERMS else _strongest(every)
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


def _units(summary: pd.DataFrame, prob: float) -> list[Block]:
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
        *abridged(table, _MOST_TERMS, hint("`fit.summary()`")),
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


def _hyperparameters(summary: pd.DataFrame, prob: float) -> list[Block]:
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


def _copulas(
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


def _method(result: Result) -> str:
    if result.estimator.method in ("pairwise", "full"):
        return f"the {result.estimator.method} likelihood, maximised as a whole"
    combined = f"for each pair, combined by {_WEIGHTS[result.estimator.weights]}"
    if result.draws is None:
        return f"MAP {combined}, with {result.estimator.errors} errors"
    chains, draws = result.draws.shape[:2]
    return (
        f"NUTS {combined}: {counted(chains, 'chain')} of {draws:,} draws. Estimates and errors "
        "are posterior means and standard deviations."
    )


def _health(result: Result) -> list[tuple[str, str]]:
    """Combining can hide one bad pair, so the worst is what is shown."""
    title, samples = result.system.title, result.samples
    if not samples:
        good = sum(mode.converged for mode in result.modes.values())
        return [("Converged", f"{good:,} of {len(result.modes):,}")]
    slowest = max(samples, key=lambda component: samples[component].r_hat)
    fewest = min(samples, key=lambda component: samples[component].ess_bulk)
    roughest = max(samples, key=lambda component: samples[component].divergences)
    divergences = "none"
    if total := sum(sample.divergences for sample in samples.values()):
        divergences = f"{total:,}, of which {samples[roughest].divergences:,} in {title(roughest)}"
    return [
        ("Worst r_hat", f"{samples[slowest].r_hat:.3f} ({title(slowest)})"),
        ("Least bulk ESS", f"{samples[fewest].ess_bulk:,.0f} ({title(fewest)})"),
        ("Divergences", divergences),
    ]


def _caution(result: Result) -> list[Block]:
    if result.estimator.errors != "sandwich" or not (few := sluggish(result.system)):
        return []
    cause = f"there are few changes of state for each term in {some(few)}"
    return [Paragraph(f"Intervals may be too narrow: {cause}.")]


def of_fit(fit: Posterior, prob: float = 0.95) -> list[Block]:
    result, summary = fit.result, summary_table(fit.result, fit.findings, prob)
    system, usual = result.system, model.priors_name(fit.plan) in ("weak", "flat")
    warnings: list[Block] = [Heading("Warnings"), Bullets(fit.findings.messages, alarming=True)]
    return [
        Heading(
            f"Fit of {len(system.names)} series, with {counted(system.layout.size, 'parameter')}"
        ),
        Facts([("Method", _method(result)), *model.facts(fit.plan), *_health(result)]),
        *(warnings if fit.findings.messages else []),
        *_caution(result),
        *model.of_equations(system),
        *([] if usual else model.of_priors(fit.plan)),
        *model.of_rows(fit.plan),
        *model.of_choices(fit.ensemble),
        *_margins(summary, prob, hint("`fit.summary()`")),
        *_copulas(system, system.copulas, summary, prob),
        *_units(summary, prob),
        *_hyperparameters(summary, prob),
    ]


def of_pair(fit: Posterior, pair: Pair, summary: pd.DataFrame) -> list[Block]:
    result, system = fit.result, fit.result.system
    mode, sample = result.modes[pair], result.samples.get(pair)
    facts = [("Copula", system.copulas[pair].name), ("Log-likelihood", number(mode.loglik))]
    if sample:
        facts += [
            ("Worst r_hat", f"{sample.r_hat:.3f}"),
            ("Least bulk ESS", f"{sample.ess_bulk:,.0f}"),
            ("Divergences", str(sample.divergences)),
        ]
    else:
        facts.append(("Converged", "yes" if mode.converged else "no"))
    names = " and ".join(system.names[k] for k in pair)
    blocks: list[Block] = [Heading(f"Fit of the pair {names}"), Facts(facts)]
    if result.estimator.method in ("map", "nuts"):
        blocks.append(Paragraph("These are the pair's own estimates, before pairs are combined."))
    if note := fit.findings.notes.get(pair):
        blocks += [Heading("Warnings"), Bullets([note], alarming=True)]
    return [
        *blocks,
        *_margins(summary, 0.95, "its summary()"),
        *_copulas(system, [pair], summary, 0.95),
        *_units(summary, 0.95),
    ]


def of_bootstrap(summary: pd.DataFrame, outcomes: pd.Series) -> list[Block]:
    rows = (
        (
            "copula" if x.kind == "copula" else x.series,
            f"{x.series}-{x.term}" if x.kind == "copula" else x.term,
            *(number(getattr(x, column)) for column in _COLUMNS),
        )
        for x in summary.itertuples()
    )
    table = Table(["series", "term", *_COLUMNS], grouped(rows), "llrrrrrr", 2)
    ratio = summary["ratio"].dropna()
    counts = (f"{n:,} {outcome}" for outcome, n in outcomes.value_counts().items())
    facts = [("Outcomes", ", ".join(counts))]
    if len(ratio):
        spread = f"median {ratio.median():.2f}, from {ratio.min():.2f} to {ratio.max():.2f}"
        facts.append(("Ratio of errors", spread))
    return [
        Heading(f"Parametric bootstrap of {len(outcomes):,} replications"),
        Facts(facts),
        Heading("Estimates"),
        Paragraph(
            f"{SIGN} ratio is the bootstrap's error over the fit's own, and lower and upper are "
            "the 2.5% and 97.5% points."
        ),
        *abridged(table, _MOST_TERMS, "bootstrap.summary()"),
    ]
