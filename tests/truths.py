"""Systems with known parameters, whose forecasts are exact: a power of the transition matrix."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import bayespair as bp
from tests.panels import quietly

NAMES, STATES, STEPS = "abc", 4, (1, 8)
_JOINT_STATES = np.array(list(product(range(STATES), repeat=len(NAMES))))


class Truth(NamedTuple):
    thresholds: np.ndarray  # (series, threshold)
    lags: np.ndarray  # (series, predictor)
    correlation: float  # Of a Gaussian copula, for every pair.

    @classmethod
    def around(cls, lags, shifts=0.0, widths=1.0, correlation=0.4):
        """With no shift, a series is as often high as low."""
        middles = shifts - lags.sum(axis=1) * (STATES + 1) / 2
        gaps = np.maximum(1.2, -np.diag(lags))[:, None] * widths * np.ones(STATES - 2)
        cuts = np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1)
        return cls(cuts + (middles - cuts.mean(axis=1))[:, None], lags, correlation)

    @classmethod
    def fixed(cls):
        """That of ``persistent("abc", own=-2.2)``."""
        return cls.around(-2.2 * np.eye(3) - 0.1 * np.roll(np.eye(3), 1, axis=1))

    @classmethod
    def drawn(cls, rng):
        """From mild to sticky, and lopsided. Its series are alike, but not the same."""
        lags = rng.normal(0, 0.15, (3, 3))
        np.fill_diagonal(lags, -rng.uniform(1, 4) * rng.uniform(0.75, 1.25, 3))
        widths = rng.uniform(0.8, 1.25, (3, STATES - 2))
        return cls.around(lags, rng.normal(0, 0.4, 3), widths, rng.uniform(0, 0.7))

    def panel(self, periods, seed):
        terms = {
            name: {f"{other}.L1": value for other, value in zip(NAMES, row, strict=True)}
            for name, row in zip(NAMES, self.lags, strict=True)
        }
        thresholds = dict(zip(NAMES, self.thresholds, strict=True))
        return bp.simulate(thresholds, periods, terms=terms, dependence=self.correlation, seed=seed)

    def transitions(self):
        """Given the copula's one common factor, the series move independently."""
        predictors = self.thresholds + ((_JOINT_STATES + 1) @ self.lags.T)[..., None]
        factors, weights = special.roots_hermitenorm(40)
        scores = special.ndtri(special.expit(predictors))
        scores = scores - np.sqrt(self.correlation) * factors[:, None, None, None]
        moves = np.diff(special.ndtr(scores / np.sqrt(1 - self.correlation)), prepend=0, append=1)
        joint = moves[:, :, np.arange(len(NAMES)), _JOINT_STATES].prod(axis=-1)
        return np.average(joint, axis=0, weights=weights)

    def forecast(self, last, steps):
        """From rows of codes, as (row, step, series, state)."""
        matrix, rows = self.transitions(), np.ravel_multi_index(last.T, (STATES,) * len(NAMES))
        joint = np.stack([np.linalg.matrix_power(matrix, step)[rows] for step in steps], axis=1)
        return np.tensordot(joint, _JOINT_STATES[..., None] == np.arange(STATES), 1)


def stated_and_exact(truth, build, periods, seed):
    """A model's forecasts from the end of its rows and from later ones, and the truth's."""
    origins = periods + 25 * np.arange(4)
    panel = truth.panel(origins[-1], seed)
    fit = quietly(lambda: build(panel[:periods]).fit())
    ahead = [fit.forecast(max(STEPS), data=panel[:x], draws=1000, seed=seed) for x in origins]
    stated = np.array([forecast.probs.sel(step=list(STEPS)) for forecast in ahead])
    return stated, truth.forecast(panel.codes[origins - 1], STEPS)


def by_tenths(stated, exact):
    """In each tenth of the stated probabilities: their mean, the exact ones', and their share."""
    cases = pd.DataFrame({"stated": stated.ravel(), "exact": exact.ravel()})
    tenths = cases.groupby(np.minimum(10 * cases["stated"] // 1, 9))
    return *tenths.mean().to_numpy().T, tenths.size().to_numpy() / len(cases)
