"""Stage two for NUTS: one set of draws from the pairs' draws.

Each series enters K - 1 pairs, so the product of the pair posteriors is too narrow. Here each
pair keeps its own posterior covariance, and the scores supply only the correlation between
pairs. All of it happens on the unbounded scale, so every draw is valid.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from bayespair.backends.likelihood import log_prior
from bayespair.base.arrays import Array
from bayespair.inference.covariance import power
from bayespair.inference.modes import Contribution
from bayespair.inference.result import Estimator
from bayespair.inference.synthesis import weight_matrix
from bayespair.model.distributions import Prior
from bayespair.model.system import System

_CURVATURE_DRAWS = 100  # For each parameter: how many draws the curvature is worth.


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
