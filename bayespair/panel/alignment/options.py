"""Options that users give by series or by pair, or mark with True and False."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import ModelError
from bayespair.panel.alignment.names import pair_numbers, refuse_repeats
from bayespair.panel.alignment.times import is_numbered
from bayespair.panel.frames import is_table


def keyed(what: str, given: Any, names: Sequence[str] = ()) -> Any:
    """A labelled Series as a dict, and one that only numbers its values as a list.

    Whole numbers are labels only if they are all among the `names` of the series.
    """
    if is_table(given):
        raise ModelError(
            f"{what} cannot be a table, whose rows and columns could be read either way. Give a "
            "dict or a list."
        )
    if isinstance(given, pd.Series) and given.index.dtype.kind in "iu":
        if given.empty or not given.index.astype(str).isin(names).all():
            return given.tolist()
        if is_numbered(given.index):
            raise ModelError(
                f"{what} is numbered from 0, and so are the series, so it could be by series or "
                "for all of them. Give a dict or a list."
            )
    if isinstance(given, pd.Series | Mapping):
        refuse_repeats(what, given.keys())
        return dict(given.items())
    return given


def marked(what: str, given: Iterable[Any]) -> list[Any]:
    """The items of a collection. Of a dict or Series of True and False, the labels of the true."""
    if is_table(given):
        keyed(what, given)
    if not isinstance(given, pd.Series | Mapping):
        return list(given)
    items = list(given.items())
    if all(isinstance(mark, bool | np.bool_) for _, mark in items):
        if isinstance(given, pd.Series) and items and is_numbered(given.index):
            raise ModelError(f"{what} is a mask without labels. Give a list of what it marks.")
        refuse_repeats(what, given.keys())
        return [label for label, mark in items if mark]
    if isinstance(given, Mapping):
        for label, mark in items:
            if pd.api.types.is_scalar(mark) and (pd.isna(mark) or not mark):
                raise ModelError(
                    f"{what} marks {label!r} with {mark!r}. Mark each with True or False, or give "
                    "a list."
                )
    return list(given)


def by_pair(
    what: str, names: Sequence[str], given: Mapping[Any, Any]
) -> dict[tuple[int, int], Any]:
    """Values under the positions of their pairs, each in the order given."""
    found: dict[tuple[int, int], Any] = {}
    for key, value in given.items():
        first, second = pair_numbers(names, key)
        if (first, second) in found or (second, first) in found:
            raise ModelError(f"{what} names the pair {key!r} twice, once in each order.")
        found[first, second] = value
    return found
