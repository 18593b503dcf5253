"""From the observations of a table to the contents of a new panel."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bayespair.errors import DataError, hint
from bayespair.panel.cells import Cells, matches
from bayespair.panel.coding import encode, place_values
from bayespair.panel.contents import Contents
from bayespair.panel.description import Log
from bayespair.panel.labels import by_series, fold, listed
from bayespair.panel.layouts import Observations
from bayespair.panel.options import Reading, Scaling, Spelling
from bayespair.panel.placement import Placement
from bayespair.panel.scales import Scale, declare, is_boolean
from bayespair.panel.timecolumns import CLOCK
from bayespair.panel.times import spelled_as_time

_REMARKS = re.compile(r"(.*[ _])?(remark|note|comment|footnote|flag|source|description)s?")


def build(found: Observations, spelling: Spelling, scaling: Scaling, log: Log) -> Contents:
    """A new panel's contents. Of the series that nobody named, empty ones and remarks go."""
    if len(found.values) < 2:
        held = f"only {listed(found.values)}" if found.values else "none"
        raise DataError(
            f"A panel needs at least two series, but there is {held}. "
            + hint("If the table is long, name its columns with `series=` and `value=`.")
        )
    scales = declare(found.values, found.offered, scaling, spelling.na_values)
    placed = Placement(found, spelling, log)
    if spelling.overnight is not None and not placed.diary:
        raise DataError(
            hint(
                "`overnight` is given, but the time is not a day and a prompt number. Name their "
                "columns with `time=[...]`, or leave it out."
            )
        )
    optional = _not_named(found, scaling)
    if log.layout == "wide":
        remarks = [name for name in optional if _is_remarks(name, placed.cells[name], scales[name])]
        if remarks and len(scales) - len(remarks) >= 2:
            log.warning(
                f"Left out {listed(remarks)}, with remarks or other text in place of states. "
                + hint("To keep a column, give its labels in `states={column: [...]}`.")
            )
            scales = {name: scale for name, scale in scales.items() if name not in remarks}
    values = _without_empty(place_values(placed, scales), optional, log)
    contents = encode(placed, values, {name: scales[name] for name in values}, log)
    _warn_of_traits(contents, optional, log)
    settled = replace(
        spelling,
        dayfirst=log.dayfirst if spelling.dayfirst is None else bool(spelling.dayfirst),
        prompts=placed.diary.prompts if placed.diary else None,
        decimal=None,
        semicolons=False,
    )
    return replace(contents, reading=Reading(found.choice, settled))


def _warn_of_traits(contents: Contents, optional: list[str], log: Log) -> None:
    """A column such as age describes the units, and is seldom meant as a series."""
    if len(contents.units) < 2:
        return
    codes, spans, seen = contents.codes, contents.spans, contents.codes >= 0
    starts, lengths = spans.starts[spans.lengths > 0], spans.lengths[spans.lengths > 0]
    highest = np.maximum.reduceat(codes, starts).repeat(lengths, axis=0)
    repeated = np.add.reduceat(seen, starts, dtype=np.int32).max(axis=0) > 1
    fixed = repeated & ~(seen & (codes != highest)).any(axis=0)
    traits = [name for k, name in enumerate(contents.states) if fixed[k] and name in optional]
    if traits:
        log.warning(
            f"Series {listed(traits)} never changes within a unit. If it describes the units, "
            + hint("leave it out with `columns=[...]`, and give it to the model as a covariate.")
        )


def _not_named(found: Observations, scaling: Scaling) -> list[str]:
    """The series that are in the panel only because they are in the table."""
    names = list(found.values)
    named: dict[str, Any] = {}
    for option in (scaling.states, scaling.cuts):
        named |= by_series(option, names, found.offered)
    return [] if found.picked else [name for name in names if name not in named]


def _is_remarks(name: str, cells: Cells, scale: Scale) -> bool:
    """Whether a column is text that cannot be a series, unlike a few labels that recur."""
    words = cells.words
    if not len(words) or is_boolean(cells):
        return False
    texts = [str(word) for word in cells.distinct[words]]
    if {fold(text) for text in texts} & {fold(state) for state in scale.states or ()}:
        return False
    if _REMARKS.fullmatch(fold(name)):
        return True
    filled = np.count_nonzero(np.isin(cells.codes, words))
    free_text = len(words) == 1 or len(words) > max(0.5 * filled, 10)
    times = (spelled_as_time(texts) | matches(texts, CLOCK)).all()
    return bool(
        np.isnan(cells.numbers).all() and (free_text or times or filled < len(cells.codes) / 2)
    )


def _without_empty(
    values: dict[str, np.ndarray], optional: list[str], log: Log
) -> dict[str, np.ndarray]:
    empty = [name for name, column in values.items() if np.isnan(column).all()]
    refused = empty if len(values) - len(empty) < 2 else [n for n in empty if n not in optional]
    if refused:
        raise DataError(
            f"Series {listed(refused)} is empty: every value is missing. "
            + hint("Pick the other series with `columns=[...]`.")
        )
    if empty:
        log.warning(f"Left out {listed(empty)}, in which every value is missing.")
    return {name: column for name, column in values.items() if name not in empty}
