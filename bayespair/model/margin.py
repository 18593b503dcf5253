"""One series' regression: its parameters, and the design that maps them to each row's edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from bayespair.backends.design import Design
from bayespair.base.arrays import Array
from bayespair.errors import DataError, ModelError
from bayespair.model.graph import EXACT, LIMIT
from bayespair.model.lags import LagTerm, lag_values
from bayespair.model.layout import Block, Label
from bayespair.model.links import LINKS
from bayespair.model.margins import MARGINS, edge_kernel
from bayespair.model.priors import PriorChooser, Priors
from bayespair.model.regressors import Regressors
from bayespair.model.specification import MarginOptions


class Edges(NamedTuple):
    """Each row's lower and upper log-odds, with derivatives by the margin's inputs."""

    odds: Array  # (edge, row)
    gradient: Array  # (input, edge, row)
    hessian: Array  # (input, input, edge, row)


class Parts(NamedTuple):
    """A margin's parameters by role, or their positions."""

    thresholds: Any
    slopes: Any
    inertia: Any
    chances: Any


@dataclass(frozen=True, eq=False)
class Margin:
    regressors: Regressors
    series: int
    states: Array  # The codes that have probability: under flat priors, only those observed.
    terms: tuple[LagTerm, ...]
    centre: Array
    scale: Array
    steps: Array  # From the anchor threshold and the gaps to all thresholds.
    block: Block

    @property
    def name(self) -> str:
        return self.regressors.panel.names[self.series]

    @property
    def options(self) -> MarginOptions:
        return self.regressors.options[self.series]

    @cached_property
    def parts(self) -> Parts:
        sizes = len(self.steps), len(self.centre), self.options.inertia
        ends = [0, *np.cumsum(sizes).tolist(), len(self.block)]
        return Parts(*map(slice, ends, ends[1:]))

    def split(self, parameters: Any) -> Parts:
        """Cut a vector of this margin's parameters, or the first axis of an array, by role."""
        return Parts(*(parameters[part] for part in self.parts))

    @cached_property
    def response(self) -> Array:
        """Each row's position among ``states``, or -1 where this margin does not use the row."""
        data, k = self.regressors, self.series
        position = np.searchsorted(self.states, data.panel.codes[data.rows, k])
        return np.where(data.used[data.rows, k], position, -1)

    @cached_property
    def last(self) -> Array:
        return self.regressors.past[1][self.regressors.rows, self.series]

    @cached_property
    def values(self) -> Array:
        """The centred and scaled regressors, as (term, row); zero in rows that are not used."""
        raw = _raw_values(self.regressors, self.series, self.terms)[:, self.regressors.rows]
        scaled = (raw - self.centre[:, None]) / self.scale[:, None]
        return np.ascontiguousarray(np.where(self.response >= 0, scaled, 0.0))

    def sides(self, last: Array) -> Array:
        """For each threshold and row: +1 at or above the last state, and -1 below it."""
        return np.where(self.states[:-1, None] >= last, 1.0, -1.0)

    @cached_property
    def _cuts(self) -> Array:
        """The thresholds below and above each response. At an open end, any will do."""
        return np.clip(self.response + np.array([[-1], [0]]), 0, len(self.steps) - 1)

    @cached_property
    def closed(self) -> Array:
        """(edge, row): whether the edge is a threshold, and not an open end."""
        return np.stack(
            [self.response > 0, (self.response >= 0) & (self.response < len(self.steps))]
        )

    @cached_property
    def side(self) -> Array:
        return np.take_along_axis(self.sides(self.last), self._cuts, axis=0)

    @cached_property
    def design(self) -> Design:
        """The inputs are the predictor, then each of the kind's parameters, at both edges."""
        parts, chances = self.parts, len(MARGINS[self.options.kind].parameters)
        others = np.delete(np.arange(len(self.block)), parts.slopes)
        local = np.zeros((len(others), 1 + chances, *self.closed.shape))
        local[parts.thresholds, 0] = self.steps.T[:, self._cuts]
        if self.options.inertia:
            local[parts.thresholds.stop, 0] = self.side
        local[len(others) - chances :, 1:] = np.eye(chances)[:, :, None, None]
        return Design(
            parts.slopes, self.values, others, local.reshape(len(others), -1, len(self.last))
        )

    def edges(self, parameters: Array, order: int) -> Edges:
        inputs = np.append(self.design.inputs(parameters), self.side).reshape(-1, self.side.size)
        for quick in (True, False):
            kernel = edge_kernel(self.options.kind, self.options.link, order, quick)
            out = kernel(inputs).reshape(-1, *self.side.shape)
            if abs(out[0]).max() <= EXACT:
                break
        odds = np.where(self.closed, out[0], np.array([[-LIMIT], [LIMIT]]))
        if order == 0:
            return Edges(odds, out[:0], out[:0])
        out *= self.closed
        return Edges(odds, out[1 : len(inputs)], out[kernel.hessian_rows])

    def __getstate__(self) -> dict[str, Any]:
        # A worker rebuilds the large arrays faster than it could receive them.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


