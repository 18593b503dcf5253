"""The discrete autoregressive margin: repeat the last state, or draw from the regression."""

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import pt
from bayespair.model.margins.ar import Autoregression


class DiscreteAutoregression(Autoregression):
    parameters = ("repeat",)

    def odds(self, regression: Tensor, side: Tensor, *parameters: Tensor) -> Tensor:
        # The tail away from the last state shrinks by 1 - repeat, and the other gains the rest.
        (repeat,) = parameters
        toward = side * regression
        tilt = pt.softplus(pt.log(repeat) - toward)
        return side * (toward + tilt - pt.log1p(-repeat))

    def cumulative(self, regression: Array, side: Array, *parameters: Array) -> Array:
        (repeat,) = parameters
        return repeat * (side > 0) + (1 - repeat) * regression
