"""Covariates in JSON's types, for a saved fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayespair.panel.panel import from_codes, from_record, to_record


def frame_to_record(frame: pd.DataFrame) -> dict[str, Any]:
    """Covariates as JSON. Their times are kept the way a panel's are."""
    times = to_record(from_codes(np.empty((len(frame), 0)), (), {}, frame.index))
    columns = {}
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column.dropna().infer_objects())
        levels = None if numeric else list(map(str, column.astype("category").cat.categories))
        values = [None if pd.isna(x) else (float if numeric else str)(x) for x in column]
        columns[name] = {"levels": levels, "values": values}
    return {"times": times, "rows": len(frame), "columns": columns}


def frame_from_record(record: Mapping[str, Any]) -> pd.DataFrame:
    index = from_record(record["times"], np.empty((record["rows"], 0), np.int16)).index
    columns = {
        name: np.array(c["values"], float)
        if c["levels"] is None
        else pd.Categorical(c["values"], c["levels"])
        for name, c in record["columns"].items()
    }
    return pd.DataFrame(columns, index)
