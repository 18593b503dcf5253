"""Score tests of two assumptions: proportional odds, and each pair's copula family.

Neither needs the wider model to be fitted. The scores of what is tested are cleared of those of
the fitted parameters (Neyman's C(alpha) test), so any consistent estimate serves.
"""

import copy
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.inference.hypotheses import adjusted
from bayespair.inference.modes import estimates_alone
from bayespair.model.distributions import Flat
from bayespair.model.layout import Block, Label
from bayespair.model.margin import Margin
from bayespair.model.system import System

MOVES = ("down", "stay", "up")
ALL_TERMS = "(all)"
# A direction with less information rests on events that are expected less than about once. Its
# score is far from normal, so it is left out, and the degrees of freedom fall.
_LEAST_FOR_SLOPES, _LEAST_FOR_MOVES = 0.5, 1.0
_TAIL = 0.25
_TINY = 1e-200

# The weights and values by which the units' effects are averaged over.
Nodes = Sequence[tuple[float, Array | None]]


def spanning(margin: Margin, lowest: Array | int, highest: Array | int) -> Margin:
    """As if each row were only known to lie between two positions among the margin's states."""
    other, used, top = copy.copy(margin), margin.response >= 0, len(margin.states) - 1
    edges = np.stack([np.where(used, lowest - 1, -1), np.where(used, highest, top)])
    other.cuts, other.closed = edges.clip(0, top - 1), (edges >= 0) & (edges < top)
    return other


def with_free_slopes(margin: Margin) -> Margin:
    """With further parameters by which each slope differs between thresholds, slope by slope.

    They are contrasts of unit length, on columns whose larger values are about one. So the
    information on each is, roughly, a count of the rows that tell of it.
    """
    design, block, size = margin.design, margin.block, len(margin.block)
    squares = design.values**2
    typical = np.sqrt((squares**2).sum(axis=1) / squares.sum(axis=1).clip(1e-300)).clip(1e-300)
    contrasts = linalg.helmert(len(margin.states) - 1)[:, margin.cuts]
    columns = (design.values / typical[:, None])[:, None, None] * contrasts
    count = len(columns) * len(contrasts)
    local = np.zeros((count, *design.local.shape[1:]))
    local[:, :2] = columns.reshape(local[:, :2].shape)

    other = copy.copy(margin)
    other.cuts, other.closed = margin.cuts, margin.closed
    other.design = design._replace(
        others=np.append(design.others, size + np.arange(count)),
        local=np.concatenate([design.local, local]),
    )
    other.block = Block(
        block.labels + tuple(Label("departure", margin.name, str(i)) for i in range(count)),
        block.distributions + (Flat(),) * count,
        np.append(block.start, np.zeros(count)),
        linalg.block_diag(block.report, np.eye(count)),
    )
    return other


class Test(NamedTuple):
    statistic: float
    df: int
    p: float


def _probability(outcome: Joint, x: Array, effects: Array | None = None) -> tuple[Array, Array]:
    """By row, of what some margins span, and its gradient as (parameter, row)."""
    rows = outcome.likelihood.at(x).at(slice(None), 2, effects)
    probability = np.exp(rows.value)
    by_input = np.nan_to_num(rows.gradient, posinf=0.0, neginf=0.0) * probability
    return probability, outcome.likelihood.scores(by_input)


def _regression(information: Array, fitted: int) -> Array:
    """The weights of the later scores on the first so many."""
    scale = np.sqrt(abs(np.diag(information)[:fitted]).clip(1e-12))
    inverse = linalg.pinvh(information[:fitted, :fitted] / scale / scale[:, None], rtol=1e-10)
    return (information[fitted:, :fitted] / scale) @ inverse / scale


def _cleared(score: Array, information: Array, fitted: int) -> tuple[Array, Array]:
    """The score and information of the later parameters, once the first so many are estimated."""
    weights = _regression(information, fitted)
    return (
        score[fitted:] - weights @ score[:fitted],
        information[fitted:, fitted:] - weights @ information[:fitted, fitted:],
    )


def _test(score: Array, information: Array, least: float) -> Test:
    values, vectors = np.linalg.eigh(information)
    kept = values > least
    if not kept.any():
        return Test(np.nan, 0, np.nan)
    statistic = float((score @ vectors[:, kept]) ** 2 @ (1 / values[kept]))
    return Test(statistic, int(kept.sum()), float(special.chdtrc(kept.sum(), statistic)))


def _expected_information(margin: Margin, x: Array) -> Array:
    information = np.zeros((len(x), len(x)))
    for state in range(len(margin.states)):
        outcome = Joint([with_free_slopes(spanning(margin, state, state))])
        probability, gradient = _probability(outcome, x)
        weighted = gradient / np.sqrt(probability + _TINY)
        information += weighted @ weighted.T
    return information


def _slope_tests(margin: Margin, estimate: Array) -> Iterator[tuple[str, Test]]:
    terms = [label.term for label in margin.block.labels[margin.slopes]]
    each, size = len(margin.states) - 2, len(margin.block)
    if not terms:
        return
    score, information = np.zeros(0), np.zeros((0, 0))
    if each:
        wider = Joint([with_free_slopes(margin)])
        x = np.append(estimate, np.zeros(each * len(terms)))
        point = wider.evaluate(x)
        curvature = point.curvature  # A unit's outcomes are too many to take expectations over.
        if not wider.effects.size:
            curvature = _expected_information(margin, x) + np.diag(point.precision)
        score, information = _cleared(point.gradient, curvature, size)
    for number, term in enumerate(terms):
        own = slice(number * each, (number + 1) * each)
        yield term, _test(score[own], information[own, own], _LEAST_FOR_SLOPES)
    yield ALL_TERMS, _test(score, information, _LEAST_FOR_SLOPES)


