"""NUTS for each pair, with reruns of those that fall short, and one set of draws from theirs.

A job is one chain, not one pair. Pairs are few and uneven, and would leave cores idle at the end.

Each series enters K - 1 pairs, so the product of the pair posteriors is too narrow. In combining,
each pair keeps its own posterior covariance, and the scores supply only the correlation between
pairs. All of it happens on the unbounded scale, so every draw is valid.
"""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import linalg

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import log_prior
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.inference.arviz_versions import mixing
from bayespair.inference.covariance import power
from bayespair.inference.modes import Contribution, Mode, describe, fit_joints
from bayespair.inference.result import ESS, R_HAT, Attempt, Estimator, Sample, Sampling, Whitening
from bayespair.inference.synthesis import weight_matrix
from bayespair.model.distributions import Prior
from bayespair.model.layout import Layout
from bayespair.model.system import Component, System

# Each rerun's target acceptance rate, and the factor on its tuning.
_RERUNS = ((0.95, 2), (0.99, 4), (0.998, 4))
_CURVATURE_DRAWS = 100  # For each parameter: how many draws the curvature is worth.


def _run_chain(
    shared: tuple[System, list[Array], int], job: tuple[Component, Attempt, int]
) -> tuple[Mode, dict[str, Array]]:
    """Every chain finds the mode for itself, which costs less than waiting to be told."""
    from bayespair.inference.chain import run_chain  # Only where chains run is Numba needed.

    (system, alone, entropy), (component, attempt, chain) = shared, job
    joint = Joint.of(system, component)
    (optimum,) = fit_joints([joint], alone)
    seed = np.random.SeedSequence(entropy, spawn_key=(*component, attempt.number, chain))
    draws = run_chain(joint, optimum.x, attempt, seed.generate_state(1).item())
    return describe(optimum, joint), draws


def sample_components(
    system: System,
    alone: list[Array],
    components: Sequence[Component],
    estimator: Estimator,
    runner: Runner,
) -> Generator[tuple[Component, Mode, Sample], None, None]:
    """Each component's best sample, as soon as it is final. Those that are rerun come last."""
    settings, seed = estimator.sampling or Sampling(), estimator.seed
    due = dict.fromkeys(components, Attempt(1, settings))
    best: dict[Component, Sample] = {}
    while due:
        attempts, due = due, {}
        jobs = [(*item, chain) for item in attempts.items() for chain in range(settings.chains)]
        with closing(runner.map(_run_chain, (system, alone, seed), jobs, "Sampling chains")) as run:
            for component, attempt in attempts.items():
                modes, chains = zip(*islice(run, settings.chains), strict=True)
                layout = Joint.of(system, component).layout
                last = _gather(chains, layout, attempt.number)
                sample = min(last, best.pop(component, last), key=_faults)
                if any(_faults(sample)) and attempt.number <= len(_RERUNS):
                    best[component], due[component] = sample, _more_careful(last, layout, settings)
                else:
                    yield component, modes[0], sample._replace(attempts=attempt.number)
            next(run, None)  # Lets the run end, which keeps its workers warm.


