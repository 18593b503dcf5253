"""The files of Stata, SPSS and R, and their value labels as ordered states."""

import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import DataError, hint
from bayespair.tables import limits
from bayespair.tables.labels import by_series, find, fold, listed, printable, quoted
from bayespair.tables.layouts import Observations
from bayespair.tables.reading import Log, Scaling

# For each column, the label of each code.
ValueLabels = dict[str, dict[Any, str]]

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n(?:\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n",
}
# Stata's missing values .a to .z are labelled under codes from here up.
_STATA_MISSING = 2_147_483_621

# With more codes than this unlabelled, a column is a measurement with a few special values.
_UNLABELLED = 20


def program_of(data: bytes) -> str | None:
    """The program whose format a file has, if it is one of these."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data)), None)


def table(program: str, data: bytes, name: Any) -> tuple[pd.DataFrame, ValueLabels]:
    """A file's table, and its columns' scales. `name` picks among the tables of an R file."""
    try:
        readers: dict[str, Any] = {"Stata": _stata, "SPSS": _spss, "R": partial(_r, name=name)}
        frame, labels = readers[program](data)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise DataError(
            f"The {program} file is damaged or cut off ({printable(error)[:200]}). Save it again."
        ) from None
    limits.within(frame.size, limits.TABLE_CELLS, "cells", "Keep only the columns that you need.")
    return _with_labels(frame, labels)


def _library(name: str, program: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise DataError(
            f"Reading a file of {program} needs {name}: pip install 'bayespair[formats]'."
        ) from None


def _stata(data: bytes) -> tuple[pd.DataFrame, ValueLabels]:
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        # Columns may share a set of labels, and pandas has no public way to tell which has which.
        owners = dict(zip(frame.columns, reader._lbllist, strict=True))
    return frame, {
        column: {code: label for code, label in sets[own].items() if code < _STATA_MISSING}
        for column, own in owners.items()
        if own in sets
    }


def _spss(data: bytes) -> tuple[pd.DataFrame, ValueLabels]:
    pyreadstat = _library("pyreadstat", "SPSS")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table.sav")).write_bytes(data)
        frame, about = pyreadstat.read_sav(str(path), user_missing=True)
    labels = dict(about.variable_value_labels)
    for column, ranges in about.missing_ranges.items():
        for ends in ranges:
            low, high = ends["lo"], ends["hi"]
            frame[column] = frame[column].mask(frame[column].between(low, high))
            own = labels.get(column, {})
            labels[column] = {code: own[code] for code in own if not low <= code <= high}
    return frame, labels


def _r(data: bytes, name: Any) -> tuple[pd.DataFrame, ValueLabels]:
    rdata = _library("rdata", "R")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    make_frame = classes["data.frame"]

    def data_frame(columns: Any, attributes: Any) -> tuple[pd.DataFrame, ValueLabels] | None:
        if not isinstance(columns, Mapping):
            return None  # Its columns have no names.
        pairs = {str(key): own for key, own in columns.items() if isinstance(own, tuple)}
        codes = {key: pairs[key][0] if key in pairs else own for key, own in columns.items()}
        return make_frame(codes, attributes), {key: own for key, (_, own) in pairs.items()}

    classes |= {"data.frame": data_frame, "factor": _factor, "haven_labelled": _labelled}
    classes |= {"Date": _dates, "POSIXct": _instants, "ts": _time_series}
    with warnings.catch_warnings():
        # Of a tibble's classes, for one, only the last has a constructor.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
        saved = rdata.conversion.convert(parsed, classes)
    objects = saved if isinstance(saved, Mapping) else {"": saved}
    tables = {str(key): own for key, held in objects.items() if (own := _as_table(held))}
    if not tables:
        raise DataError("The R file holds no data frame, named matrix or multivariate time series.")
    if name is None and len(tables) > 1:
        raise DataError(
            f"The R file holds several tables: {listed(tables)}. " + hint("Pick one with `sheet=`.")
        )
    return list(tables.values())[0 if name is None else find("table", name, list(tables))]


def _as_table(held: Any) -> tuple[pd.DataFrame, ValueLabels] | None:
    if isinstance(held, tuple) and len(held) == 2 and isinstance(held[0], pd.DataFrame):
        return held
    if hasattr(held, "to_pandas") and held.ndim == 2:
        return held.to_pandas().rename_axis(index=None, columns=None), {}
    return None


def _factor(codes: np.ndarray, attributes: Any) -> pd.Categorical:
    """R sorts a factor's levels alphabetically, so any other order was chosen."""
    levels = [str(level) for level in attributes["levels"]]
    chosen = levels not in (sorted(levels), sorted(levels, key=fold))
    return pd.Categorical.from_codes(np.ma.filled(codes, 0) - 1, levels, ordered=chosen)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _labelled(values: Any, attributes: Any) -> Any:
    labels = attributes.get("labels")
    if not hasattr(labels, "dims") or np.asarray(values).dtype.kind not in "iuf":
        return values
    own = dict(zip(labels.values.tolist(), map(str, labels[labels.dims[0]].values), strict=True))
    low, high = attributes.get("na_range", (np.nan, np.nan))

    def is_missing(codes: Any) -> Any:
        declared = np.isin(codes, attributes.get("na_values", ()))
        return np.isnan(codes) | declared | ((low <= codes) & (codes <= high))

    codes = _floats(values)
    kept = {code: label for code, label in own.items() if not is_missing(code)}
    return np.where(is_missing(codes), np.nan, codes), kept


def _dates(days: Any, _: Any) -> Any:
    return pd.to_datetime(np.floor(_floats(days)), unit="D").array


def _instants(seconds: Any, attributes: Any) -> Any:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).round("ms").tz_convert(zone).array


def _time_series(values: Any, attributes: Any) -> Any:
    if not hasattr(values, "to_pandas") or values.ndim != 2:
        return values
    start, _, frequency = attributes["tsp"]
    counts = round(start * frequency) + np.arange(len(values))
    if frequency in (4, 12) and start > 1000:
        freq = "Q" if frequency == 4 else "M"
        times = pd.PeriodIndex.from_ordinals(counts - 1970 * int(frequency), freq=freq)
    else:
        times = pd.Index(counts)
    return values.to_pandas().set_axis(times.rename("time")).rename_axis(columns=None), {}


def _with_labels(frame: pd.DataFrame, labels: ValueLabels) -> tuple[pd.DataFrame, ValueLabels]:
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


def resolve_labels(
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