def proportional_odds(system: System, adjust: str) -> pd.DataFrame:
    """Each series is fitted alone, which is a true likelihood."""
    rows = [
        (margin.name, term, *test)
        for margin, estimate in zip(system.margins, estimates_alone(system.margins), strict=True)
        for term, test in _slope_tests(margin, estimate)
    ]
    table = pd.DataFrame(rows, columns=["series", "term", *Test._fields])
    p, whole = table["p"].to_numpy(float), (table["term"] == ALL_TERMS).to_numpy(bool)
    for family in (whole, ~whole):
        table.loc[family, "p_adjusted"] = adjusted(p[family], adjust)
    return table


class Moves(NamedTuple):
    """A pair's joint moves, as (first's move, second's move)."""

    observed: Array
    expected: Array
    variance: Array
    test: Test


def _moving(margin: Margin, moves: Array) -> list[tuple[Margin, Array]]:
    """For each move: the margin that spans it, and the rows in which it is possible."""
    below, upto = ((moves < move).sum(axis=1) for move in (1, 2))
    first, last = np.zeros_like(below), np.full_like(below, len(margin.states) - 1)
    spans = (first, below - 1), (below, upto - 1), (upto, last)
    return [(spanning(margin, lowest, highest), lowest <= highest) for lowest, highest in spans]


def _moves_of_states(probabilities: Array) -> Array:
    """Which move each state would be, as (row, state): by the quarter that its band is centred in.

    Where staying is likelier than not, these are the moves from the last state. Elsewhere those
    mostly show the pull to the middle, and say little of the copula's tails.
    """
    middle = probabilities.cumsum(axis=1) - probabilities / 2
    return (middle >= _TAIL).astype(int) + (middle > 1 - _TAIL)


def _move_probabilities(
    joint: Joint, x: Array, moves: Sequence[Array], nodes: Nodes
) -> tuple[Array, Array]:
    """As (move, move, row), and their gradients as (parameter, move, move, row)."""
    probability, gradient = np.zeros((3, 3, joint.rows)), np.zeros((len(x), 3, 3, joint.rows))
    first, second = map(enumerate, map(_moving, joint.margins, moves))
    for (i, (one, possible)), (j, (other, also)) in product(first, second):
        outcome = Joint([one, other], joint.dependence)
        for weight, effects in nodes:
            own, by_parameter = _probability(outcome, x, effects)
            probability[i, j] += weight * own * (possible & also)
            gradient[:, i, j] += weight * by_parameter * (possible & also)
    return probability, gradient


def _corners(probability: Array, by_copula: Array) -> Array:
    """What each corner's count says beyond the series' own moves and the strength of dependence.

    It is a function of the outcome with mean zero, as (corner, move and move and row).
    """
    ends, always = np.eye(3)[[0, 2]], np.ones((1, 3))
    events = np.vstack([np.kron(ends, always), np.kron(always, ends), np.kron(ends, ends)])
    events = events.reshape(-1, 3, 3, 1)
    centred = events - (events * probability).sum(axis=(1, 2), keepdims=True)
    scores = np.concatenate([by_copula / (probability + _TINY), centred])
    scores = scores.reshape(len(scores), -1)
    weighted = scores * np.sqrt(probability.ravel())
    return scores[-4:] - _regression(weighted @ weighted.T, len(scores) - 4) @ scores[:-4]


def joint_moves(joint: Joint, x: Array, one_step: Array, nodes: Nodes) -> Moves:
    """``one_step`` has every series' probabilities, as (row, series, state).

    The test is of the four corners, given how often each series moves on its own. So it responds
    to the copula, and hardly to a margin that is wrong about staying.
    """
    moves = [_moves_of_states(one_step[:, m.series, m.states]) for m in joint.margins]
    rows = np.flatnonzero(np.all([margin.response >= 0 for margin in joint.margins], axis=0))
    probability, gradient = (own[..., rows] for own in _move_probabilities(joint, x, moves, nodes))
    first, second = (
        own[rows, margin.response[rows]] for own, margin in zip(moves, joint.margins, strict=True)
    )
    happened = np.zeros_like(probability)
    happened[first, second, np.arange(len(rows))] = 1

    # The margins are cleared by their scores from all the states. Clearing them together with the
    # series' own moves would remove the difference between the two tails as well.
    corners, point = _corners(probability, gradient[joint.theta]), joint.evaluate(x)
    fitted = joint.places[-1].stop
    shared = corners @ gradient[:fitted].reshape(fitted, -1).T
    information = np.block(
        [
            [point.curvature[:fitted, :fitted], shared.T],
            [shared, (corners * probability.ravel()) @ corners.T],
        ]
    )
    score = np.append(point.gradient[:fitted], corners @ happened.ravel())
    return Moves(
        happened.sum(axis=2).astype(int),
        probability.sum(axis=2),
        (probability * (1 - probability)).sum(axis=2),
        _test(*_cleared(score, information, fitted), _LEAST_FOR_MOVES),
    )
