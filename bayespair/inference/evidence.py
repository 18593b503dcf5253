"""Each margin's marginal likelihood, by Laplace's method, and the shrinkage that maximises it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayespair.base.arrays import Array
from bayespair.inference.modes import fit_alone
from bayespair.inference.newton import RIDGE, Optimum
from bayespair.model.margin import Margin
from bayespair.model.priors import Priors
from bayespair.model.system import System

# Scales for the cross lags, from almost none to the weak prior's.
_TIGHTNESS = np.geomspace(0.01, 3.0, 61)


def log_evidence(optimum: Optimum) -> float:
    values = np.linalg.eigvalsh(optimum.point.curvature)
    return float(optimum.point.value - np.log((abs(values) + RIDGE) / (2 * np.pi)).sum() / 2)


def fixed_evidence(system: System) -> float:
    return sum(map(log_evidence, fit_alone(system.margins)))


def _gain(margin: Margin, optimum: Optimum, factors: Array) -> Array:
    """The change in log evidence if the cross lags' prior scales were multiplied by each factor.

    It is exact for a normal likelihood, which is what the optimum's curvature describes.
    """
    cross = margin.group("cross_lags")
    root = np.sqrt(margin.block.prior.precision[cross])
    covariance = np.linalg.pinv(optimum.point.curvature, hermitian=True)[np.ix_(cross, cross)]
    values, vectors = np.linalg.eigh(covariance * root * root[:, None])
    values = np.clip(values, 1e-12, 1.0)
    mean, change = vectors.T @ (root * optimum.x[cross]), factors[:, None] ** -2.0 - 1
    widening = 1 + change * values
    return (np.log((1 + change) / widening) - change * mean**2 / widening).sum(axis=1) / 2


def best_tightness(margins: Sequence[Margin], optima: Sequence[Optimum], current: float) -> float:
    gains = [_gain(m, o, _TIGHTNESS / current) for m, o in zip(margins, optima, strict=True)]
    return float(_TIGHTNESS[np.sum(gains, axis=0).argmax()])


def shrinkage_priors(system: System) -> Priors:
    """One prior for all cross lags, with the scale under which the margins are most probable."""
    priors, scale = Priors(lag_decay=1.0), 0.5
    starts: list[Array] = []
    for _ in range(8):
        priors = replace(priors, cross_lags=(0.0, scale))
        margins = [margin.under(priors) for margin in system.margins]
        if not any(len(margin.group("cross_lags")) for margin in margins):
            break
        optima = fit_alone(margins, starts)
        previous, scale = scale, best_tightness(margins, optima, scale)
        starts = [optimum.x for optimum in optima]
        if abs(np.log(scale / previous)) < 0.15:
            break
    return replace(priors, cross_lags=(0.0, float(f"{scale:.3g}")))
