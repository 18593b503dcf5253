"""The units of a table, such as persons or countries: their labels, their rows and their times."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import DataError, hint, one_of
from bayespair.panel.cells import FLAGS, factorize, matches
from bayespair.panel.description import Log
from bayespair.panel.labels import fold, listed, lookalikes, plain, quoted, several
from bayespair.panel.options import Choice
from bayespair.panel.restarts import counts_time
from bayespair.panel.scales import Label
from bayespair.panel.spans import Spans
from bayespair.panel.timecolumns import find_time, holds_dates, is_counter, is_unit_name, sample
from bayespair.panel.times import YEAR


def unit_key(label: Any) -> str:
    """What identifies a unit. A file's '7', and 7.0 beside a missing value, are the unit 7."""
    text = str(plain(label)).strip()
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def unit_rows(units: Iterable[Any], labels: Iterable[Any]) -> np.ndarray:
    """Each label's position among the units, or -1."""
    places = {unit_key(unit): place for place, unit in enumerate(units)}
    return np.array([places.get(unit_key(label), -1) for label in labels], np.intp)


def known_rows(units: Sequence[Label], labels: Sequence[Any]) -> np.ndarray:
    """`unit_rows`, refusing a label that is no unit."""
    if not units:
        raise DataError(
            hint("The panel has no units. To read a table that has some, pass `unit=`.")
        )
    rows = unit_rows(units, labels)
    if (rows < 0).any():
        one_of("unit", plain(labels[int(np.argmax(rows < 0))]), units, DataError)
    return rows


def of_units(codes: np.ndarray, units: Iterable[Any], labels: Iterable[Any]) -> np.ndarray:
    """The codes of some units, by label. One that is not among `units` has only missing ones."""
    rows = unit_rows(units, labels)
    picked = codes[rows]
    picked[rows < 0] = -1
    return picked


def row_index(units: Sequence[Label], name: str, times: pd.Index, spans: Spans) -> pd.Index:
    """The unit and time of each row of some spans, or a sequence's times."""
    if not units:
        return times
    # Each label is factorized once, and not once for each of its rows.
    who = pd.MultiIndex.from_arrays([pd.Index(list(units))])
    when = pd.MultiIndex.from_arrays([times])
    return pd.MultiIndex(
        [who.levels[0], when.levels[0]],
        [who.codes[0][spans.unit], when.codes[0][spans.time]],
        names=[name, "time" if times.name is None else times.name],
        verify_integrity=False,
    )


def units_of(
    column: pd.Series, log: Log, from_file: bool = True
) -> tuple[np.ndarray, tuple[Label, ...]]:
    """Each row's unit, and the units in the order in which they first appear.

    A file has only text, so its labels are whole numbers if they all look it.
    """
    codes, distinct = factorize(column)
    same, keys = pd.factorize(np.array([unit_key(x) or None for x in distinct] + [None], object))
    codes = same[codes]
    if (codes < 0).any():
        raise DataError(
            f"Row {column.index[np.argmax(codes < 0)]} names no unit in {quoted(column.name)}. "
            "Name one, or remove the row."
        )
    texts = not from_file and any(isinstance(label, str) for label in distinct)
    numbers = not texts and all(re.fullmatch(r"0|-?[1-9]\d{0,17}", key) for key in keys)
    if alike := [name for group in lookalikes(keys) for name in group]:
        log.warning(
            f"{listed(alike)} are read as different units. If one is a misspelling, correct it."
        )
    return codes, tuple(int(key) if numbers else key for key in keys)


def with_blocks_named(frame: pd.DataFrame, unit: int, log: Log) -> pd.DataFrame:
    """A unit in every row, where each is named only once: in a merged cell, or above its block."""
    labels = frame.iloc[:, unit]
    named = (labels.notna() & (labels != "")).to_numpy()
    if not named[0] or named.mean() > 0.5 or labels[named].duplicated().any():
        return frame
    log.note("Each unit is named once, for the block of rows that it starts.")
    frame = frame.copy()
    frame.isetitem(unit, labels[named].to_numpy()[named.cumsum() - 1])
    return frame[(frame.notna() & (frame != "")).sum(axis=1).to_numpy() > 1]


