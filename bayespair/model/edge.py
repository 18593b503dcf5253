"""A margin's cumulative probability at one threshold, from the few inputs that its terms feed.

Each input is linear in the parameters. ``side`` is +1 for a threshold at or above the series'
last state, and -1 below it.
"""

import numpy as np

from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import pt
from bayespair.model.links import LINKS

PREDICTOR = "predictor"
#: The log of what the predictor is divided by.
SCALE = "scale"
#: The chance of repeating the last state, in place of drawing from the regression.
REPEAT = "repeat"
#: What is taken off the log-odds of that chance.
MOBILITY = "mobility"
INPUTS = (PREDICTOR, SCALE, REPEAT, MOBILITY)


def log_odds(link: str, inputs: dict[str, Tensor], side: Tensor) -> Tensor:
    """The log-odds of P(state <= j), as a graph."""
    predictor = inputs[PREDICTOR]
    if SCALE in inputs:
        predictor = predictor * pt.exp(-inputs[SCALE])
    regression = LINKS[link].odds(predictor)
    if REPEAT not in inputs:
        return regression
    # The tail away from the last state shrinks by 1 - repeat, and the other gains the rest.
    log_repeat, log_rest = pt.log(inputs[REPEAT]), pt.log1p(-inputs[REPEAT])
    if MOBILITY in inputs:
        odds = log_repeat - log_rest - inputs[MOBILITY]
        log_repeat, log_rest = -pt.softplus(-odds), -pt.softplus(odds)
    toward = side * regression
    return side * (toward + pt.softplus(log_repeat - toward) - log_rest)


def cumulative(link: str, inputs: dict[str, Array], side: Array) -> Array:
    """P(state <= j) as numbers, for simulation, which needs neither tails nor derivatives."""
    predictor = inputs[PREDICTOR]
    if SCALE in inputs:
        predictor = predictor * np.exp(-np.clip(inputs[SCALE], -200, 200))
    regression = LINKS[link].cdf(predictor)
    if REPEAT not in inputs:
        return regression
    repeat = inputs[REPEAT]
    if MOBILITY in inputs:
        repeat = repeat / (repeat + (1 - repeat) * np.exp(np.clip(inputs[MOBILITY], -200, 200)))
    return repeat * (side > 0) + (1 - repeat) * regression
