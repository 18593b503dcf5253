"""Summaries of whole panels, for predictive checks. Panels are codes of (draw, time, series)."""

from collections.abc import Iterator

import numpy as np

from bayespair.base.arrays import Array
from bayespair.panel import Panel
from bayespair.panel.kendall import tau_b


def _runs(codes: Array) -> tuple[Array, Array]:
    """Each draw's mean and longest run of one state. A gap ends a run."""
    seen, time = codes >= 0, np.arange(codes.shape[1])
    starts = np.diff(codes, axis=1, prepend=-2) != 0
    age = time - np.maximum.accumulate(np.where(starts, time, 0), axis=1) + 1
    return seen.sum(axis=1) / (starts & seen).sum(axis=1), (age * seen).max(axis=1)


def statistics(panel: Panel, codes: Array) -> Iterator[tuple[str, str, str, Array]]:
    """Each statistic's name, series, term, and value in every draw."""
    series = dict(zip(panel.names, np.moveaxis(codes, 2, 0).copy(), strict=True))
    size = max(map(len, panel.states.values()))
    for name, x in series.items():
        for code, label in enumerate(panel.states[name]):
            yield "frequency", name, str(label), (x == code).sum(axis=1) / (x >= 0).sum(axis=1)
    for name, x in series.items():
        for term, values in zip(("mean", "longest"), _runs(x), strict=True):
            yield "run length", name, term, values
    for k, (name, x) in enumerate(series.items()):
        for other in panel.names[k + 1 :]:
            yield "tau at lag 0", name, other, tau_b(x, series[other], size)
    for name, x in series.items():
        for other, y in series.items():
            yield "tau at lag 1", name, other, tau_b(x[:, 1:], y[:, :-1], size)
