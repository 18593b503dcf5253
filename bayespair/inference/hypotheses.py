"""Joint Wald tests."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint, one_of, some
from bayespair.inference.result import Result
from bayespair.model.margin import Margin
from bayespair.model.system import System
from bayespair.model.terms.lags import Lags
from bayespair.panel.alignment import contrast_values, contrasts

_CHANGES = 10  # Changes of state for each slope, below which Wald tests reject too often.
_LEAST_SPARE = 3


def null_values(system: System) -> tuple[Array, Array]:
    """Each parameter's value under its Wald test, and whether that lies on its bound."""
    null = np.zeros(system.layout.size)
    for pair, copula in system.copulas.items():
        system.theta(pair, null)[:] = [p.independence for p in copula.parameters]
    bounded = np.array([label.kind != "threshold" for label in system.layout.labels])
    return null, bounded & (null <= system.layout.prior.lower)


def _chi_square(
    difference: Array, covariance: Array, spare: float = np.inf
) -> tuple[float, int, float]:
    """NaN where the covariance is singular, as it is with more restrictions than rows.

    Where the covariance rests on few ``spare`` degrees of freedom, the reference is Fisher's F.
    """
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    if values[0] < 1e-12:
        return np.nan, len(values), np.nan
    statistic = float(((vectors.T @ (difference / scale)) ** 2 / values).sum())
    count = len(values)
    if np.isinf(spare):
        return statistic, count, float(special.chdtrc(count, statistic))
    return statistic, count, float(special.fdtrc(count, spare, statistic / count))


def wald(result: Result, untestable: Array, hypothesis: Any, value: Any) -> pd.Series:
    names, size = result.names, result.system.layout.size
    matrix = contrasts(names, hypothesis)
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise ModelError("Some restrictions of this hypothesis follow from the others. Drop them.")
    null = matrix[:, :size] @ null_values(result.system)[0]
    value = np.asarray(null if value is None else contrast_values(names, hypothesis, value))
    if value.dtype.kind not in "iuf" or value.shape not in ((), (len(matrix),)):
        raise ModelError(f"value needs one number for each of the {len(matrix)} restrictions.")
    if (bad := untestable & matrix[:, :size].any(axis=0)).any():
        raise ModelError(
            f"{names[bad.argmax()]} has no valid Wald test: " + hint("see `fit.warnings`.")
        )
    estimate, covariance = result.combinations(matrix)
    difference = estimate - value
    if (np.count_nonzero(matrix, axis=1) == 1).all() and not matrix[:, size:].any():
        # Parameters tested one by one are tested on the scales of their intervals.
        weights, where = matrix.sum(axis=1), abs(matrix).argmax(axis=1)
        tested = result.reported.copy()
        tested[where] = value / weights
        difference = weights * result.scales.distances(result.reported, tested)[where]
    test = _chi_square(difference, covariance)
    return pd.Series(test, ["statistic", "df", "p"])


def adjusted(p: Array, method: str) -> Array:
    """Holm's step-down or Benjamini and Hochberg's step-up p-values. NaN stays NaN."""
    one_of("adjust", method, ("holm", "fdr"))
    order = np.argsort(p)[: np.isfinite(p).sum()]
    rank, out = np.arange(len(order)), np.full(len(p), np.nan)
    if method == "holm":
        out[order] = np.maximum.accumulate(p[order] * (len(order) - rank))
    else:
        out[order] = np.minimum.accumulate((p[order] * len(order) / (rank + 1))[::-1])[::-1]
    return np.minimum(out, 1.0)


def sluggish(system: System, changes: int = _CHANGES) -> list[str]:
    """The series with cross lags that change state too seldom for Wald's tests and intervals."""
    few = []
    for margin in () if system.pools else system.margins:
        slopes = margin.slopes.stop - margin.slopes.start
        if len(margin.group("cross_lags")) and margin.changes < changes * slopes:
            few.append(margin.name)
    return few


def _spare(result: Result, margin: Margin) -> float:
    """Nearly all that is known of a sticky series' slopes comes from its changes of state."""
    if result.estimator.errors == "sandwich" or result.system.pools:
        return np.inf
    return max(margin.changes - (margin.slopes.stop - margin.slopes.start), _LEAST_SPARE)


def caution(result: Result) -> str | None:
    """Why the tests of cross lags cannot be taken at their word, if they cannot."""
    if result.estimator.errors != "sandwich" or not (few := sluggish(result.system)):
        return None
    return (
        f"Too few changes of state for these tests to hold their level, in {some(few, 8)}: under "
        f"{_CHANGES} for each term. They then find false links, so treat any as a lead."
    )


def helps_predict(result: Result, untestable: Array, adjust: str) -> pd.DataFrame:
    system, keys, groups, spans = result.system, [], [], []
    for margin in system.margins:
        if not (found := margin.term(Lags)):
            continue
        entries, where = found[0].entries, system.layout.positions([margin.block])[found[1]]
        sources = np.array([entry.series for entry in entries], dtype=int)
        for source in sorted(set(sources.tolist()) - {margin.series}):
            keys.append((margin.name, system.names[source]))
            groups.append(where[sources == source])
            spans.append([x.states[0] if x.states else 1 for x in entries if x.series == source])
    rows, spares = [], {margin.name: _spare(result, margin) for margin in system.margins}
    # Lag terms are reported as they are fitted, so the working covariance serves.
    for key, where, span, cov in zip(
        keys, groups, spans, result.covariance.blocks(groups), strict=True
    ):
        x, spare = result.estimate[where], spares[key[0]]
        test = (np.nan, len(x), np.nan) if untestable[where].any() else _chi_square(x, cov, spare)
        rows.append((*key, "raises" if x @ span < 0 else "lowers", *test))
    table = pd.DataFrame(rows, columns=["series", "predictor", "direction", "statistic", "df", "p"])
    return table.assign(p_adjusted=adjusted(table["p"].to_numpy(float), adjust))
