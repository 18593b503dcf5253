"""What a link supplies."""

from collections.abc import Callable
from typing import NamedTuple

from bayespair.base.arrays import Array, Tensor


class Link(NamedTuple):
    """The map from a linear predictor to a cumulative probability."""

    odds: Callable[[Tensor], Tensor]  # The probability's log-odds, as a graph.
    cdf: Callable[[Array], Array]
    quantile: Callable[[Array], Array]
    unit: float  # The spread of its distribution against the logistic's, which scales the priors.
