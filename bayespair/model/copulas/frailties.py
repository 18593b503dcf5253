"""The mixing variables behind Archimedean copulas, drawn as logs so that none overflows."""

import numpy as np

from bayespair.base.arrays import Array


def log_one_minus_exp(log_t: Array) -> Array:
    """``log(1 - exp(-t))`` from ``log(t)``."""
    t = np.exp(np.clip(log_t, -30.0, 6.5))
    with np.errstate(divide="ignore"):
        exact = np.where(t < 0.7, np.log(-np.expm1(-t)), np.log1p(-np.exp(-t)))
    return np.where(log_t < -30, log_t, exact)


def log_geometric(log_rate: Array, rng: np.random.Generator) -> Array:
    """The log of the count of trials to a first success, when failure has chance ``exp(-rate)``."""
    log_wait = np.log(rng.standard_exponential(log_rate.shape)) - log_rate
    return np.where(log_wait > 30, log_wait, np.log1p(np.floor(np.exp(np.minimum(log_wait, 30)))))


def log_gamma(shape: Array, rng: np.random.Generator) -> Array:
    """The log of a gamma variable, which itself underflows when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape


def log_stable(index: Array, rng: np.random.Generator) -> Array:
    """The log of a positive stable variable, by Kanter's representation."""
    index = np.minimum(index, 1 - 1e-12)
    angle = rng.uniform(1e-300, np.pi, index.shape)
    rest = np.log(np.sin((1 - index) * angle) / rng.standard_exponential(index.shape))
    return np.log(np.sin(index * angle)) + ((1 - index) * rest - np.log(np.sin(angle))) / index
