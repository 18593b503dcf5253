"""Each margin's marginal likelihood, by Laplace's method, and the shrinkage that maximises it."""

import numpy as np

from bayespair.base.arrays import Array
from bayespair.inference.modes import fit_alone
from bayespair.inference.newton import RIDGE, Optimum
from bayespair.model.hierarchy import ModelPriors
from bayespair.model.margin import Margin
from bayespair.model.priors import Priors
from bayespair.model.system import System

# Scales for the cross lags, from almost none to the weak prior's.
_SCALES = np.geomspace(0.01, 3.0, 61)


def log_evidence(optimum: Optimum) -> float:
    values = np.linalg.eigvalsh(optimum.point.curvature)
    return float(optimum.point.value - np.log((abs(values) + RIDGE) / (2 * np.pi)).sum() / 2)


def _gain(margin: Margin, optimum: Optimum, factors: Array) -> Array:
    """The change in log evidence if the cross lags' prior scales were multiplied by each factor.

    It is exact for a normal likelihood, which is what the optimum's curvature describes.
    """
    cross = margin.group("cross_lags")
    root = np.sqrt(optimum.point.precision[cross])
    covariance = np.linalg.pinv(optimum.point.curvature, hermitian=True)[np.ix_(cross, cross)]
    values, vectors = np.linalg.eigh(covariance * root * root[:, None])
    values = np.clip(values, 1e-12, 1.0)
    mean, change = vectors.T @ (root * optimum.x[cross]), factors[:, None] ** -2.0 - 1
    widening = 1 + change * values
    return (np.log((1 + change) / widening) - change * mean**2 / widening).sum(axis=1) / 2


def shrink(system: System) -> System:
    """One prior for all cross lags, with the scale under which the margins are most probable."""

    def under(scale: float) -> System:
        return system.under(ModelPriors(Priors(cross_lags=(0.0, scale), lag_decay=1.0)))

    scale, starts = 0.5, list[Array]()
    for _ in range(8 * any(len(margin.group("cross_lags")) for margin in system.margins)):
        margins, previous = under(scale).margins, scale
        optima = fit_alone(margins, starts)
        gains = [_gain(m, own, _SCALES / scale) for m, own in zip(margins, optima, strict=True)]
        scale, starts = float(_SCALES[np.sum(gains, axis=0).argmax()]), [own.x for own in optima]
        if abs(np.log(scale / previous)) < 0.15:
            break
    return under(float(f"{scale:.3g}"))
