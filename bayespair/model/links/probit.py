"""The probit link: a latent normal variable."""

import math

from scipy import special

from bayespair.base.arrays import Tensor
from bayespair.model.graph import pt
from bayespair.model.links.link import Link

_FAR = 16.0  # The log-odds are about 130 here, well into saturation.


def _odds(eta: Tensor) -> Tensor:
    far = abs(eta) > _FAR
    near = pt.switch(far, pt.switch(eta < 0, -_FAR, _FAR), eta)
    scaled = near / math.sqrt(2)
    return pt.log(pt.erfc(-scaled)) - pt.log(pt.erfc(scaled)) + _FAR * (eta - near)


PROBIT = Link(_odds, special.ndtr, special.ndtri, 0.55)
