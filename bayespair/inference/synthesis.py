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

import numpy as np
from scipy import linalg, sparse

from bayespair.base.arrays import Array
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.inference import small_samples
from bayespair.inference.covariance import DENSE, Covariance, DenseCovariance
from bayespair.inference.modes import Contribution, estimates_alone
from bayespair.inference.weights import WeightSum, add_block
from bayespair.model.layout import Layout
from bayespair.model.system import System

WEIGHTS = ("hessian", "diagonal", "mean")
_COLUMNS = 1024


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


class Synthesis:
    """Sums over the components, taken one by one so that no component's scores are kept.

    Scores come with the errors that they are to give, unless they are stretched ``by_margin``.
    """

    def __init__(self, system: System, weights: str, by_margin: bool = False) -> None:
        self._system, self._weights, self._by_margin = system, weights, by_margin
        layout, size, rows = system.layout, system.layout.size, system.regressors.score_columns
        self.weight = WeightSum(system.common, [layout.slices[m.block] for m in system.margins])
        self._weighted = np.zeros(size)
        self._rows = np.zeros((size, rows + system.prior_shifts.shape[1]))
        self.scores, self._shifts = self._rows[:, :rows], self._rows[:, rows:]
        # With Hessian weights W[p] H[p]^-1 is the identity, and the prior's rows stay diagonal.
        self._prior = np.zeros(size if weights == "hessian" else (size, size))
        self._estimates: list[tuple[Array, Array]] = []

    def add(self, part: Contribution) -> None:
        system, layout = self._system, self._system.layout
        where, estimate, curvature, scores, precision = part
        report = layout.report[where][:, where].toarray() if self._weights == "diagonal" else None
        weight = weight_matrix(self._weights, curvature, report)
        self.weight.add(where, weight)
        self._weighted[where] += weight @ (estimate - layout.start[where])
        self._estimates.append((where, estimate))
        shifts = precision[:, None] * system.prior_shifts[where]
        if self._weights == "hessian":
            self._prior[where] += np.sqrt(precision)
        else:
            mixing = linalg.cho_solve(linalg.cho_factor(curvature), weight).T
            add_block(self._prior, where, mixing * np.sqrt(precision))
            scores, shifts = mixing @ scores, mixing @ shifts
        self.scores[where] += scores
        self._shifts[where] += shifts
        if self._by_margin and where[-1] >= system.of_margins:
            copula = small_samples.of_copula(part, system.of_margins)
            self.scores[copula.positions] += small_samples.shortfall(copula)

    def combined(self, alone: list[Array] | None = None) -> tuple[Array, Covariance, Array]:
        """The estimate, its covariance, and where the weighted mean gave way to a valid one.

        ``alone`` holds the series' own estimates, where they are at hand.
        """
        system, layout = self._system, self._system.layout
        self.weight.invert()
        if self._by_margin:
            with ONE_THREAD:
                alone = alone or estimates_alone(system.margins)
                small_samples.stretch_margins(system, self.scores, alone)
        estimate = layout.start + self.weight.solve(self._weighted[:, None])[:, 0]
        covariance = Covariance(partial(_influences, self.weight, self._rows, self._prior))
        if layout.size <= DENSE:
            covariance = DenseCovariance(covariance.of(sparse.eye_array(layout.size, format="csr")))
        estimate, recombined = _made_valid(estimate, self._estimates, layout)
        return estimate, covariance, recombined


def _influences(weight: WeightSum, rows: Array, prior: Array) -> Iterator[Array]:
    for source in (rows, prior) if prior.any() else (rows,):
        for start in range(0, source.shape[-1], _COLUMNS):
            part = source[..., start : start + _COLUMNS]
            if part.ndim == 2:
                yield weight.solve(part)
            else:  # The diagonal of a matrix.
                columns = weight.columns(start, start + len(part))
                yield np.multiply(columns, part, out=columns)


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
    synthesis, expected, observed = Synthesis(system, "hessian"), 0.0, 0.0
    for part in parts:
        inverse = np.linalg.inv(part.curvature)
        expected += len(inverse) - float(np.diag(inverse) @ part.precision)
        observed += (part.scores * (inverse @ part.scores)).sum()
        synthesis.add(part)
    synthesis.weight.invert()
    trace = (synthesis.scores * synthesis.weight.solve(synthesis.scores)).sum()
    return float(trace * max(1.0, expected / observed))
