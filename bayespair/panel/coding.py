"""Observations to the codes and scales that a panel holds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayespair.errors import DataError
from bayespair.panel import scales as scaling
from bayespair.panel.description import Log
from bayespair.panel.labels import listed
from bayespair.panel.options import Reading
from bayespair.panel.placement import Placement
from bayespair.panel.scales import Label, Scale


@dataclass(frozen=True)
class Contents:
    """All that a panel holds. Dicts are keyed by series."""

    codes: np.ndarray
    index: pd.Index
    states: dict[str, tuple[Label, ...]]
    cuts: dict[str, tuple[float, ...]] = field(default_factory=dict)
    # Kept so that a series can be cut again: for a training window, or on another panel's cuts.
    measurements: dict[str, np.ndarray] = field(default_factory=dict)
    pooled: tuple[str, ...] = ()  # the series whose cuts are their pooled quantiles
    reading: Reading = field(default_factory=Reading)


def encode(placed: Placement, scales: dict[str, Scale], log: Log, new: bool = True) -> Contents:
    """Code every series. Data that follows an existing panel (`new` is false) may be empty."""
    values = {
        name: placed.put(name, scaling.readings(name, placed.cells[name], scale, placed.when(name)))
        for name, scale in scales.items()
    }
    placed.report_repeats()
    empty = [name for name, column in values.items() if np.isnan(column).all()]
    if empty and new:
        raise DataError(
            f"Series {listed(empty)} is empty: every value is missing. "
            "Pick the other series with columns=[...]."
        )
    pooled = tuple(name for name, scale in scales.items() if scale.quantiles)
    cuts = {name: scale.cuts for name, scale in scales.items() if scale.cuts}
    if pooled:
        measurements = np.concatenate([values[name] for name in pooled])
        bins = scales[pooled[0]].quantiles or 0
        cuts |= dict.fromkeys(pooled, scaling.quantile_cuts(measurements, bins))
    codes = np.empty((len(placed.index), len(scales)), np.int16)
    states: dict[str, tuple[Label, ...]] = {}
    for k, (name, scale) in enumerate(scales.items()):
        column = values[name]
        if name in cuts:
            scaling.warn_of_measurements(name, column, log)
            states[name] = tuple(range(1, len(cuts[name]) + 2))
            codes[:, k] = scaling.bin_codes(column, cuts[name])
        elif scale.states is not None:
            states[name] = scale.states
            codes[:, k] = np.nan_to_num(column, nan=-1)
        else:
            states[name] = scaling.code_states(name, column, placed.cells[name])
            codes[:, k] = scaling.bin_codes(column, [float(code) for code in states[name]])
    scaling.warn_of_codes({name: states[name] for name in scales if scales[name] == Scale()}, log)
    cuts = {name: cuts[name] for name in scales if name in cuts}
    return Contents(
        codes, placed.index, states, cuts, {name: values[name] for name in cuts}, pooled
    )
