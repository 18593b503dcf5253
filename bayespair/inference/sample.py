"""What NUTS is asked for, and what it returns for one pair."""

from dataclasses import dataclass
from typing import NamedTuple

from bayespair.base.arrays import Array
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError, hint
from bayespair.model.system import System

R_HAT, ESS = 1.01, 400
MAX_PARAMETERS, MAX_UNITS = 6_000, 1_500


@dataclass(frozen=True)
class Sampling:
    draws: int = 1000
    tune: int = 200
    chains: int = 4
    target_accept: float = 0.85

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if not isinstance(self.target_accept, float) or not 0 < self.target_accept < 1:
            raise ModelError(
                hint("`target_accept`") + f" must lie between 0 and 1, not {self.target_accept!r}."
            )

    def checked(self, system: System) -> "Sampling":
        """Refuse a model that these settings cannot sample."""
        if system.priors.flat:
            raise ModelError(
                hint(
                    "NUTS needs proper priors. With flat ones, a separated term or a rare state "
                    "leaves the posterior improper, and the chains drift for ever. Use "
                    "`priors='weak'`."
                )
            )
        if system.has_effects and len(system.panel.units) > MAX_UNITS:
            raise ModelError(
                f"NUTS samples every unit's intercepts, and takes at most {MAX_UNITS:,} units. "
                + hint("Use `method='map'`.")
            )
        sizes = [len(system.positions(component)) for component in system.components]
        total = self.draws * self.chains
        if total < 3 * max(sizes):
            raise ModelError(
                f"{total} draws cannot measure the covariance of a pair's {max(sizes)} parameters. "
                f"Ask for at least {3 * max(sizes)} over all chains."
            )
        if system.layout.size > MAX_PARAMETERS or total * sum(sizes) > 2**30:
            raise ModelError(
                f"NUTS would combine {system.layout.size:,} parameters from "
                f"{total * sum(sizes) / 2**27:,.1f} GB of draws, over the limits of "
                f"{MAX_PARAMETERS:,} and 8 GB. "
                + hint("Use fewer draws, `pairs=`, or `method='map'`.")
            )
        return self


class Whitening(NamedTuple):
    """The sampler moves ``z``, where the unbounded parameters are ``centre + root @ z``."""

    centre: Array
    root: Array


class Attempt(NamedTuple):
    """How one pair's chains are run. With no ``whitening``, its curvature supplies one."""

    number: int
    settings: Sampling
    thin: int = 1
    whitening: Whitening | None = None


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
