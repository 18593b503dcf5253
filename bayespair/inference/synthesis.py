"""Stage two: one estimate from the pairs' estimates, with the sandwich covariance across pairs.

With weights W[p], curvatures H[p] and scores s[p, t], all padded to the full vector,

    estimate = (sum W[p])^-1 sum W[p] x[p]
    influence of row t = (sum W[p])^-1 sum W[p] H[p]^-1 s[p, t]

and the covariance is the sum of the influences' outer products. Every pair carries the full
prior, so each parameter's prior acts as one more row, shared by the pairs that have it. So does
each source of uncertainty in hierarchical priors' centres.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespair.base.arrays import Array
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference import small_samples
from bayespair.inference.covariance import DENSE, Covariance, DenseCovariance
from bayespair.inference.modes import estimates_alone
from bayespair.inference.pair import Contribution
from bayespair.inference.result import Estimator
from bayespair.inference.weights import WeightSum, add_block, runs
from bayespair.model.layout import Layout
from bayespair.model.system import System

WEIGHTS = ("hessian", "diagonal", "mean")
_COLUMNS = 1024


class Synthesis(NamedTuple):
    estimate: Array
    covariance: Covariance
    recombined: Array  # Where the weighted mean was invalid, and gave way to another.


def weight_matrix(weights: str, curvature: Array, report: Array | None = None) -> Array:
    """A component's weight. ``report`` maps to the scale on which the diagonal is taken."""
    if weights == "hessian":
        return curvature
    if weights == "mean":
        return np.eye(len(curvature))
    if report is None:
        return np.diag(np.diag(curvature))
    inverse = np.linalg.inv(report)
    return report.T * (inverse * (curvature @ inverse)).sum(axis=0) @ report


class _Sums:
    """The sums over components, taken as they arrive so that no component's scores are kept."""

    def __init__(self, parts: Iterable[Contribution], system: System, weights: str) -> None:
        layout, size = system.layout, system.layout.size
        margins = [layout.slices[margin.block] for margin in system.margins]
        self.weight, self.weighted = WeightSum(system.common, margins), np.zeros(size)
        self.rows: Any = None
        # With Hessian weights W[p] H[p]^-1 is the identity, and the prior's rows stay diagonal.
        self.prior = np.zeros(size if weights == "hessian" else (size, size))
        self.estimates: list[tuple[Array, Array]] = []
        for where, estimate, curvature, scores, precision, _ in parts:
            report = layout.report[where][:, where].toarray() if weights == "diagonal" else None
            weight = weight_matrix(weights, curvature, report)
            self.weight.add(where, weight)
            self.weighted[where] += weight @ (estimate - layout.start[where])
            self.estimates.append((where, estimate))
            if system.prior_shifts.size:
                scores = np.hstack([scores, precision[:, None] * system.prior_shifts[where]])
            if weights == "hessian":
                self.prior[where] += np.sqrt(precision)
            else:
                mixing = linalg.cho_solve(linalg.cho_factor(curvature), weight).T
                add_block(self.prior, where, mixing * np.sqrt(precision))
                scores = mixing @ scores
            if self.rows is None:
                self.rows = np.zeros((size, scores.shape[1]))
            for own, to in runs(where):
                self.rows[to] += scores[own]
        self.weight.invert()


def _influences(weight: WeightSum, rows: Array, prior: Array) -> Iterator[Array]:
    for source in (rows, prior) if prior.any() else (rows,):
        for start in range(0, source.shape[-1], _COLUMNS):
            part = source[..., start : start + _COLUMNS]
            if part.ndim == 2:
                yield weight.solve(part)
            else:  # The diagonal of a matrix.
                columns = weight.columns(start, start + len(part))
                yield np.multiply(columns, part, out=columns)


def _corrected_sums(
    parts: Iterable[Contribution], system: System, estimator: Estimator, alone: list[Array] | None
) -> _Sums:
    if not small_samples.by_margin(system, estimator):
        corrected = (small_samples.with_errors(part, estimator.errors) for part in parts)
        return _Sums(corrected, system, estimator.weights)
    corrected = (small_samples.stretch_copula(part, system.of_margins) for part in parts)
    sums = _Sums(corrected, system, estimator.weights)
    with ONE_THREAD:
        small_samples.stretch_margins(system, sums.rows, alone or estimates_alone(system.margins))
    return sums


def synthesise(
    parts: Iterable[Contribution],
    system: System,
    estimator: Estimator,
    alone: list[Array] | None = None,
) -> Synthesis:
    """``alone`` holds the series' own estimates, where they are at hand."""
    layout, sums = system.layout, _corrected_sums(parts, system, estimator, alone)
    estimate = layout.start + sums.weight.solve(sums.weighted[:, None])[:, 0]
    covariance = Covariance(partial(_influences, sums.weight, sums.rows, sums.prior))
    if layout.size <= DENSE:
        covariance = DenseCovariance(covariance.of(sparse.eye_array(layout.size, format="csr")))
    estimate, recombined = _made_valid(estimate, sums.estimates, layout)
    return Synthesis(estimate, covariance, recombined)


def _made_valid(
    estimate: Array, estimates: list[tuple[Array, Array]], layout: Layout
) -> tuple[Array, Array]:
    """Replace each block that left its bounds by the components' mean on the unbounded scale.

    A matrix-weighted mean can lie outside the range of what it averages.
    """
    prior = layout.prior
    inside = np.clip(estimate, prior.lower, prior.upper)
    invalid = (abs(estimate - inside) > 1e-9) | prior.excludes(inside)
    recombined = np.zeros(layout.size, dtype=bool)
    if not invalid.any():
        return inside, recombined
    for place in layout.slices.values():
        recombined[place] = invalid[place].any()
    total, count = np.zeros(layout.size), np.zeros(layout.size)
    for where, x in estimates:
        total[where] += prior.take(where).unconstrain(x)
        count[where] += 1
    return np.where(recombined, prior.constrain(total / count), inside), recombined


def effective_parameters(parts: Iterable[Contribution], system: System) -> float:
    """The sandwich penalty: the trace of the inverse curvature times the scores' covariance.

    Scores vanish as a fit nears separation, which would reward overfitting. Each pair is a true
    likelihood, whose scores' covariance should equal its information, so the penalty is scaled up
    by any shortfall between the two.
    """
    counts = np.zeros(2)

    def counted() -> Iterator[Contribution]:
        for part in parts:
            inverse = np.linalg.inv(part.curvature)
            counts[0] += len(inverse) - np.diag(inverse) @ part.precision
            counts[1] += (part.scores * (inverse @ part.scores)).sum()
            yield part

    sums = _Sums(counted(), system, "hessian")
    rows = sums.rows[:, : system.regressors.score_columns]
    return float((rows * sums.weight.solve(rows)).sum() * max(1.0, counts[0] / counts[1]))
