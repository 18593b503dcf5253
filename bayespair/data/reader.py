"""A file to a panel."""

from typing import Any

import pandas as pd

from bayespair.data.panel import Panel
from bayespair.errors import DataError


def read(path: Any, **scale: Any) -> Panel:
    """Read a tidy wide CSV file whose first column is the time."""
    try:
        frame = pd.read_csv(path, index_col=0)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    if frame.index.dtype.kind != "i":
        quarters = frame.index.str.contains("Q").all()
        frame.index = (
            pd.PeriodIndex(frame.index, freq="Q") if quarters else pd.to_datetime(frame.index)
        )
    return Panel(frame, **scale)
