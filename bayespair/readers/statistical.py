"""The files of Stata, SPSS and R, with their value labels."""

import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespair.errors import DataError, hint
from bayespair.panel import limits
from bayespair.panel.labels import find, fold, listed, printable

# For each column, the label of each code.
ValueLabels = dict[str, dict[Any, str]]

_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n(?:\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n",
}
# Stata's missing values .a to .z are labelled under codes from here up.
_STATA_MISSING = 2_147_483_621


def program_of(data: bytes) -> str | None:
    """The program whose format a file has, if it is one of these."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, data)), None)


def table(program: str, data: bytes, name: Any) -> tuple[pd.DataFrame, ValueLabels]:
    """A file's table of codes, and their labels. `name` picks among the tables of an R file."""
    readers: dict[str, Callable[[], tuple[pd.DataFrame, ValueLabels]]] = {
        "Stata": lambda: _stata(data),
        "SPSS": lambda: _spss(data),
        "R": lambda: _r(data, name),
    }
    try:
        frame, labels = readers[program]()
    except (DataError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise DataError(
            f"The {program} file is damaged or cut off ({printable(error)[:200]}). Save it again."
        ) from None
    limits.within(frame.size, limits.TABLE_CELLS, "cells", "Keep only the columns that you need.")
    return frame, labels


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