def _raw_values(data: Regressors, k: int, terms: tuple[LagTerm, ...]) -> Array:
    return np.vstack([lag_values(terms, data.past), data.exogenous[:, data.columns(k)].T])


def build_margin(data: Regressors, k: int, priors: Priors | None) -> Margin:
    panel, options, used = data.panel, data.options[k], data.used[:, k]
    name, link = panel.names[k], LINKS[options.link]
    choose = PriorChooser(priors, link.unit)
    counts = np.bincount(panel.codes[used, k], minlength=len(panel.states[name]))
    states = np.flatnonzero(counts) if choose.flat else np.arange(len(counts))
    if len(states) < 2:
        raise DataError(f"{name!r} is constant in the {used.sum()} rows that have all their lags.")

    # The threshold that splits the data most evenly is the best known, so the gaps hang from it.
    cumulative = np.cumsum(counts[states] + 0.5)
    shares = cumulative[:-1] / cumulative[-1]
    anchor, cuts = int(abs(shares - 0.5).argmin()), link.quantile(shares)
    from_first = np.tril(np.ones((len(cuts), len(cuts))))
    steps = from_first - from_first[anchor]
    steps[:, 0] = 1
    text = [str(panel.states[name][state]) for state in states]
    labels = [Label("threshold", name, f"{a}|{b}") for a, b in zip(text, text[1:], strict=False)]
    densities = [choose.normal(f"thresholds[{name}]", "thresholds")]
    densities += [choose.positive(f"gaps[{name}]", "gaps")] * (len(cuts) - 1)

    lagged = data.lag_terms(k, observed_only=choose.flat)
    columns = [data.covariates.columns[i] for i in data.columns(k)]
    size = len(cuts) + len(lagged) + len(columns)
    for (m, lag, _), state, span in lagged:
        other = panel.names[m]
        level = f"={panel.states[other][state]}" if state >= 0 else ""
        labels.append(Label("lag", name, f"{other}.L{lag}{level}"))
        densities.append(choose.lag(labels[-1].name, m == k, lag, span))

    terms = tuple(term for term, _, _ in lagged)
    raw = _raw_values(data, k, terms)[:, used]
    centre, scale = raw.mean(axis=1), np.ones(len(raw))
    _check_covariates(name, [column.term for column in columns], raw[len(terms) :])
    for i, column in enumerate(columns, start=len(terms)):
        scale[i] = raw[i].std() if column.measured else 1.0
        labels.append(Label(column.kind, name, column.term))
        densities.append(choose.normal(labels[-1].name, "covariates", scale[i]))
    if options.inertia:
        labels.append(Label("inertia", name, "inertia"))
        densities.append(choose.positive(labels[-1].name, "inertia"))
    for term in MARGINS[options.kind].parameters:
        labels.append(Label(term, name, term))
        densities.append(choose.chance(labels[-1].name))

    rest = len(labels) - size
    start = np.concatenate([[cuts[anchor]], np.diff(cuts), np.zeros(len(raw)), np.full(rest, 0.3)])
    report = linalg.block_diag(steps, np.diag(1 / scale), np.eye(rest))
    report[: len(cuts), len(cuts) : size] = -centre / scale
    block = Block(tuple(labels), tuple(densities), start, report)
    return Margin(data, k, states, terms, centre, scale, steps, block)


def _check_covariates(series: str, names: list[str], values: Array) -> None:
    if not names:
        return
    for name, row in zip(names, values, strict=True):
        if np.ptp(row) <= 1e-13 * abs(row).max():
            raise ModelError(f"Covariate {name!r} is constant in the rows that {series!r} uses.")
    if len(names) >= values.shape[1]:
        return  # Then too few rows is the cause, and is reported as such.
    centred = values - values.mean(axis=1, keepdims=True)
    triangle = np.linalg.qr((centred / np.linalg.norm(centred, axis=1, keepdims=True)).T).R
    for i in np.flatnonzero(abs(np.diag(triangle)) < 1e-7):
        weights = np.linalg.solve(triangle[:i, :i], triangle[:i, i])
        others = ", ".join(repr(names[j]) for j in np.flatnonzero(abs(weights) > 1e-6))
        raise ModelError(
            f"Covariate {names[i]!r} is collinear with {others} in the rows that {series!r} uses, "
            "so their effects cannot be told apart. Remove one."
        )
