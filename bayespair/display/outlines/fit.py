"""A fit, one pair's own, and a bootstrap's errors beside the fit's."""

import pandas as pd

from bayespair.display.blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    Table,
    abridged,
    grouped,
    number,
)
from bayespair.display.outlines import model
from bayespair.display.outlines.estimates import (
    MOST_TERMS,
    of_copulas,
    of_hyperparameters,
    of_margins,
    of_units,
)
from bayespair.display.outlines.model import SIGN
from bayespair.errors import hint, some
from bayespair.inference.hypotheses import sluggish
from bayespair.inference.result import Result
from bayespair.model.specification import Pair
from bayespair.tables.labels import counted
from bayespair.workflows.posterior import Posterior
from bayespair.workflows.tables import summary as summary_table

_WEIGHTS = {"hessian": "Hessian weights", "diagonal": "diagonal weights", "mean": "the plain mean"}
_COLUMNS = ["estimate", "bias", "se", "ratio", "lower", "upper"]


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
        *([] if usual else model.of_model_priors(fit.plan)),
        *model.of_rows(fit.plan),
        *model.of_choices(fit.ensemble),
        *of_margins(summary, prob, hint("`fit.summary()`")),
        *of_copulas(system, system.copulas, summary, prob),
        *of_units(summary, prob),
        *of_hyperparameters(summary, prob),
    ]


def of_pair(fit: Posterior, pair: Pair, summary: pd.DataFrame) -> list[Block]:
    result, system = fit.result, fit.result.system
    mode, sample, names = (
        result.modes[pair],
        result.samples.get(pair),
        [system.names[k] for k in pair],
    )
    facts = [("Copula", system.copulas[pair].name), ("Log-likelihood", number(mode.loglik))]
    if sample:
        facts += [
            ("Worst r_hat", f"{sample.r_hat:.3f}"),
            ("Least bulk ESS", f"{sample.ess_bulk:,.0f}"),
            ("Divergences", str(sample.divergences)),
        ]
    else:
        facts.append(("Converged", "yes" if mode.converged else "no"))
    blocks: list[Block] = [Heading(f"Fit of the pair {' and '.join(names)}"), Facts(facts)]
    if result.estimator.method in ("map", "nuts"):
        blocks.append(Paragraph("These are the pair's own estimates, before pairs are combined."))
    if note := fit.findings.notes.get(pair):
        blocks += [Heading("Warnings"), Bullets([note], alarming=True)]
    return [
        *blocks,
        *of_margins(summary, 0.95, "its summary()"),
        *of_copulas(system, [pair], summary, 0.95),
        *of_units(summary, 0.95),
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
    facts = [
        (
            "Outcomes",
            ", ".join(f"{n:,} {outcome}" for outcome, n in outcomes.value_counts().items()),
        )
    ]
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
        *abridged(table, MOST_TERMS, "bootstrap.summary()"),
    ]
