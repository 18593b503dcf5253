"""Brute force on a small system of order 1, written from the summary table alone."""

from itertools import product

import numpy as np
from scipy import special

LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda x: 1 - np.exp(-np.exp(x)),
}


def cumulative(table, name, state, link="logit"):
    """0, P(<= 1), ..., 1 for one series, given the last state of each series as a dict."""
    own = table[(table["series"] == name) & (table["kind"] != "copula")]
    values = dict(zip(own["term"], own["estimate"], strict=True))
    cuts = own.loc[own["kind"] == "threshold", "estimate"].to_numpy()
    shift = sum(
        values.get(f"{m}.L1", 0) * x + values.get(f"{m}.L1={x}", 0) for m, x in state.items()
    )
    reached = np.arange(1, len(cuts) + 1) >= state[name]
    chance = LINKS[link](cuts + shift + values.get("inertia", 0) * (2 * reached - 1))
    repeat = values.get("repeat", 0)
    return np.array([0, *(repeat * reached + (1 - repeat) * chance), 1])


def transitions(panel, row):
    """The exact transition matrix, from each state's table of next-state probabilities."""
    states = list(product(*(range(1, len(s) + 1) for s in panel.states.values())))
    return states, np.array([row(dict(zip(panel.names, s, strict=True))).ravel() for s in states])


def boxes(cdf, margins):
    grid = np.stack(np.meshgrid(*margins, indexing="ij"), axis=-1)
    cells = cdf(np.clip(grid.reshape(-1, len(margins)), 1e-10, 1 - 1e-10)).reshape(grid.shape[:-1])
    for axis in range(len(margins)):
        cells = np.diff(cells, axis=axis)
    return cells


def smoothed(states, matrix, ranks):
    """Each cell's probabilities given all known ranks, as (row, series, state).

    ``ranks`` is NaN where unknown, and its first row is complete.
    """
    states, ranks = np.array(states), np.asarray(ranks, float)
    allowed = ((ranks[:, None] == states) | np.isnan(ranks)[:, None]).all(axis=2)
    forward, backward = allowed.astype(float), np.ones(allowed.shape)
    for row in range(1, len(ranks)):
        forward[row] *= forward[row - 1] @ matrix
        backward[-1 - row] = matrix @ (backward[-row] * allowed[-row])
    joint = forward * backward / (forward * backward).sum(axis=1, keepdims=True)
    return np.einsum("ts,skj->tkj", joint, states[:, :, None] == np.arange(1, states.max() + 1))
