"""Value labels as ordered states."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import hint
from bayespair.panel.description import Log
from bayespair.panel.labels import by_series, fold, listed, quoted
from bayespair.panel.layouts import Observations
from bayespair.panel.options import Scaling
from bayespair.readers.statistical import ValueLabels

# With more codes than this unlabelled, a column is a measurement with a few special values.
_UNLABELLED = 20


def with_labels(frame: pd.DataFrame, labels: ValueLabels) -> tuple[pd.DataFrame, ValueLabels]:
    """Labelled columns as categoricals in the order of their codes, and each one's full scale."""
    frame, scales = frame.copy(deep=False), {}
    for name, own in labels.items():
        if own and frame[name].dtype.kind in "iuf" and (scale := _scale(frame[name], own)):
            places = pd.Index(list(scale), float).get_indexer(frame[name].astype(float))
            frame[name] = pd.Categorical.from_codes(places, list(scale.values()), ordered=True)
            scales[name] = scale
    return frame, scales


def _scale(column: pd.Series, labels: Mapping[Any, str]) -> dict[Any, str]:
    """A label for every code. Often only the ends have one, and the rest go by their numbers."""
    bare = set(column.dropna().astype(float).unique()) - set(labels)
    if len(bare) > _UNLABELLED or any(code % 1 for code in bare):
        return {}
    codes = sorted({*map(float, labels), *bare})
    if bare and codes[-1] - codes[0] <= _UNLABELLED and codes[0] >= 0:
        codes = sorted({*codes, *np.arange(codes[0], codes[-1]).tolist()})
    names = [str(labels.get(code, "")).strip() or f"{code:g}" for code in codes]
    return {
        code: name if names.count(name) == 1 else f"{name} ({code:g})"
        for code, name in zip(codes, names, strict=True)
    }


def as_asked(
    found: Observations, scales: ValueLabels, scaling: Scaling, na_values: list[Any], log: Log
) -> Observations:
    """Labelled series without their codes for missing, and as codes if the options use those."""
    values, missing = dict(found.values), {fold(mark).removesuffix(".0") for mark in na_values}
    suspects = {}
    for name, column in found.values.items():
        if column.name not in scales or not isinstance(column.dtype, pd.CategoricalDtype):
            continue
        kept = {
            label: code
            for code, label in scales[column.name].items()
            if not {f"{code:g}", fold(label)} & missing
        }
        values[name] = column.cat.set_categories(list(kept))
        states, cuts = (_own(option, name, found) for option in (scaling.states, scaling.cuts))
        if cuts is not None or _are_numbers(states) or (states is None and scaling.quantiles):
            values[name] = values[name].astype(object).map(kept).astype(float)
        elif states is None and len(set(np.diff(list(kept.values())))) > 1:
            suspects[column.name] = kept
    for heading, kept in suspects.items():
        log.warning(
            f"The labelled codes of {quoted(heading)} skip some values: "
            f"{listed((f'{code:g} {label}' for label, code in kept.items()), 20)}. They are "
            "taken as consecutive states. "
            + hint("List a code that means missing in `na_values=[...]`.")
        )
    return replace(found, values=values)


def _own(option: Any, name: str, found: Observations) -> Any:
    if isinstance(option, Mapping):
        return by_series(option, [name], found.offered).get(name)
    return option


def _are_numbers(states: Any) -> bool:
    return hasattr(states, "__len__") and all(isinstance(state, Real) for state in states)
