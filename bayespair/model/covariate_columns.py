"""A covariate's type, and the columns of numbers that stand for it in a model."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.tables.labels import plain

MAX_LEVELS = 200


class Column(NamedTuple):
    """One regressor that is known in advance."""

    kind: str  # "covariate", "season" or "trend"
    term: str
    owner: str | None = None
    source: str | None = None
    levels: tuple[str, ...] = ()  # A categorical covariate's levels, the baseline first.
    level: str | None = None
    binary: bool = False  # True or false, also as 1 or 0: its effect is from false to true.
    lag: int = 0

    @property
    def measured(self) -> bool:
        """Whether it has units of its own, which are scaled away while fitting."""
        return self.kind != "season" and not self.levels


def is_numeric(values: pd.Series) -> bool:
    """Whether the values that are present are numbers or truth values, and not levels."""
    return pd.api.types.is_numeric_dtype(values.dropna().infer_objects())


def as_levels(values: pd.Series) -> pd.Series:
    """Values as a categorical of text, with the levels in their own order."""
    coded = values.astype("category").cat
    texts = np.array([str(level) for level in coded.categories], object)
    levels = pd.unique(texts)
    codes = np.append(pd.Index(levels).get_indexer(texts), -1)[coded.codes]
    return pd.Series(pd.Categorical.from_codes(codes, levels), values.index, name=values.name)


def columns_for(
    owner: str | None, values: pd.Series, seen: pd.Series, lags: Iterable[int], constant_ok: bool
) -> list[Column]:
    """For each lag, one column for a number, or one for each level but the first.

    `seen` are the values that enter the panel's own rows.
    """
    name = str(values.name)
    if seen.empty:
        raise ModelError(
            f"Covariate {name!r} has no value at any time of the panel. Give it the panel's index."
        )
    if seen.nunique() == 1 and not constant_ok:
        raise ModelError(f"Covariate {name!r} is constant, so it has no effect to estimate.")
    if is_numeric(seen):
        binary = bool(np.isin(seen.to_numpy(float), (0, 1)).all())
        unlagged = [Column("covariate", name, owner, name, binary=binary)]
    else:
        levels = _levels(values.dropna() if constant_ok else seen)
        unlagged = [Column("covariate", f"{name}={x}", owner, name, levels, x) for x in levels[1:]]
    return [
        column._replace(term=f"{column.term}.L{lag}", lag=lag) if lag else column
        for lag in lags
        for column in unlagged
    ]


def _levels(seen: pd.Series) -> tuple[str, ...]:
    levels = tuple(as_levels(seen).cat.remove_unused_categories().cat.categories)
    if len(levels) > min(MAX_LEVELS, max(len(seen) // 2, 2)):
        raise ModelError(
            f"Covariate {seen.name!r} is not numeric, and has {len(levels)} different values, such "
            f"as {levels[0]!r}. Convert it to numbers, or group its levels."
        )
    return levels


def encode(column: Column, values: pd.Series) -> Array:
    """A column's numbers, from values of its covariate of which none is missing."""
    if column.levels:
        codes, distinct = pd.factorize(values)
        return np.array([_level(column, x) == column.level for x in distinct], float)[codes]
    # As objects, dates and durations are refused instead of being counted in nanoseconds.
    readable = values if pd.api.types.is_numeric_dtype(values) else values.astype(object)
    numbers = pd.to_numeric(readable, errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(numbers)).any():
        raise ModelError(
            f"Covariate {column.source!r} is {plain(values[bad].iloc[0])!r} at "
            f"{values.index[bad][0]}, not a finite number."
        )
    return numbers


def _level(column: Column, value: Any) -> str:
    """The level that a value names. One missing value is enough for pandas to turn 2 into 2.0."""
    if str(value) in column.levels:
        return str(value)
    same = [level for level in column.levels if _number(level) == _number(str(value))]
    if len(same) != 1:
        raise ModelError(
            f"Covariate {column.source!r} has the level {str(value)!r}, which the fit never saw. "
            f"Its levels are {', '.join(column.levels)}."
        )
    return same[0]


def _number(text: str) -> float:
    try:
        return float({"False": "0", "True": "1"}.get(text, text))
    except ValueError:
        return np.nan
