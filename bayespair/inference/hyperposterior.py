"""The posterior of a group's hyperparameters, by quadrature over its spread.

Each member's likelihood is normal, and is given as a precision and a pull: the precision times the
estimate. That form stays valid for a member about which the data says nothing.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.priors import SCORES

_SPREADS = np.geomspace(0.004, 12.0, 64)
_SCALES = np.geomspace(0.002, 40.0, 56)  # Of the normals that a Student's t is a mixture of.
_TAIL = 2.0  # The degrees of freedom of that t.
_LOG_SPREAD_SD = 0.7  # The prior on a group's spread is log-normal.


class Hyperpriors(NamedTuple):
    """How alike the series are taken to be, before the data has its say."""

    cross_lag: float  # The typical scale of the cross lags, in logits,
    cross_lag_shape: float  # and the shape of its gamma prior.
    spread: float  # A factor on each group's typical spread,
    spreads: Mapping[str, float]  # unless the group has its own.
    means: Mapping[str, float]  # The prior scale of a group's mean, where not the weak one.
    optional: tuple[str, ...]  # Kinds of term that may be absent: their means' scale is learnt.


# A scale near zero would claim that there are no cross lags, which a short panel cannot show, so
# intervals need a prior that keeps away from it. Forecasts gain from letting it go there.
# Likewise a panel may have no memory or seasons at all. Such terms are many and nearly collinear,
# and the noise in their estimates adds up along a path.
HYPERPRIORS = {
    "hierarchical": Hyperpriors(0.6, 5.0, 1.0, {}, {}, ()),
    "pooled": Hyperpriors(
        cross_lag=0.1,
        cross_lag_shape=1.0,
        spread=0.3,
        spreads={"memory": 0.1, "common": 0.1},
        means={"memory": 0.5, "common": 1.0},
        optional=("memory", "common", "volatility", "season"),
    ),
}


class Spread(NamedTuple):
    """A posterior on a grid."""

    values: Array
    weights: Array

    @property
    def root_mean_square(self) -> float:
        return float(np.sqrt(self.weights @ self.values**2))

    @property
    def quantiles(self) -> Array:
        cumulative = np.cumsum(self.weights) - self.weights / 2
        return np.exp(np.interp(special.ndtr(SCORES), cumulative, np.log(self.values)))


def _log_evidence(precision: Array, pull: Array, variance: Array) -> Array:
    """Of each member under a normal prior about zero, against a prior that is zero for certain."""
    widening = 1 + precision * variance
    return (pull**2 * variance / widening - np.log(widening)) / 2


def normal_spread(
    precision: Array, pull: Array, typical: float, mean_prior: tuple[float, float]
) -> tuple[Spread, Array, Array]:
    """The spread of members about a common mean, and that mean's mean and variance given each."""
    values, (location, scale) = _SPREADS * typical * 2, mean_prior
    variance = values[:, None] ** 2
    widening = 1 + precision * variance
    of_mean = (precision / widening).sum(axis=1) + scale**-2
    on_mean = (pull / widening).sum(axis=1) + location / scale**2
    log_weights = _log_evidence(precision, pull, variance).sum(axis=1)
    log_weights += (on_mean**2 / of_mean - np.log(of_mean)) / 2
    log_weights -= (np.log(values / typical) / _LOG_SPREAD_SD) ** 2 / 2
    return Spread(values, special.softmax(log_weights)), on_mean / of_mean, 1 / of_mean


def shared_scale(information: Array, pull: Array, inside: Array, typical: float) -> float:
    """The scale of one normal prior, about zero, for the values marked ``inside``.

    ``information`` and ``pull`` hold the likelihood of all values, and the priors of the others.
    The scale has an exponential prior of mean ``typical``, and this is its posterior's geometric
    mean: automatic relevance determination (MacKay, 1992).
    """
    rest = ~inside
    own, across = information[inside][:, inside], information[rest][:, inside]
    explained = np.linalg.solve(information[rest][:, rest], across).T
    precision, directions = np.linalg.eigh(own - explained @ across)
    along = directions.T @ (pull[inside] - explained @ pull[rest])
    evidence = _log_evidence(precision.clip(0), along, _SPREADS[:, None] ** 2).sum(axis=1)
    weights = special.softmax(evidence + np.log(_SPREADS) - _SPREADS / typical)
    return float(np.exp(weights @ np.log(_SPREADS)))


def heavy_tailed(
    precision: Array, pull: Array, hyperpriors: Hyperpriors
) -> tuple[Spread, Array, Array]:
    """Members from one Student's t about zero: its scale, and each member's mean and variance."""
    values = _SPREADS[_SPREADS < 3]
    ratio = (values[:, None] / _SCALES) ** 2
    mixing = special.softmax(_TAIL / 2 * (np.log(ratio) - ratio), axis=1)  # (value, scale)
    evidence = special.softmax(_log_evidence(precision[:, None], pull[:, None], _SCALES**2), axis=1)
    by_value = evidence @ mixing.T + 1e-300  # (member, value)
    prior = hyperpriors.cross_lag_shape * (np.log(values) - values / hyperpriors.cross_lag)
    weights = special.softmax(np.log(by_value).sum(axis=0) + prior)

    shares = evidence * ((weights / by_value) @ mixing)  # (member, scale)
    variances = _SCALES**2 / (1 + precision[:, None] * _SCALES**2)
    means = pull[:, None] * variances
    mean = (shares * means).sum(axis=1)
    variance = (shares * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
    return Spread(values, weights), mean, variance
