"""The tables of pandas, Polars and Arrow, all as a pandas DataFrame."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayespair.errors import DataError


def is_table(data: object) -> bool:
    """Whether `data` is a table of pandas, Polars or Arrow. A single column is not."""
    return isinstance(data, pd.DataFrame | pa.Table | pa.RecordBatch) or _is_polars(data)


def as_frame(data: Any) -> pd.DataFrame:
    """A table as a DataFrame. A Series, a dict of columns or an array also makes one.

    A Polars Enum and an ordered Arrow dictionary become ordered categoricals. Neither library has
    an index, so the rows are numbered from 0 and a column of times stays a column.

    Examples
    --------
    >>> import pyarrow as pa
    >>> as_frame(pa.table({"a": [1, 2], "b": [2, None]}))
       a    b
    0  1  2.0
    1  2  NaN
    """
    if isinstance(data, pd.DataFrame):
        return data
    if _is_polars(data):
        return data.lazy().collect().to_pandas()
    if isinstance(data, pa.Table | pa.RecordBatch):
        return data.to_pandas(date_as_object=False)
    if isinstance(data, pd.Series | Mapping | np.ndarray):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"The data does not make a table: {error}.") from None
    raise DataError(f"Expected a DataFrame, not {type(data).__name__}. To open a file, use read().")


def is_unlabelled(index: pd.Index) -> bool:
    """Whether an index is whole numbers with no name, which may only count the rows."""
    return index.name is None and index.dtype.kind in "iu"


def _is_polars(data: object) -> bool:
    # Polars is no dependency: whoever holds one of its tables has imported it.
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(data, polars.DataFrame | polars.LazyFrame)