def _gather(chains: Sequence[dict[str, Array]], layout: Layout, attempts: int) -> Sample:
    stacked = {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
    r_hat, ess = mixing(layout.reported(stacked["draws"]))
    return Sample(**stacked, r_hat=r_hat, ess_bulk=ess, attempts=attempts)


def _faults(sample: Sample) -> tuple[bool, int]:
    """Whether it mixes poorly, and how often it diverges."""
    # A short run cannot meet the usual limits however well it mixes.
    total = sample.diverging.size
    most_r_hat, least_ess = max(R_HAT, 1 + 30 / total), min(ESS, total / 10)
    return sample.r_hat >= most_r_hat or sample.ess_bulk <= least_ess, sample.divergences


def _more_careful(last: Sample, layout: Layout, settings: Sampling) -> Attempt:
    """The attempt after one that fell short."""
    target, longer = _RERUNS[last.attempts - 1]
    target = max(target, settings.target_accept)
    careful = replace(settings, target_accept=target, tune=longer * settings.tune)
    flat, whitening = layout.prior.unconstrain(last.draws).reshape(-1, layout.size), None
    if last.ess_bulk > 2 * layout.size:
        whitening = Whitening(flat.mean(axis=0), power(np.atleast_2d(np.cov(flat.T)), 0.5))
    return Attempt(last.attempts + 1, careful, 2 if _faults(last)[0] else 1, whitening)


def _covariance(u: Array, curvature: Array, prior: Prior) -> Array:
    """A component's covariance for weighting: its draws', steadied by its curvature.

    Noise in a sample covariance passes for a difference between pairs, which weighting would then
    seem to exploit, and so narrow the result. Each parameter's own spread still comes from its
    draws alone.
    """
    normal = np.linalg.inv(curvature + np.diag(prior.jacobian_curvature))
    share = len(u) / (len(u) + _CURVATURE_DRAWS * u.shape[1])
    return share * np.cov(u.T) + (1 - share) * normal


def _errors(part: Contribution, jacobian: Array, covariance: Array, errors: str) -> Array:
    """A component's error, as a map from one standard normal for each row and each prior.

    It is the usual influence, stretched as little as possible to have the posterior's covariance,
    unless the sandwich is asked for.
    """
    root = power(covariance, 0.5)
    scores = root @ (jacobian[:, None] * np.hstack([part.scores, np.diag(np.sqrt(part.precision))]))
    if errors == "sandwich":
        return root @ scores
    return root @ power(scores @ scores.T, -0.5) @ scores


def _nearest_map(source: Array, target: Array) -> Array:
    """The linear map from one covariance to another that moves whitened draws least."""
    factor = np.linalg.cholesky(source)
    inverse = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
    return factor @ power(inverse @ target @ inverse.T, 0.5) @ inverse


def combine_draws(
    components: Iterable[tuple[Contribution, Array]], system: System, estimator: Estimator
) -> Array:
    """Combine draws of shape (chain, draw, the component's parameters) into the full vector's."""
    layout, shifts = system.layout, system.prior_shifts
    size, totals, shifted = layout.size, None, np.zeros_like(shifts)
    weight_sum, spread, prior_rows = np.zeros((3, size, size))
    count = np.zeros(size)
    for part, draws in components:
        where, prior = part.positions, layout.prior.take(part.positions)
        u = prior.unconstrain(draws).reshape(-1, len(where))
        rows = part.scores.shape[1]
        if totals is None:
            totals = np.zeros((len(u), size)), np.zeros((len(u), size)), np.zeros((size, rows))
        weighted, quantiles, data_rows = totals

        jacobian = prior.jacobian(u).mean(axis=0)
        covariance = _covariance(u, part.curvature * jacobian * jacobian[:, None], prior)
        weight = weight_matrix(estimator.weights, np.linalg.inv(covariance))
        errors = weight @ _errors(part, jacobian, covariance, estimator.errors)
        block = np.ix_(where, where)
        weight_sum[block] += weight
        spread[block] += weight @ covariance @ weight
        data_rows[where] += errors[:, :rows]
        prior_rows[block] += errors[:, rows:]
        # A prior's curvature at a mode near its bound says little of where the draws lie.
        precision = log_prior(prior, draws.mean(axis=(0, 1))).precision
        shifted[where] += weight @ covariance @ ((jacobian * precision)[:, None] * shifts[where])
        weighted[:, where] += u @ weight
        quantiles[:, where] += np.sort(u - u.mean(axis=0), axis=0) / np.sqrt(np.diag(covariance))
        count[where] += 1

    # Weighting the i-th draw of every component gives the right mean, and the product's covariance.
    inverse = np.linalg.inv(weight_sum)
    combined, influence = weighted @ inverse, inverse @ np.hstack([data_rows, prior_rows, shifted])
    mean, target = combined.mean(axis=0), influence @ influence.T
    centred = (combined - mean) @ _nearest_map(inverse @ spread @ inverse, target).T

    # Averaging independent draws erases skew, so each parameter takes back its pairs' shape.
    ranks = centred.argsort(axis=0).argsort(axis=0)
    shaped = np.take_along_axis(quantiles / count, ranks, axis=0)
    u = mean + shaped * np.sqrt(np.diag(target))
    return layout.prior.constrain(u).reshape(*draws.shape[:2], size)