def with_index_units(
    frame: pd.DataFrame, choice: Choice, expected: bool = False
) -> tuple[pd.DataFrame, Choice]:
    """The options that a (unit, time) index stands for, and the frame with those levels named.

    Unless units are `expected`, the index may as well be a long table's series and time.
    """
    index = frame.index
    if index.nlevels < 2 or choice.time is False:
        return frame, choice
    given = [None if name is None else str(name) for name in index.names]
    if choice.unit is not None:
        levels = [k for k, name in enumerate(given) if name and fold(name) == fold(choice.unit)]
    elif index.nlevels == 2 and (expected or _holds_series(frame, choice)):
        levels = _unit_level(index, choice, expected)
    else:
        levels = []
    if not levels:
        return frame, choice
    if index.nlevels == 2:
        given = [name or ("unit" if k in levels else "time") for k, name in enumerate(given)]
        other = given[1 - levels[0]]
        if choice.time is None and other not in [str(key) for key in several(choice.series)]:
            choice = replace(choice, time=other)
    return frame.rename_axis(given), replace(choice, unit=given[levels[0]])


def _holds_series(frame: pd.DataFrame, choice: Choice) -> bool:
    """Whether several columns vary, so that no one of them holds a long table's values."""
    if choice.series is not None or choice.value is not None:
        return False
    if {"value", "obs_value"} & set(map(fold, frame.columns)):
        return False
    keys = set(map(fold, several(choice.where)))
    columns = (column for name, column in frame.iloc[:, :50].items() if fold(name) not in keys)
    varying = [c for c in columns if len(factorize(c)[1]) > 1]
    return sum(not matches(sample(column), FLAGS).all() for column in varying) > 1


def _unit_level(index: pd.Index, choice: Choice, expected: bool) -> list[int]:
    taken = set(map(fold, [*several(choice.time), *several(choice.where)]))
    for k, name in enumerate(index.names):
        level = index.get_level_values(k).to_series()
        if is_unit_name(str(name)) and fold(name) not in taken:
            return [k]
        years = name is None and matches(sample(level), YEAR).all()
        timed = fold(name) in taken or counts_time(str(name)) or holds_dates(level) or years
        # After a time, an unnamed or a numbered level is a part of that time.
        part = k > 0 and (name is None or level.dtype.kind != "O")
        if not timed and (expected or not (part or level.is_unique)):
            return [k]
    return []


def time_within(frame: pd.DataFrame, free: list[int], keys: list[int]) -> list[int]:
    """The columns of a time that starts again for each unit. `keys` are the unit and the series."""
    names = list(frame.columns)
    found = find_time(frame, free, keys, counters=True, long=True)
    if found and (counts_time(names[found[0]]) or holds_dates(frame.iloc[:, found[0]])):
        return found
    if not frame.iloc[:, keys[0]].duplicated().any():
        return []
    named = [k for k in free if counts_time(names[k]) and is_counter(frame.iloc[:, k], True)]
    # A series of codes also counts 1, 2, 3, but unlike a time it repeats within a unit.
    words = [k for k in free[:10] if fold(names[k]) in ("series", "variable", "item")]
    for k in [*named, *found]:
        if frame.iloc[:, [*keys, *words, k]].duplicated().mean() < 0.05:
            return [k]
    return []


def label_order(times: pd.Index, runs: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The one order of labels that agrees with the rows of every unit.

    `runs` holds, for each series, the unit and the label of its rows.
    """
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(times)), ()))
    for who, when in runs:
        rows = np.argsort(who, kind="stable")
        who, when = who[rows], when[rows]
        steps = np.column_stack([when[1:], when[:-1]])[(np.diff(who) == 0) & (np.diff(when) != 0)]
        for later, earlier in np.unique(steps, axis=0).tolist():
            sorter.add(later, earlier)
    way_out = "Labels have no order of their own: give the times as dates or numbers."
    try:
        sorter.prepare()
    except CycleError as error:
        shown = listed(times[error.args[1][1:]])
        raise DataError(f"The times {shown} come in different orders. {way_out}") from None
    order: list[int] = []
    while ready := sorter.get_ready():
        if len(ready) > 1:
            raise DataError(
                f"No unit shows which of {listed(times[list(ready)])} comes first. {way_out}"
            )
        order += ready
        sorter.done(*ready)
    return np.array(order, np.intp)
