"""Choosing each pair's copula by BIC."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.inference.pair import fit_alone, fit_joint
from bayespair.model.copulas import COPULAS, SIGN_PROBE, Copula
from bayespair.model.specification import Pair
from bayespair.model.system import System, copula_block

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


def _try(
    shared: tuple[System, list[Array]], job: tuple[Pair, tuple[Copula, ...]]
) -> list[Candidate]:
    (system, alone), (pair, copulas) = shared, job
    margins = [system.margins[k] for k in pair]
    rows = system.regressors.used[:, pair].any(axis=1).sum()

    def fit(copula: Copula) -> Candidate:
        block = copula_block(copula, margins[0].name, margins[1].name, system.priors)
        joint = Joint.of(system, pair, (copula, block))
        x, point, converged, _ = fit_joint(joint, alone)
        tau = float(copula.tau(x[joint.theta, None])[0])
        bic = float(len(x) * np.log(rows) - 2 * point.loglik)
        return Candidate(*pair, copula.name, point.loglik, tau, bic, converged)

    if SIGN_PROBE not in copulas or system.shared:
        return [fit(copula) for copula in copulas]
    probe = fit(SIGN_PROBE)
    plausible = [c for c in copulas if c.direction * probe.tau > -_CLEAR_SIGN]
    return [probe if copula == SIGN_PROBE else fit(copula) for copula in plausible]


def choose_families(
    system: System, runner: Runner, lead: float
) -> tuple[dict[Pair, Copula], pd.DataFrame]:
    """Fit every candidate of each pair that has a choice, and return the best with the table.

    The first candidate starts with ``lead`` off its BIC.
    """
    candidates = system.regressors.specification.candidates
    jobs = [(pair, copulas) for pair, copulas in candidates.items() if len(copulas) > 1]
    shared = system, [fit_alone(margin).x for margin in system.margins]
    tables = list(runner.map(_try, shared, jobs, "Choosing copulas"))
    costs = [np.array([c.bic + 1e12 * (not c.converged) for c in table]) for table in tables]
    for cost in costs:
        cost[0] -= lead
    if system.shared:
        costs = [np.sum(costs, axis=0)] * len(tables)
    tried = [
        candidate._replace(chosen=bool(i == cost.argmin()))
        for table, cost in zip(tables, costs, strict=True)
        for i, candidate in enumerate(table)
    ]
    chosen = {(c.first, c.second): COPULAS[c.family] for c in tried if c.chosen}
    return system.copulas | chosen, _table(tried, system.names)


def _table(tried: list[Candidate], names: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame(tried, columns=Candidate._fields)
    for column in ("first", "second"):
        table[column] = [names[k] for k in table[column]]
    table["bic"] -= table.groupby(["first", "second"])["bic"].transform("min")
    return table.rename(columns={"bic": "delta_bic"})
