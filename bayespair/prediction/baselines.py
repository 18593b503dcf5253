"""The simple forecasts that a model must beat. Each is a transition matrix for one series."""

from collections.abc import Callable

import numpy as np

from bayespair.base.arrays import Array


def last_state(codes: Array, size: int) -> Array:
    return np.eye(size)


def climatology(codes: Array, size: int) -> Array:
    counts = np.bincount(codes[codes >= 0], minlength=size) + 0.5 / size
    return np.tile(counts / counts.sum(), (size, 1))


def markov_chain(codes: Array, size: int) -> Array:
    """Observed transitions, with half a count spread over each row and half on its diagonal."""
    counts = 0.5 / size + 0.5 * np.eye(size)
    seen = (codes[:-1] >= 0) & (codes[1:] >= 0)
    np.add.at(counts, (codes[:-1][seen], codes[1:][seen]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


BASELINES: dict[str, Callable[[Array, int], Array]] = {
    "last state": last_state,
    "climatology": climatology,
    "markov chain": markov_chain,
}


def baseline(
    name: str, training: Array, latest: Array, gaps: Array, sizes: list[int], horizon: int
) -> Array:
    """Probabilities as (origin, step, series, state), from each series' latest observed state.

    ``latest`` is (origin, series), and ``gaps`` says how many periods ago that was, beyond one.
    In ``training``, a missing row keeps units apart.
    """
    out = np.zeros((len(latest), horizon, len(sizes), max(sizes)))
    for k, size in enumerate(sizes):
        transition, current = BASELINES[name](training[:, k], size), np.eye(size)[latest[:, k]]
        for gap in np.unique(gaps[gaps[:, k] > 0, k]):
            current[gaps[:, k] == gap] @= np.linalg.matrix_power(transition, gap)
        for step in range(horizon):
            current = out[:, step, k, :size] = current @ transition
    return out
