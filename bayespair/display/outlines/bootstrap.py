"""A bootstrap: its errors beside the fit's own."""

from bayespair.display.blocks import (
    Block,
    Facts,
    Heading,
    Paragraph,
    Table,
    abridged,
    grouped,
    number,
)
from bayespair.display.outlines.estimates import MOST_TERMS
from bayespair.display.outlines.model import SIGN
from bayespair.workflows.bootstrap import Replications

_COLUMNS = ["estimate", "bias", "se", "ratio", "lower", "upper"]


def of_bootstrap(bootstrap: Replications) -> list[Block]:
    summary, outcomes = bootstrap.summary(), bootstrap.outcomes.value_counts()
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
    facts = [("Outcomes", ", ".join(f"{n:,} {outcome}" for outcome, n in outcomes.items()))]
    if len(ratio):
        spread = f"median {ratio.median():.2f}, from {ratio.min():.2f} to {ratio.max():.2f}"
        facts.append(("Ratio of errors", spread))
    return [
        Heading(f"Parametric bootstrap of {len(bootstrap.outcomes):,} replications"),
        Facts(facts),
        Heading("Estimates"),
        Paragraph(
            f"{SIGN} ratio is the bootstrap's error over the fit's own, and lower and upper are "
            "the 2.5% and 97.5% points."
        ),
        *abridged(table, MOST_TERMS, "bootstrap.summary()"),
    ]
