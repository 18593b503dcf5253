"""The one path simulator, behind forecasts, simulated panels and predictive checks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.errors import ModelError
from bayespair.model.system import System
from bayespair.prediction.conditional import state_probabilities, widest
from bayespair.prediction.dependence import values_per_path
from bayespair.prediction.history import History, Timeline
from bayespair.prediction.particles import Walk, effective_size, resample
from bayespair.prediction.steps import Stepper

MAX_BYTES = 2 * 2**30
_CHUNK_PATHS, _CHUNK_VALUES = 2500, 2**23
# Each further given state may cost this much log probability, and be no surprise.
_EACH_STATE = 1.5
_TELLING_ROWS = 3  # The last rows of a bridge, by which its effective size is judged.


class Paths(NamedTuple):
    codes: Array  # (origin, draw, step, series)
    probabilities: Array  # (origin, step, series, state)


class Simulated(NamedTuple):
    """Paths from one origin through given states."""

    codes: Array  # (draw, step, series), after one row for the state before the first step.
    probabilities: Array  # (step, series, state)
    log_probability: float  # Of all that was given.
    effective_size: float  # How many independent paths they are worth, at the worst step.
    surprise: float = 0.0  # The least log probability of one step's given states.


def check_size(system: System, draws: int, steps: int) -> None:
    size = steps * len(system.names) * (2 * draws + 24 * widest(system))
    if size > MAX_BYTES:
        raise ModelError(
            f"{draws:,} paths of {steps:,} steps for {len(system.names)} series would take "
            f"{size / 2**30:,.1f} GB, over the limit of {MAX_BYTES / 2**30:.0f} GB. Ask for fewer "
            "draws or steps."
        )


def chunk_size(system: System) -> int:
    """How many paths walk together, so that their parameters stay in the processor's cache."""
    values = max(system.layout.size, values_per_path(system))
    return max(1, min(_CHUNK_PATHS, _CHUNK_VALUES // values))


def probabilities_of(system: System, cumulatives: Sequence[Array]) -> Array:
    """From each series' (threshold, ...) to (..., series, state)."""
    margins = zip(system.margins, cumulatives, strict=True)
    return np.stack([state_probabilities(m, own, widest(system)) for m, own in margins], axis=-2)


def simulate(
    system: System,
    stepper: Stepper,
    history: History,
    exogenous: Array,
    draws: int,
    rng: np.random.Generator,
    held: Array | None = None,
    skip: int = 0,
) -> Paths:
    """Run paths from each origin.

    ``history`` is complete, with a path for each origin or for each of its draws, and
    ``exogenous`` is (origin, step, column). A series takes its code in ``held`` (step, series)
    where that is not -1. The first ``skip`` steps are not returned.

    Probabilities average each step's conditional ones, which is more precise than counting paths
    and gives a rare state its small chance where no path reaches it.
    """
    (origins, steps, _), size, chunk = exogenous.shape, len(system.names), chunk_size(system)
    total = origins * draws
    check_size(system, total, steps - skip)
    codes = np.empty((total, steps - skip, size), dtype=np.int16)
    sums = [np.zeros((len(m.states) - 1, origins, steps - skip)) for m in system.margins]
    for start in range(0, total, chunk):
        path = np.arange(start, min(start + chunk, total))
        origin = path // draws
        present, first = np.unique(origin, return_index=True)
        walk = Walk(system, stepper(len(path), rng), history.take(path * history.paths // total))
        for t in range(steps):
            known = exogenous[origin if origins > 1 else [0], t].T
            move = walk.advance(known, rng, None if held is None else held[t])
            if t >= skip:
                codes[path, t - skip] = move.row
                for own, cumulative in zip(sums, move.cumulatives, strict=True):
                    own[:, present, t - skip] += np.add.reduceat(cumulative, first, 1)
    probabilities = probabilities_of(system, [own / draws for own in sums])
    return Paths(codes.reshape(origins, draws, steps - skip, size), probabilities)


def smoothed(codes: Array, filtered: Array, worth: float | Array) -> Array:
    """Paths' frequencies, with one path's worth of the probabilities from before the later news.

    So a state that no path reached keeps a small chance. Draws are on the first axis of ``codes``.
    """
    counted = np.stack([(codes == code).mean(axis=0) for code in range(filtered.shape[-1])], -1)
    return (worth * counted + filtered) / (worth + 1)


def _through(
    walk: Walk, exogenous: Array, held: Array, given: Array, rng: np.random.Generator
) -> Simulated:
    paths, last_given = walk.history.paths, int(np.flatnonzero((given >= 0).any(axis=1))[-1])
    codes = np.empty((paths, 1 + len(given), given.shape[1]), dtype=np.int16)
    codes[:, 0], ancestors, means = walk.history.rows[-1], np.arange(paths), []
    log_probability = surprise = 0.0
    for t in range(len(given)):
        move = walk.advance(exogenous[t, :, None], rng, held[t], given[t])
        if move.parents is not None:
            codes[:, : t + 1], ancestors = codes[move.parents, : t + 1], ancestors[move.parents]
        codes[:, t + 1] = move.row
        log_probability += move.log_probability
        further = max((given[t] >= 0).sum() - 1, 0)
        surprise = min(surprise, move.log_probability + _EACH_STATE * further)
        means.append([cumulative.mean(axis=1) for cumulative in move.cumulatives])
    probabilities = probabilities_of(
        walk.system, [np.array(own).T for own in zip(*means, strict=True)]
    )
    worth = effective_size(np.bincount(ancestors))
    earlier = probabilities[:last_given]
    earlier[:] = smoothed(codes[:, 1 : last_given + 1], earlier, worth)
    return Simulated(codes, probabilities, log_probability, worth, surprise)


def mixture(parts: Sequence[Simulated], prior: Array, rng: np.random.Generator) -> Simulated:
    """Parts weighted by their prior weights, and by how probable each found what was given."""
    if len(parts) == 1:
        return parts[0]
    with np.errstate(divide="ignore"):
        evidence = np.log(prior / prior.sum()) + [part.log_probability for part in parts]
    weights = special.softmax(np.maximum(evidence, -1e4))
    counts = np.array([len(part.codes) for part in parts])
    kept = resample(np.repeat(weights / counts, counts)[None], counts.sum(), rng)
    return Simulated(
        np.concatenate([part.codes for part in parts])[rng.permutation(kept)],
        np.tensordot(weights, [part.probabilities for part in parts], 1),
        float(special.logsumexp(evidence)),
        float(1 / (weights**2 / [part.effective_size for part in parts]).sum()),
        max(part.surprise for part in parts),
    )


def simulate_given(
    system: System,
    stepper: Stepper,
    history: History,
    exogenous: Array,
    draws: int,
    rng: np.random.Generator,
    held: Array,
    given: Array,
) -> Simulated:
    """``simulate`` from one origin, conditioned on the codes of ``given`` that are not -1."""
    if (given < 0).all():
        codes, probabilities = simulate(system, stepper, history, exogenous[None], draws, rng, held)
        last = np.broadcast_to(history.rows[-1][:, None], (draws, 1, codes.shape[-1]))
        return Simulated(np.concatenate([last, codes[0]], axis=1), probabilities[0], 0.0, draws)
    check_size(system, draws, len(given))
    groups = np.array_split(np.arange(draws), -(-draws // chunk_size(system)))
    walks = (
        Walk(system, stepper(len(own), rng), history.take(own * history.paths // draws))
        for own in groups
    )
    parts = [_through(walk, exogenous, held, given, rng) for walk in walks]
    return mixture(parts, np.array([len(own) for own in groups], float), rng)


def bridge(
    system: System,
    stepper: Stepper,
    timeline: Timeline,
    exogenous: Array,
    stop: int,
    draws: int,
    rng: np.random.Generator,
    longest: int,
) -> tuple[History, float]:
    """The history before row ``stop``: the observed one if its last row is complete, or else one
    for each draw, whose missing cells follow from those observed since the last complete row.

    The number is its effective sample size.
    """
    history, end = timeline.launch(stop, longest)
    if end == stop:
        return history, draws
    found, worth = [], 0.0
    for own in np.array_split(np.arange(draws), -(-draws // chunk_size(system))):
        walk = Walk.through_observed(system, stepper, history, len(own), rng)
        ancestors = np.arange(walk.history.paths)
        for row in range(end, stop):
            parents = walk.advance(exogenous[row, :, None], rng, given=timeline.codes[row]).parents
            if parents is not None and row >= stop - _TELLING_ROWS:
                ancestors = ancestors[parents]
        worth += effective_size(np.bincount(ancestors))
        found.append(walk.history.take(rng.permutation(walk.history.paths)[: len(own)]))
    return History.joined(found), worth
