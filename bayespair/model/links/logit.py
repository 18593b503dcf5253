"""The logit link: proportional odds."""

import numpy as np
from scipy import special

from bayespair.base.arrays import Array
from bayespair.model.links.link import Link


def _cdf(eta: Array) -> Array:
    return 1 / (1 + np.exp(-np.maximum(eta, -700.0)))  # Twice as fast as scipy's expit.


LOGIT = Link(lambda eta: eta, _cdf, special.logit, 1.0)
