"""Choosing each pair's copula by BIC."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.inference.modes import estimates_alone, fit_joints, stack_size
from bayespair.model.copulas import COPULAS, SIGN_PROBE, Copula
from bayespair.model.specification import Pair
from bayespair.model.system import System

_CLEAR_SIGN = 0.1  # With Kendall's tau beyond this, rotations of the other sign are not tried.


class Candidate(NamedTuple):
    first: int
    second: int
    family: str
    loglik: float
    tau: float
    bic: float
    converged: bool
    chosen: bool = False


def _fit(system: System, alone: list[Array], tried: list[tuple[Pair, Copula]]) -> list[Candidate]:
    joints = [
        Joint([system.margins[k] for k in pair], [system.dependence_by(pair, copula)])
        for pair, copula in tried
    ]
    candidates = []
    for (pair, copula), joint, optimum in zip(
        tried, joints, fit_joints(joints, alone), strict=True
    ):
        x, point, converged, _ = optimum
        rows = system.regressors.used[:, pair].any(axis=1).sum()
        tau = float(copula.tau(x[joint.theta, None])[0])
        bic = float(len(x) * np.log(rows) - 2 * point.loglik)
        candidates.append(Candidate(*pair, copula.name, point.loglik, tau, bic, converged))
    return candidates


def _try(
    shared: tuple[System, list[Array]], jobs: Sequence[tuple[Pair, tuple[Copula, ...]]]
) -> list[list[Candidate]]:
    """Each pair's candidates, less those whose sign of dependence a first fit rules out."""
    system, alone = shared
    probed = [pair for pair, copulas in jobs if SIGN_PROBE in copulas and not system.shared]
    first = [(pair, SIGN_PROBE) for pair in probed]
    found = dict(zip(first, _fit(system, alone, first), strict=True))
    taus = {pair: found[pair, SIGN_PROBE].tau for pair in probed}
    plausible = [
        [(pair, own) for own in copulas if own.direction * taus.get(pair, 0.0) > -_CLEAR_SIGN]
        for pair, copulas in jobs
    ]
    rest = [tried for own in plausible for tried in own if tried not in found]
    found.update(zip(rest, _fit(system, alone, rest), strict=True))
    return [[found[tried] for tried in own] for own in plausible]


def choose_families(system: System, runner: Runner) -> tuple[System, pd.DataFrame]:
    """Fit every candidate of each pair that has a choice, and return the best with the table."""
    candidates = system.regressors.specification.candidates
    jobs = [(pair, copulas) for pair, copulas in candidates.items() if len(copulas) > 1]
    shared = system, estimates_alone(system.margins)
    tables = list(runner.map_in_batches(_try, shared, jobs, "Choosing copulas", stack_size(system)))
    costs = [np.array([c.bic + 1e12 * (not c.converged) for c in table]) for table in tables]
    if system.shared:
        costs = [np.sum(costs, axis=0)] * len(tables)
    tried = [
        candidate._replace(chosen=bool(i == cost.argmin()))
        for table, cost in zip(tables, costs, strict=True)
        for i, candidate in enumerate(table)
    ]
    chosen = {(c.first, c.second): COPULAS[c.family] for c in tried if c.chosen}
    return replace(system, copulas={**system.copulas, **chosen}), _table(tried, system.names)


def _table(tried: list[Candidate], names: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame(tried, columns=Candidate._fields)
    for column in ("first", "second"):
        table[column] = [names[k] for k in table[column]]
    table["bic"] -= table.groupby(["first", "second"])["bic"].transform("min")
    return table.rename(columns={"bic": "delta_bic"})
