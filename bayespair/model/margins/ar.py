"""The paper's margin: the cumulative-link regression as it stands."""

from bayespair.base.arrays import Array, Tensor


class Autoregression:
    """A kind of margin: what becomes of the regression's cumulative probability.

    ``side`` is +1 for a threshold at or above the series' last state, and -1 below it.
    """

    #: The kind's own parameters. Each is a probability.
    parameters: tuple[str, ...] = ()

    def odds(self, regression: Tensor, side: Tensor, *parameters: Tensor) -> Tensor:
        """The margin's cumulative log-odds from the regression's, as a graph."""
        return regression

    def cumulative(self, regression: Array, side: Array, *parameters: Array) -> Array:
        """The margin's cumulative probability, from the regression's."""
        return regression
