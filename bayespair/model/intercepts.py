"""The distribution of a unit's intercepts: normal, and correlated within a pair of series."""

import math
from collections.abc import Sequence

from bayespair.base.arrays import Tensor
from bayespair.model.graph import pt


def log_density(intercepts: Sequence[Tensor], between: Sequence[Tensor]) -> Tensor:
    """Of one intercept or two. ``between`` has their standard deviations, then any correlation."""
    z = [value / spread for value, spread in zip(intercepts, between, strict=False)]
    constant = sum(pt.log(spread) + math.log(2 * math.pi) / 2 for spread in between[: len(z)])
    if len(z) == 1:
        return -z[0] * z[0] / 2 - constant
    correlation = between[2]
    rest = (1 - correlation) * (1 + correlation)
    square = z[0] * z[0] - 2 * correlation * z[0] * z[1] + z[1] * z[1]
    return -square / rest / 2 - pt.log(rest) / 2 - constant
