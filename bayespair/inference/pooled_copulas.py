"""A hierarchical prior for the pairs' copulas, on a scale of dependence that all families share.

That scale is Fisher's z of the Gaussian copula with the same Kendall's tau. The pairs' values on
it are normal about a common mean. The margins are held at their own estimates meanwhile.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.rectangle import log_rectangle
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.inference.hyperposterior import normal_spread
from bayespair.model.copulas import SIGN_PROBE, Copula, tau_of_fisher_z
from bayespair.model.distributions import Distribution, Normal
from bayespair.model.layout import Label
from bayespair.model.margin import Margin
from bayespair.model.priors import MEAN_DEPENDENCE, SCORES, Hyperparameter, ModelPriors
from bayespair.model.specification import Pair
from bayespair.model.system import System

_TURNS, _SETTLED = 5, 1.0  # Stop once no pair's posterior moves or narrows by more than its error.
_TYPICAL_SPREAD, _MEAN_PRIOR = 0.2, (0.0, 1.0)
_STRONGEST = 2.5
_NODES = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])  # Gauss and Hermite's, in standard deviations.


def _odds(margin: Margin) -> Array:
    """At the edges of each row's band. A pooled margin starts from its own estimate."""
    joint, x = Joint([margin]), margin.block.start
    return joint.likelihood.at(x).edges(slice(None), 0, joint.likeliest_effects(x))[0].odds


def _pointwise(copula: Copula, odds: Array, z: float) -> Array:
    """A family with one sign of dependence is continued by its mirror image."""
    if copula.direction * z < 0:
        copula = copula.mirrored()
    return np.maximum(log_rectangle(copula, odds, copula.at_fisher_z(np.array(z))).value, -100.0)


def _quadratic(odds: Array, job: tuple[Pair, Copula, float, float]) -> tuple[float, float, Array]:
    """A pair's precision, pull and rows' scores, over the stretch where its posterior lies."""
    pair, copula, centre, spread = job
    low, middle, high = (_pointwise(copula, odds[list(pair)], centre + spread * x) for x in _NODES)
    step = spread * _NODES[-1]
    precision = max(float((2 * middle - low - high).sum()) / step**2, 0.0)
    scores = (high - low) / (2 * step)
    return precision, float(scores.sum()) + precision * centre, scores - scores.mean()


def _prior(copula: Copula, centre: float, spread: float) -> Distribution:
    """The normal prior on a family's parameter that matches a normal on Fisher's z."""
    (parameter,) = copula.parameters
    z = centre + spread * np.array([-1.0, 0.0, 1.0])
    beyond = copula.direction * z < 0
    theta = copula.at_fisher_z(np.where(beyond, -z, z))[0]
    low, middle, high = np.where(beyond, 2 * parameter.independence - theta, theta)
    scale = max(abs(high - low) / 2, 1e-6)
    location = max(middle, parameter.lower - 2 * scale)
    return Normal(float(location), float(scale), parameter.lower, parameter.upper)


def _pooled_pairs(system: System) -> Mapping[Pair, Copula]:
    """Each pair that may be dependent, with its family, or Frank's if that has no one scale."""
    candidates = system.regressors.specification.candidates
    return {
        pair: copula if len(copula.parameters) == 1 else SIGN_PROBE
        for pair, copula in system.copulas.items()
        if not system.shared and any(own.parameters for own in candidates[pair])
    }


def pool_copulas(system: System, runner: Runner) -> System:
    """The system with its copulas' priors learnt too, once its margins' are."""
    if not (pairs := _pooled_pairs(system)):
        return system
    odds = np.stack(list(map(_odds, system.margins)))
    centres, errors = np.zeros(len(pairs)), np.full(len(pairs), 0.25)
    for _ in range(_TURNS):
        jobs = list(zip(pairs, pairs.values(), centres, errors, strict=True))
        found, squares = [], 1e-300
        by_row: Array | float = 0.0
        for *own, scores in runner.map(_quadratic, odds, jobs, "Pooling copulas"):
            found.append(own)
            by_row, squares = by_row + scores, squares + scores @ scores
        precision, pull = np.array(found).T
        spread, means, variances = normal_spread(precision, pull, _TYPICAL_SPREAD, _MEAN_PRIOR)
        mean = float(np.clip(spread.weights @ means, -_STRONGEST, _STRONGEST))
        variance = float(spread.weights @ (variances + (means - spread.weights @ means) ** 2))
        # Pairs that share a series err together, so their mean is less sure than they suggest.
        excess = max(float(np.square(by_row).sum()) / squares - 1, 0.0)
        variance += excess / (precision.sum() + _MEAN_PRIOR[1] ** -2)
        within = spread.root_mean_square
        total, before = precision + within**-2, (centres, errors)
        centres = np.clip((pull + mean / within**2) / total, -_STRONGEST, _STRONGEST)
        errors = np.minimum(np.sqrt(1 / total + variance / (total * within**2) ** 2), 0.5)
        if (np.hypot(centres - before[0], errors - before[1]) < _SETTLED * errors).all():
            break

    error, earlier = float(np.sqrt(variance)), system.priors
    learnt, loadings = dict(earlier.learnt), dict(earlier.loadings)
    for pair, copula in pairs.items():
        if copula == system.copulas[pair]:
            name = system.dependence[pair].constants.labels[0].name
            prior = _prior(copula, mean, within)
            shift = (copula.direction or 1) * prior.scale * error / within
            learnt[name], loadings[name] = prior, {"dependence": shift}
    hyperparameters = (
        *earlier.hyperparameters,
        Hyperparameter(MEAN_DEPENDENCE, tau_of_fisher_z(mean + error * SCORES), signed=True),
        Hyperparameter(Label("dependence_sd", "all", "Fisher z"), spread.quantiles, signed=False),
    )
    return replace(system, priors=ModelPriors(earlier.stated, learnt, loadings, hyperparameters))
