"""What NUTS is asked for, and what it returns for one pair."""

from dataclasses import dataclass
from typing import NamedTuple

from bayespair.arrays import Array
from bayespair.errors import ModelError
from bayespair.likelihood.specification import whole_number

R_HAT, ESS = 1.01, 400


@dataclass(frozen=True)
class Sampling:
    draws: int = 1000
    tune: int = 400
    chains: int = 4
    target_accept: float = 0.85

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 10)
        whole_number("tune", self.tune, 10)
        whole_number("chains", self.chains, 1)
        if not isinstance(self.target_accept, float) or not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")


class Sample(NamedTuple):
    """Working parameters as (chain, draw, parameter), with statistics as (chain, draw)."""

    draws: Array
    diverging: Array
    energy: Array
    lp: Array
    step_size: Array
    tree_depth: Array
    n_steps: Array
    acceptance_rate: Array
    r_hat: float
    ess_bulk: float
    attempts: int

    @property
    def divergences(self) -> int:
        return int(self.diverging.sum())

    @property
    def healthy(self) -> bool:
        return not self.divergences and self.r_hat < R_HAT and self.ess_bulk > ESS


#: The statistics of each draw, by ArviZ's name and then nutpie's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "acceptance_rate": "mean_tree_accept",
}
