"""The complementary log-log link: proportional hazards."""

import numpy as np

from bayespair.arrays import Array, Tensor
from bayespair.likelihood.graph import log1mexp, pt
from bayespair.likelihood.links.link import Link

_FAR = 40.0  # Below -40 the log-odds equal the predictor; above 40 they are long saturated.


def _odds(eta: Tensor) -> Tensor:
    near = pt.switch(abs(eta) > _FAR, pt.switch(eta < 0, -_FAR, _FAR), eta)
    hazard = pt.exp(near)
    return hazard + log1mexp(hazard) + (eta - near)


def _cdf(eta: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(eta, _FAR)))


CLOGLOG = Link(_odds, _cdf, lambda p: np.log(-np.log1p(-p)), 0.71)
