"""A fit, and one pair's own."""

from typing import TYPE_CHECKING

from bayespair.display.blocks import Block, Bullets, Facts, Heading, Paragraph, number
from bayespair.display.outlines import model
from bayespair.display.outlines.estimates import of_copulas, of_margins
from bayespair.errors import some
from bayespair.inference.hypotheses import sluggish
from bayespair.inference.result import Result
from bayespair.panel.labels import counted

if TYPE_CHECKING:
    from bayespair.api.fit import Fit
    from bayespair.api.pairs import PairFit

_WEIGHTS = {"hessian": "Hessian weights", "diagonal": "diagonal weights", "mean": "the plain mean"}


def _method(result: Result) -> str:
    if result.method in ("pairwise", "full"):
        return f"the {result.method} likelihood, maximised as a whole"
    combined = f"for each pair, combined by {_WEIGHTS[result.weights]}"
    if result.draws is None:
        return f"MAP {combined}, with sandwich errors"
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
    slowest = max(samples, key=lambda unit: samples[unit].r_hat)
    fewest = min(samples, key=lambda unit: samples[unit].ess_bulk)
    roughest = max(samples, key=lambda unit: samples[unit].divergences)
    divergences = "none"
    if total := sum(sample.divergences for sample in samples.values()):
        divergences = f"{total:,}, of which {samples[roughest].divergences:,} in {title(roughest)}"
    return [
        ("Worst r_hat", f"{samples[slowest].r_hat:.3f} ({title(slowest)})"),
        ("Least bulk ESS", f"{samples[fewest].ess_bulk:,.0f} ({title(fewest)})"),
        ("Divergences", divergences),
    ]


def _doubt(result: Result) -> list[Block]:
    if not (few := sluggish(result.system)):
        return []
    cause = f"there are few changes of state for each term in {some(few)}"
    return [Paragraph(f"Intervals may be too narrow: {cause}.")]


def of_fit(fit: "Fit", prob: float = 0.95) -> list[Block]:
    result, summary = fit._result, fit.summary(prob)
    system, usual = result.system, model.priors_name(fit.model) in ("weak", "flat")
    warnings: list[Block] = [Heading("Warnings"), Bullets(fit.warnings, alarming=True)]
    return [
        Heading(f"Fit of {len(system.names)} series, with {counted(len(summary), 'parameter')}"),
        Facts([("Method", _method(result)), *model.facts(fit.model), *_health(result)]),
        *(warnings if fit.warnings else []),
        *_doubt(result),
        *model.of_equations(system),
        *([] if usual else model.of_model_priors(fit.model)),
        *model.of_rows(fit.model),
        *model.of_choices(fit.model),
        *of_margins(summary, prob, "fit.summary()"),
        *of_copulas(system, system.copulas, summary, prob),
    ]


def of_pair(pair: "PairFit") -> list[Block]:
    result, sample, summary = pair._result, pair._sample, pair.summary()
    facts = [("Copula", pair.family), ("Log-likelihood", number(pair.loglik))]
    if sample:
        facts += [
            ("Worst r_hat", f"{sample.r_hat:.3f}"),
            ("Least bulk ESS", f"{sample.ess_bulk:,.0f}"),
            ("Divergences", str(sample.divergences)),
        ]
    else:
        facts.append(("Converged", "yes" if pair._mode.converged else "no"))
    blocks: list[Block] = [Heading(f"Fit of the pair {' and '.join(pair.series)}"), Facts(facts)]
    if result.method in ("map", "nuts"):
        blocks.append(Paragraph("These are the pair's own estimates, before pairs are combined."))
    if note := pair._findings.notes.get(pair._pair):
        blocks += [Heading("Warnings"), Bullets([note], alarming=True)]
    return [
        *blocks,
        *of_margins(summary, 0.95, "its summary()"),
        *of_copulas(result.system, [pair._pair], summary, 0.95),
    ]
