"""Covariates in JSON's types, for a saved fit."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayespair.model.covariate_columns import as_levels
from bayespair.model.covariates import aligned
from bayespair.panel.panel import from_codes, from_record, to_record


def frame_to_record(frame: pd.DataFrame) -> dict[str, Any]:
    """A frame of ``Covariates.frames`` as JSON. Its times are kept the way a panel's are."""
    index = frame.index.get_level_values(-1)
    times = to_record(from_codes(np.empty((len(frame), 0)), (), {}, index))
    columns = {name: _column_to_record(column) for name, column in frame.items()}
    record = {"times": times, "rows": len(frame), "columns": columns}
    if frame.index.nlevels > 1:
        record["units"] = frame.index.get_level_values(0).tolist()
    return record


def _column_to_record(column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = as_levels(column)
        values = [None if pd.isna(x) else x for x in column]
        return {"levels": list(column.cat.categories), "values": values}
    # A number may be followed by text, such as "pending", in rows that the fit does not use.
    return {"levels": None, "values": [_number_or_text(x) for x in column]}


def _number_or_text(value: Any) -> float | str | None:
    if pd.isna(value) is True:
        return None
    return float(value) if isinstance(value, Real | np.bool_) else str(value)


def frame_from_record(record: Mapping[str, Any]) -> pd.DataFrame:
    """The inverse of `frame_to_record`. Its rows meet the panel's as they did in the saved fit."""
    index = from_record(record["times"], np.empty((record["rows"], 0), np.int16)).index
    if "units" in record:
        index = pd.MultiIndex.from_arrays([record["units"], index], names=["unit", index.name])
    columns = {name: _column_from_record(own, index) for name, own in record["columns"].items()}
    return aligned(pd.DataFrame(columns, index))


def _column_from_record(record: Mapping[str, Any], index: pd.Index) -> pd.Series:
    values = record["values"]
    if record["levels"] is not None:
        return pd.Series(pd.Categorical(values, record["levels"]), index)
    return pd.Series(values, index, object if any(isinstance(x, str) for x in values) else float)
