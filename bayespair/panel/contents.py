"""What a panel holds, and its record in a saved fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from bayespair.panel.options import Reading
from bayespair.panel.records import index_from_record, index_to_record
from bayespair.panel.scales import Label


@dataclass(frozen=True)
class Contents:
    """All that a panel holds. Dicts are keyed by series. With units, arrays have them first."""

    codes: np.ndarray
    index: pd.Index
    states: dict[str, tuple[Label, ...]]
    cuts: dict[str, tuple[float, ...]] = field(default_factory=dict)
    # Kept so that a series can be cut again: for a training window, or on another panel's cuts.
    measurements: dict[str, np.ndarray] = field(default_factory=dict)
    pooled: tuple[str, ...] = ()  # the series whose cuts are their pooled quantiles
    reading: Reading = field(default_factory=Reading)
    units: tuple[Label, ...] = ()
    unit_name: str = "unit"

    @property
    def common_cuts(self) -> tuple[float, ...] | None:
        """The cuts, if all series were cut at the same ones."""
        if len(self.cuts) == len(self.states) and len(set(self.cuts.values())) == 1:
            return next(iter(self.cuts.values()))
        return None

    def to_record(self) -> dict[str, Any]:
        units = {"units": list(self.units), "unit_name": self.unit_name} if self.units else {}
        return units | {
            "names": list(self.states),
            "states": [list(states) for states in self.states.values()],
            "index": index_to_record(self.index),
            "cuts": {name: list(cuts) for name, cuts in self.cuts.items()},
            "pooled": {name: _listed(self.measurements[name]) for name in self.pooled},
            "reading": self.reading.to_record(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], codes: Any) -> Self:
        return cls(
            np.array(codes, np.int16),
            index_from_record(record["index"]),
            dict(zip(record["names"], map(tuple, record["states"]), strict=True)),
            {name: tuple(cuts) for name, cuts in record["cuts"].items()},
            {name: np.array(values, float) for name, values in record["pooled"].items()},
            tuple(record["pooled"]),
            Reading.from_record(record.get("reading", {})),
            tuple(record.get("units", ())),
            record.get("unit_name", "unit"),
        )


def _listed(values: np.ndarray) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()
