"""The complementary log-log link: proportional hazards."""

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import log1mexp, pt
from bayespair.model.links.link import Link

# Below -40 the log-odds equal the predictor. Above 5 they are saturated, and go on as a line.
_LOW, _HIGH = -40.0, 5.0


def _odds(eta: Tensor) -> Tensor:
    near = pt.switch(eta < _LOW, _LOW, pt.switch(eta > _HIGH, _HIGH, eta))
    hazard = pt.exp(near)
    return hazard + log1mexp(hazard) + (eta - near) * (1 + hazard)


def _cdf(eta: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(eta, _HIGH)))


CLOGLOG = Link(_odds, _cdf, lambda p: np.log(-np.log1p(-p)), 0.71)
