"""What a pair's PyMC model calls its variables and its data. Reading draws needs no PyMC."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import log_prior
from bayespair.base.arrays import Array
from bayespair.model.distributions import Distribution
from bayespair.model.margin import Margin


class Variable(NamedTuple):
    """Some neighbouring working parameters, whose priors have one form."""

    name: str
    terms: list[str]
    distributions: tuple[Distribution, ...]
    start: Array

    @property
    def dim(self) -> str:
        return f"{self.name}_term"


def _group(margin: Margin, place: int) -> str:
    group = margin.parameters[place].group
    if margin.slopes.start <= place < margin.slopes.stop:
        return "slopes"
    return {"thresholds": "anchor", "repeat": "chances"}.get(group, group)


def _of_margin(margin: Margin, role: str) -> Iterator[Variable]:
    """They are named by the series' role in the pair, since its name can hold any text."""
    block, count = margin.block, len(margin.states) - 1
    terms = [label.term for label in block.labels]
    gaps = [f"{low} to {high}" for low, high in zip(terms, terms[1:count], strict=False)]
    terms[:count] = ["anchor", *gaps]
    for group, run in groupby(range(len(terms)), lambda place: _group(margin, place)):
        places = list(run)
        own = slice(places[0], places[-1] + 1)
        yield Variable(f"{role}_{group}", terms[own], block.distributions[own], block.start[own])


def variables(joint: Joint) -> list[Variable]:
    """In the order of the pair's working parameters."""
    first, second = joint.margins
    found = [*_of_margin(first, "first"), *_of_margin(second, "second")]
    for block in joint.layout.blocks[2:]:
        terms = [label.coordinate for label in block.labels]
        found.append(Variable(block.labels[0].kind, terms, block.distributions, block.start))
    return found


def observed_ranks(joint: Joint) -> Array:
    """(row, series): ranks from 1, and 0 where a margin does not use the row."""
    return np.column_stack([(m.states[m.response] + 1) * (m.response >= 0) for m in joint.margins])


def checksum(joint: Joint) -> float:
    """The log-posterior at one arbitrary point, which tells other data and other models apart.

    Unlike a hash, it is the same on every machine, to rounding.
    """
    prior = joint.layout.prior
    point = prior.constrain(np.sin(1.0 + np.arange(joint.layout.size)) / 10)
    rows = joint.likelihood.at(point).at(slice(None), 0).value  # With any units' effects at zero.
    return float(rows[np.isfinite(rows)].sum() + log_prior(prior, point).value)
