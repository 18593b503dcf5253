"""Observations to the codes and scales that a panel holds."""

from dataclasses import replace

import numpy as np

from bayespair.errors import DataError
from bayespair.panel import scales as scaling
from bayespair.panel.contents import Contents
from bayespair.panel.description import Log
from bayespair.panel.placement import Placement
from bayespair.panel.scales import Label, Scale


def place_values(placed: Placement, scales: dict[str, Scale]) -> dict[str, np.ndarray]:
    """Each series on the calendar: its places among the declared states, or else its numbers."""
    try:
        scaling.refuse_unordered(placed.cells, scales)
        values = {
            name: placed.put(
                name, scaling.readings(name, placed.cells[name], scale, placed.when(name))
            )
            for name, scale in scales.items()
        }
    except DataError as error:  # Each source may have a scale of its own.
        raise DataError(str(error) + (" " + placed.mixing) * bool(placed.mixing)) from None
    placed.report_changes()
    return values


def encode(
    placed: Placement, values: dict[str, np.ndarray], scales: dict[str, Scale], log: Log
) -> Contents:
    """Code the values of every series."""
    pooled = tuple(name for name, scale in scales.items() if scale.quantiles)
    cuts = {name: scale.cuts for name, scale in scales.items() if scale.cuts}
    if pooled:
        measurements = np.concatenate([values[name] for name in pooled])
        bins = scales[pooled[0]].quantiles or 0
        cuts |= dict.fromkeys(pooled, scaling.quantile_cuts(measurements, bins))
    codes = np.empty((placed.spans.size, len(scales)), np.int16)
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
    measured = {name: values[name] for name in cuts}
    contents = Contents(placed.spans, codes, placed.index, states, cuts, measured, pooled)
    return replace(contents, units=placed.units, unit_name=placed.unit_name).trimmed()


def recut(held: Contents, stop: int) -> Contents:
    """The same measurements, cut at the quantiles of the rows before `stop`."""
    early = held.during(slice(stop)).measurements
    past = np.concatenate([early[name] for name in held.pooled])
    cuts = scaling.quantile_cuts(past, len(held.states[held.pooled[0]]))
    codes, names = held.codes.copy(), list(held.states)
    for name in held.pooled:
        codes[:, names.index(name)] = scaling.bin_codes(held.measurements[name], cuts)
    return replace(held, codes=codes, cuts=held.cuts | dict.fromkeys(held.pooled, cuts))
