"""Tables that stack several persons or sites, whose time starts again for each."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayespair.errors import DataError, Mention, Message, hint
from bayespair.panel.cells import factorize
from bayespair.panel.description import Log
from bayespair.panel.labels import fold, listed, quoted
from bayespair.panel.timecolumns import is_prompt_name, is_time_name, is_unit_name

_OCCASION = re.compile(
    r"(study.?)?(day|week|trial|session|visit|occasion|obs|observation|round|epoch|time.?point)"
    r"[_. ]?(n|no|nr|num|number)?"
)
_SOURCE = re.compile(r"(.*[_. ])?(agency|rater|source|provider|assessor|observer|coder)([_. ].*)?")
# The keys of a very wide table are among its first columns, or have telling names.
_FIRST = 8


def as_unit(name: str) -> str:
    return Message(Mention(f"unit={quoted(name)}", "unit", name))


def unit_hint(name: str) -> str:
    """The ways out for a table whose column `name` tells units apart."""
    return Message("give it as ", as_unit(name), ", or pick one with ", _picking(name))


def _picking(name: str) -> Mention:
    return Mention(f"where={{{quoted(name)}: value}}", "where", {name: "value"})


def restart_error(unit: pd.Series, time: str) -> DataError:
    """The refusal of a table in which the time starts again for each value of `unit`."""
    return DataError(
        f"{time} starts again for each {quoted(unit.name)} "
        f"({listed(unit.dropna().unique(), 3)}), so the rows are not one series. If that column "
        "tells persons or sites apart, "
        + unit_hint(str(unit.name))
        + ". "
        + hint("To read the rows as consecutive periods, pass `time=False`.")
    )


def refuse_stacked(frame: pd.DataFrame, free: Sequence[int], log: Log) -> None:
    """Check a table with no known time, before its rows are taken as consecutive periods."""
    names = list(frame.columns)
    keys = [
        frame.iloc[:, k]
        for place, k in enumerate(free)
        if place < _FIRST or counts_time(names[k]) or is_unit_name(names[k])
    ][: 4 * _FIRST]
    units = sorted(filter(_may_be_unit, keys), key=lambda key: not is_unit_name(key.name))
    for unit in units:
        codes, _ = factorize(unit)
        named, stacked = is_unit_name(unit.name), _in_blocks(codes)
        for time in keys if named or stacked else ():
            shared = named and counts_time(time.name) and _shares_times(codes, time)
            if shared or (stacked and _restarts(codes, time)):
                raise restart_error(unit, f"The time in {quoted(time.name)}")
    for unit in units:
        if is_unit_name(unit.name) and _in_blocks(factorize(unit)[0]):
            log.warning(
                f"The rows of each {quoted(unit.name)} are read as following those of the last. "
                "If that column tells persons or sites apart, " + unit_hint(unit.name) + "."
            )
            return


def unit_column(columns: Sequence[pd.Series], periods: np.ndarray) -> pd.Series | None:
    """The column, if any, whose values are units that share the same periods."""
    for column in sorted(filter(_may_be_unit, columns), key=lambda c: not is_unit_name(c.name)):
        codes, _ = factorize(column)
        told_apart = len(pd.unique(periods * (codes.max() + 2) + codes))
        if told_apart >= 1.5 * len(pd.unique(periods)) and (
            is_unit_name(column.name) or (_in_blocks(codes) and told_apart >= 0.9 * len(codes))
        ):
            return column
    return None


def mixed_sources(others: pd.DataFrame, rows: Mapping[str, np.ndarray], who: np.ndarray) -> str:
    """A caution if, in a list of changes, several sources or persons each report on one series.

    Their dates seldom clash, so nothing else would show that one's value replaces another's.
    """
    for heading, column in others.items():
        if not (_SOURCE.fullmatch(fold(heading)) or is_unit_name(heading)):
            continue
        for name, own in rows.items():
            reports = column.iloc[own].groupby(who[own], observed=True).value_counts()
            regular = reports[reports > 1].index
            if regular.get_level_values(0).has_duplicates:
                return Message(
                    f"Series {quoted(name)} mixes the changes of more than one {quoted(heading)} "
                    f"({listed(regular.get_level_values(1).unique(), 5)}). Pick one with ",
                    _picking(heading),
                    hint(", or add that column to `series=[...]`."),
                )
    return ""


def counts_time(name: str) -> bool:
    """Whether a heading is a usual one for a time, a prompt or an occasion."""
    return is_time_name(name) or is_prompt_name(name) or bool(_OCCASION.fullmatch(fold(name)))


def _may_be_unit(column: pd.Series) -> bool:
    # Months start again in each year, and prompts on each day, yet the rows are one series.
    if counts_time(column.name) or fold(column.name) == "season":
        return False
    if column.dtype.kind == "f" and (column.iloc[:100] % 1 > 0).any():
        return False
    return 2 <= len(factorize(column)[1]) <= len(column) / 2


def _in_blocks(codes: np.ndarray) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) == len(pd.unique(codes)) - 1)


def _shares_times(units: np.ndarray, time: pd.Series) -> bool:
    times, distinct = factorize(time)
    return len(pd.unique(units * (len(distinct) + 1) + times)) >= 1.5 * len(distinct) > 1.5


def _restarts(units: np.ndarray, time: pd.Series) -> bool:
    """Whether a column counts up within each unit's block of rows, and falls back between them."""
    steps = np.diff(pd.to_numeric(time.astype(object), errors="coerce").to_numpy(float))
    between = np.diff(units) != 0
    within = steps[~between]
    if not (within >= 0).all() or (steps[between] < 0).mean() < 0.5:
        return False
    # With no name to go by, only a long count is more than a series of states could do by chance.
    long_count = len(within) >= 7 * (between.sum() + 1) and (within == 1).mean() >= 0.8
    return bool(long_count or counts_time(time.name))
