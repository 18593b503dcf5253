"""Indexes to plain JSON values and back, exactly."""

from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from bayespair.panel.labels import plain


def describe_step(step: Any) -> Any:
    """A JSON value that rebuilds a pandas offset, or None if none does."""
    if type(step) is offsets.DateOffset:
        whole = all(type(count) is int for count in step.kwds.values())
        return {"n": step.n, **step.kwds} if whole else None
    if type(step) is offsets.CustomBusinessDay:
        return {"n": step.n, "weekmask": step.weekmask, "holidays": list(map(str, step.holidays))}
    try:
        return step.freqstr if step is not None and to_offset(step.freqstr) == step else None
    except ValueError:
        return None


def _step(record: Any) -> Any:
    if isinstance(record, dict):
        return (offsets.CustomBusinessDay if "holidays" in record else offsets.DateOffset)(**record)
    return record


def _describe_zone(zone: Any) -> str | float | None:
    if zone is None:
        return None
    if zone.utcoffset(None) is not None and not hasattr(zone, "key"):
        return zone.utcoffset(None).total_seconds()
    if hasattr(zone, "_filename"):
        # A dateutil zone knows only the file that it came from.
        return "dateutil/" + zone._filename.split("zoneinfo/")[-1]
    return str(zone) if hasattr(zone, "key") or hasattr(zone, "zone") else "UTC"


def index_to_record(index: pd.Index) -> dict[str, Any]:
    """Everything about an index, in JSON's types."""
    record: dict[str, Any] = {"name": None if index.name is None else plain(index.name)}
    if isinstance(index, pd.RangeIndex):
        return record | {"kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return record | {"kind": "period", "values": index.asi8.tolist(), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return record | {
            "kind": "datetime" if isinstance(index, pd.DatetimeIndex) else "duration",
            "values": index.asi8.tolist(),
            "unit": index.unit,
            "freq": describe_step(index.freq),
            "zone": _describe_zone(getattr(index, "tz", None)),
        }
    if isinstance(index, pd.CategoricalIndex):
        return record | {
            "kind": "categorical",
            "values": index.codes.tolist(),
            "categories": index_to_record(index.categories),
            "ordered": bool(index.ordered),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [index_to_record(index.left), index_to_record(index.right)]
        return record | {"kind": "interval", "ends": ends, "closed": index.closed}
    return record | {"kind": "plain", "values": list(map(plain, index)), "dtype": str(index.dtype)}


def index_from_record(record: dict[str, Any]) -> pd.Index:
    """The inverse of `index_to_record`."""
    kind, values = record["kind"], record.get("values")
    if kind == "range":
        index = pd.RangeIndex(*record["range"])
    elif kind == "period":
        index = pd.PeriodIndex.from_ordinals(np.array(values, np.int64), freq=record["freq"])
    elif kind == "duration":
        index = pd.TimedeltaIndex(np.array(values, f"m8[{record['unit']}]"), freq=record["freq"])
    elif kind == "datetime":
        index, zone = pd.DatetimeIndex(np.array(values, f"M8[{record['unit']}]")), record["zone"]
        if zone is not None:
            zone = zone if isinstance(zone, str) else timezone(timedelta(seconds=zone))
            index = index.tz_localize("UTC").tz_convert(zone)
        index = pd.DatetimeIndex(index, freq=_step(record["freq"]))
    elif kind == "categorical":
        categories = index_from_record(record["categories"])
        index = pd.CategoricalIndex(
            pd.Categorical.from_codes(values, categories, record["ordered"])
        )
    elif kind == "interval":
        index = pd.IntervalIndex.from_arrays(
            *map(index_from_record, record["ends"]), record["closed"]
        )
    else:
        index = pd.Index(values, dtype=record["dtype"])
    return index.rename(record["name"])
