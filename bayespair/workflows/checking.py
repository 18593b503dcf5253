"""Residuals and joint moves: the data against the fit's one-step probabilities."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.inference import score_tests
from bayespair.inference.hypotheses import adjusted
from bayespair.inference.result import Result
from bayespair.model.specification import Pair
from bayespair.prediction.history import Intercepts, Timeline
from bayespair.prediction.one_step import one_step
from bayespair.workflows.newer import timeline_of

_EDGE = 1e-16  # Keeps a residual finite where the model all but rules its state out.
_LEAST_PAIRS = 10  # Of rows, for a correlation.
_NODES = 4  # For each of a unit's two intercepts.
_USUAL_LAGS = 4  # Allowed even in a panel too short for them, where they give NaN.


def _timeline(result: Result) -> Timeline:
    system = result.system
    return timeline_of(system, result.estimate, system.panel.codes, system.regressors.exogenous)


def _probabilities(result: Result, timeline: Timeline) -> Array:
    """In the fitted rows, as (row, series, state)."""
    system, data = result.system, result.system.regressors
    return one_step(system, result.estimate[None], timeline, data.exogenous, data.rows)


def residuals(result: Result, seed: int) -> pd.DataFrame:
    # A stream of its own, since the panel may well have been simulated from this same seed.
    rng = np.random.default_rng([seed, 3])
    system, data = result.system, result.system.regressors
    mass = _probabilities(result, _timeline(result))
    codes = data.codes[data.rows, :, None].clip(0)
    upper, width = (np.take_along_axis(x, codes, 2)[..., 0] for x in (mass.cumsum(axis=2), mass))
    values = np.full(data.codes.shape, np.nan)
    values[data.rows] = special.ndtri(
        (upper - width * rng.random(width.shape)).clip(_EDGE, 1 - _EDGE)
    )
    ranks = system.panel.ranks
    return pd.DataFrame(np.where(data.used, values, np.nan), ranks.index, ranks.columns)


def residual_correlations(result: Result, lags: int, adjust: str, seed: int) -> pd.DataFrame:
    names, periods = result.system.names, len(result.system.panel)
    lags = whole_number("lags", lags, 1, max(periods - 1, _USUAL_LAGS))
    table = residuals(result, seed)
    values = (table - table.mean()).to_numpy().reshape(-1, periods, len(names))
    seen, values = np.isfinite(values).astype(float), np.nan_to_num(values)

    def products(later: Array, earlier: Array) -> Array:
        """Sums within units, as (series, other series, lag)."""
        by_lag = [
            np.tensordot(later[:, lag:], earlier[:, :-lag], ([0, 1], [0, 1]))
            for lag in range(1, lags + 1)
        ]
        return np.stack(by_lag, axis=-1).ravel()

    rows = products(seen, seen)
    norms = np.sqrt(products(values**2, seen) * products(seen, values**2))
    correlation = products(values, values) / np.where(rows >= _LEAST_PAIRS, norms, np.nan)
    p = 2 * special.ndtr(-abs(correlation) * np.sqrt(rows))
    keys = pd.DataFrame(
        product(names, names, range(1, lags + 1)), columns=["series", "after", "lag"]
    )
    return keys.assign(
        correlation=correlation, rows=rows.astype(int), p=p, p_adjusted=adjusted(p, adjust)
    )


def _nodes(intercepts: Intercepts | None, pair: Pair) -> score_tests.Nodes:
    """A Gauss-Hermite rule over two series' intercepts, given each row's past."""
    if intercepts is None or intercepts.roots is None:
        return [(1.0, None)]
    means, roots = intercepts.means[list(pair)], intercepts.roots[list(pair)]
    factor = np.linalg.cholesky(np.einsum("ikn,jkn->nij", roots, roots))
    points, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    weights /= weights.sum()
    return [
        (float(weights[i] * weights[j]), means + (factor @ points[[i, j]]).T)
        for i, j in np.ndindex(_NODES, _NODES)
    ]


def joint_moves(result: Result, adjust: str) -> pd.DataFrame:
    system, rows, tests = result.system, [], []
    timeline = _timeline(result)
    mass = _probabilities(result, timeline)
    intercepts = timeline.before(system.regressors.rows).intercepts
    for pair, copula in system.copulas.items():
        estimate = result.estimate[system.positions(pair)]
        moves = score_tests.joint_moves(
            Joint.of(system, pair), estimate, mass, _nodes(intercepts, pair)
        )
        z = (moves.observed - moves.expected) / np.sqrt(moves.variance.clip(1e-12))
        names = *(system.names[k] for k in pair), copula.name
        cells = zip(moves.observed.flat, moves.expected.flat, z.flat, strict=True)
        for both, cell in zip(product(score_tests.MOVES, repeat=2), cells, strict=True):
            rows.append((*names, *both, *cell, *moves.test))
        tests.append(moves.test.p)
    keys = ["first", "second", "family", "first_move", "second_move"]
    table = pd.DataFrame(rows, columns=[*keys, "observed", "expected", "z", "statistic", "df", "p"])
    return table.assign(p_adjusted=np.repeat(adjusted(np.array(tests), adjust), 9))
