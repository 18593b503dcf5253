"""Each series' probabilities in a period, given the past and the other series in that period."""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.model.system import System
from bayespair.prediction.conditional import conditionals, cumulatives, state_probabilities, widest
from bayespair.prediction.dependence import Dependence
from bayespair.prediction.given import Boxes, boxes_of
from bayespair.prediction.history import Timeline

_CHUNK_VALUES = 2**16


def nowcasts(
    system: System,
    parameters: Array,
    matched: Array,
    timeline: Timeline,
    exogenous: Array,
    rows: Array,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Probabilities as (row, series, state), and their effective sample sizes as (row, series).

    ``parameters`` has one row, or one for each draw. A series is NaN where its one-step forecast
    would be, and then tells nothing of the others. Its own cell is never read.
    """
    size, states = len(system.names), [margin.states for margin in system.margins]
    series = conditionals(system, parameters.T[:, :, None])
    dependence = Dependence(system, parameters.T, matched)
    out = np.full((len(rows), size, widest(system)), np.nan)
    worth = np.full((len(rows), size), float(draws))
    chunk, seed = max(1, _CHUNK_VALUES // draws), int(rng.integers(2**63))

    def fill(start: int) -> None:
        part, own_rng = rows[start : start + chunk], np.random.default_rng([seed, start])
        past = timeline.past(part, exogenous, draws)
        usable = np.column_stack([m.known(past) for m in system.margins]) & timeline.recent[part]
        codes = timeline.codes[part]
        codes = np.where(usable & np.array(list(map(np.isin, codes.T, states))).T, codes, -1)
        shape = len(part), draws
        every = [
            np.broadcast_to(own[:, :draws].swapaxes(1, 2), (len(own), *shape))
            for own in cumulatives(series, past)
        ]
        whole = boxes_of(states, every, np.maximum(codes.T[:, :, None], 0))
        unseen = (codes.T < 0)[:, :, None]
        lower, upper = np.where(unseen, 0.0, whole.lower), np.where(unseen, 1.0, whole.upper)
        normal = special.ndtri([lower, upper])
        for k, margin in enumerate(system.margins):
            others = np.delete(np.arange(size), k)
            boxes = Boxes(others, lower[others], upper[others], size, normal[:, others])
            found = dependence.given(boxes, own_rng)
            weights = special.softmax(np.maximum(found.weight, -1e4), axis=1)
            cumulative = (found.cdf(k, every[k]) * weights).sum(axis=2)
            own = np.flatnonzero(usable[:, k])
            out[start + own, k] = state_probabilities(margin, cumulative[:, own], out.shape[2])
            worth[start + own, k] = 1 / np.square(weights[own]).sum(axis=1)

    Runner.map_in_threads(fill, range(0, len(rows), chunk))
    return out, worth
