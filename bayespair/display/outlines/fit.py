"""A fit, and one pair's own."""

from bayespair.display.blocks import Block, Bullets, Facts, Heading, Paragraph, number
from bayespair.display.outlines import model
from bayespair.display.outlines.estimates import (
    of_copulas,
    of_hyperparameters,
    of_margins,
    of_units,
)
from bayespair.errors import hint, some
from bayespair.inference.hypotheses import sluggish
from bayespair.inference.result import Result
from bayespair.panel.labels import counted
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.pairs import FittedPair
from bayespair.workflows.tables import summary as summary_table

_WEIGHTS = {"hessian": "Hessian weights", "diagonal": "diagonal weights", "mean": "the plain mean"}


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


def of_fit(fit: Fitted, prob: float = 0.95) -> list[Block]:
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
        *model.of_choices(fit.plan),
        *of_margins(summary, prob, hint("`fit.summary()`")),
        *of_copulas(system, system.copulas, summary, prob),
        *of_units(summary, prob),
        *of_hyperparameters(summary, prob),
    ]


def of_pair(pair: FittedPair) -> list[Block]:
    result, sample, summary = pair.result, pair.sample, pair.summary()
    facts = [("Copula", pair.family), ("Log-likelihood", number(pair.loglik))]
    if sample:
        facts += [
            ("Worst r_hat", f"{sample.r_hat:.3f}"),
            ("Least bulk ESS", f"{sample.ess_bulk:,.0f}"),
            ("Divergences", str(sample.divergences)),
        ]
    else:
        facts.append(("Converged", "yes" if pair.mode.converged else "no"))
    blocks: list[Block] = [Heading(f"Fit of the pair {' and '.join(pair.series)}"), Facts(facts)]
    if result.estimator.method in ("map", "nuts"):
        blocks.append(Paragraph("These are the pair's own estimates, before pairs are combined."))
    if note := pair.findings.notes.get(pair.pair):
        blocks += [Heading("Warnings"), Bullets([note], alarming=True)]
    return [
        *blocks,
        *of_margins(summary, 0.95, "its summary()"),
        *of_copulas(result.system, [pair.pair], summary, 0.95),
        *of_units(summary, 0.95),
    ]
