"""The links: logit (proportional odds), probit, and cloglog (proportional hazards)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import log1mexp, pt

_PROBIT_LIMIT = 16.0  # The log-odds are about 130 here, well into saturation.
# Below -40 the log-odds equal the predictor. Above 5 they are saturated, and go on as a line.
_CLOGLOG_LOW, _CLOGLOG_HIGH = -40.0, 5.0


class Link(NamedTuple):
    """The map from a linear predictor to a cumulative probability."""

    odds: Callable[[Tensor], Tensor]  # The probability's log-odds, as a graph.
    cdf: Callable[[Array], Array]
    quantile: Callable[[Array], Array]
    unit: float  # The spread of its distribution against the logistic's, which scales the priors.


def _logit_cdf(eta: Array) -> Array:
    return 1 / (1 + np.exp(-np.maximum(eta, -700.0)))  # Twice as fast as scipy's expit.


def _probit_odds(eta: Tensor) -> Tensor:
    limit = _PROBIT_LIMIT
    clipped = pt.switch(abs(eta) > limit, pt.switch(eta < 0, -limit, limit), eta)
    scaled = clipped / math.sqrt(2)
    return pt.log(pt.erfc(-scaled)) - pt.log(pt.erfc(scaled)) + limit * (eta - clipped)


def _cloglog_odds(eta: Tensor) -> Tensor:
    low, high = _CLOGLOG_LOW, _CLOGLOG_HIGH
    clipped = pt.switch(eta < low, low, pt.switch(eta > high, high, eta))
    hazard = pt.exp(clipped)
    return hazard + log1mexp(hazard) + (eta - clipped) * (1 + hazard)


def _cloglog_cdf(eta: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(eta, _CLOGLOG_HIGH)))


LINKS = {
    "logit": Link(lambda eta: eta, _logit_cdf, special.logit, 1.0),
    "probit": Link(_probit_odds, special.ndtr, special.ndtri, 0.55),
    "cloglog": Link(_cloglog_odds, _cloglog_cdf, lambda p: np.log(-np.log1p(-p)), 0.71),
}
