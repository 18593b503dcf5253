"""Tables in JSON: a list of records, a record to a line, or a list for each column."""

import json
import re
from typing import Any

import pandas as pd

from bayespair.errors import DataError
from bayespair.panel import limits
from bayespair.panel.timecolumns import is_time_name

_SMALLER = "Keep only the columns and rows that you need."


def is_json(text: str) -> bool:
    return bool(re.match(r'\ufeff?\s{0,99}(?:\[?\s{0,99}\{\s{0,99}"|\[\s{0,99}[\[\]])', text))


def json_table(text: str) -> pd.DataFrame:
    """The table in a JSON text. A record within a record gives columns such as 'place.name'."""
    records = _records(_parse(text.removeprefix("\ufeff")))
    keys = {key for record in records for key in record}
    limits.within(len(records) * len(keys), limits.TABLE_CELLS, "cells", _SMALLER)
    frame = pd.json_normalize(records)
    for name in filter(is_time_name, frame.columns):
        # JavaScript and pandas write a date as the milliseconds since 1970.
        column = frame[name]
        if column.dtype.kind == "i" and 1e10 < column.abs().max() < 9e12 and not any(column % 1000):
            frame[name] = pd.to_datetime(column, unit="ms")
    return frame


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise DataError(f"The file is not valid JSON: {error}.") from None


def _are_records(held: Any) -> bool:
    return isinstance(held, list) and bool(held) and all(isinstance(row, dict) for row in held)


def _records(held: Any) -> list[dict[str, Any]]:
    if _are_records(held):
        return list(held)
    if isinstance(held, dict):
        inner = [value for value in held.values() if _are_records(value)]
        if len(inner) == 1:
            return list(inner[0])
        sizes = {len(value) if isinstance(value, list) else None for value in held.values()}
        if not inner and len(sizes) == 1 and None not in sizes:
            return [dict(zip(held, row, strict=True)) for row in zip(*held.values(), strict=True)]
    raise DataError(
        'The JSON is not one table. Give a list of records, such as [{"year": 2020, "a": 1}].'
    )
