"""How far each posterior moves when the prior, or the likelihood, is raised to a power.

The measure is the derivative of the cumulative Jensen-Shannon distance in the log of that power
(Kallioinen, Paananen, Bürkner and Vehtari, 2024). Only a pair has a true posterior, so it is taken
in each pair, and averaged over the pairs that share a parameter.
"""

import numpy as np
import pandas as pd
from scipy import special

from bayespair.backends.joint import Joint
from bayespair.backends.likelihood import log_prior
from bayespair.base.arrays import Array
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference.modes import contribution, dense_report
from bayespair.inference.result import Result
from bayespair.model.system import Component

THRESHOLD = 0.05  # The authors', and ArviZ's.
_REACH = 3.6  # The distance is taken over the range of the draws. This is that of 4,000 normals.


def _of_draws(joint: Joint, draws: Array) -> Array:
    """By importance sampling, as (prior or likelihood, parameter)."""
    from bayespair.backends.compiled import CompiledPosterior  # MAP needs neither Numba nor ArviZ.
    from bayespair.inference.arviz_versions import power_scaling

    prior, size = joint.layout.prior, joint.layout.size
    density = CompiledPosterior(joint).whitened(np.zeros(size), np.eye(size))
    unbounded, priors = prior.unconstrain(draws), log_prior(prior, draws).value
    posterior = np.array([[density(u)[0] for u in chain] for chain in unbounded])
    likelihood = posterior - np.log(prior.jacobian(unbounded)).sum(axis=-1) - priors
    return power_scaling(joint.layout.reported(draws), priors, likelihood)


def _of_normal(shift: Array, stretch: Array) -> Array:
    """The measure for a normal, from the derivatives of its standardised mean and log spread."""
    z, step = np.linspace(-_REACH, _REACH, 201, retstep=True)
    weight = step * np.exp(-z * z) / (2 * np.pi) / special.ndtr(z)
    constant, linear, square = weight @ np.vander(z, 3, increasing=True)
    # As in ArviZ, the distribution is mirrored if that makes the distance larger.
    area = constant * shift**2 + 2 * abs(linear * shift * stretch) + square * stretch**2
    return np.sqrt(area * np.log(2) / (8 * _REACH))


def _of_mode(result: Result, component: Component, joint: Joint) -> Array:
    """From the normal approximation, where the prior's pull and the likelihood's balance."""
    part = contribution(result.system, component, result.modes[component])
    report = dense_report(joint)
    moved = np.linalg.solve(part.curvature, report.T).T
    variance = (moved * report).sum(axis=1)
    pull = log_prior(joint.layout.prior, part.estimate).gradient * ~result.modes[component].pinned
    shift = moved @ pull / np.sqrt(variance)
    share = np.clip(moved**2 @ part.precision / variance, 0, 1)
    return np.stack([_of_normal(shift, share / 2), _of_normal(shift, (1 - share) / 2)])


def prior_sensitivity(result: Result) -> pd.DataFrame:
    system, layout = result.system, result.system.layout
    total, count = np.zeros((2, layout.size)), np.zeros(layout.size)
    with ONE_THREAD:
        for component in system.components:
            joint, where = Joint.of(system, component), system.positions(component)
            # Integrating units' effects out at every draw would cost more than the sampling.
            if component in result.samples and not system.has_effects:
                total[:, where] += _of_draws(joint, result.samples[component].draws)
            else:
                total[:, where] += _of_mode(result, component, joint)
            count[where] += 1
    prior, likelihood = total / count
    decides = prior >= THRESHOLD
    cause = np.where(likelihood >= THRESHOLD, "prior and data disagree", "weak data")
    return pd.DataFrame(layout.labels, pd.Index(layout.names, name="parameter")).assign(
        prior=prior,
        likelihood=likelihood,
        prior_decides=decides,
        diagnosis=np.where(decides, cause, ""),
    )
