"""The links, and a margin's cumulative probability from the few inputs that its terms feed.

Each input is linear in the parameters. ``side`` is +1 for a threshold at or above the series'
last state, and -1 below it.
"""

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
PREDICTOR = "predictor"
#: The log of what the predictor is divided by.
SCALE = "scale"
#: The chance of repeating the last state, in place of drawing from the regression.
REPEAT = "repeat"
#: What is taken off the log-odds of that chance.
MOBILITY = "mobility"
INPUTS = (PREDICTOR, SCALE, REPEAT, MOBILITY)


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


def sides(states: Array, last: Array) -> Array:
    """For each threshold and row: +1 at or above the last state, and -1 below it."""
    return np.where(states[:-1, None] >= last, 1.0, -1.0)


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
