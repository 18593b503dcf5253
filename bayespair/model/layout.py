"""Where each parameter lies in the full vector, what it is called, and how it is reported.

Fitting uses *working* parameters: one threshold and the gaps to the others, with regressors
centred and scaled. Their priors are independent and their constraints are plain bounds. The
*reported* parameters are a linear map of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayespair.base.arrays import Array
from bayespair.model.distributions import Distribution, Prior


class Label(NamedTuple):
    kind: str
    series: str
    term: str

    @property
    def coordinate(self) -> str:
        return f"{self.series}, {self.term}"

    @property
    def name(self) -> str:
        """As ArviZ prints the variable ``kind`` at this coordinate."""
        return f"{self.kind}[{self.coordinate}]"


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters that belong together, such as those of one margin or of one copula."""

    labels: tuple[Label, ...]
    distributions: tuple[Distribution, ...]
    start: Array
    report: Array  # The matrix from working to reported parameters.

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def prior(self) -> Prior:
        return Prior.of(self.distributions)


NO_PARAMETERS = Block((), (), np.empty(0), np.empty((0, 0)))


def block_diagonal(blocks: Sequence[Array]) -> sparse.csr_array:
    """Square blocks as one sparse matrix. SciPy's own is slow on thousands of tiny ones."""
    starts = np.cumsum([0, *map(len, blocks)])
    places = [
        np.array(block.nonzero()) + start for block, start in zip(blocks, starts, strict=False)
    ]
    values = np.concatenate([block[block != 0] for block in blocks])
    return sparse.csr_array((values, tuple(np.hstack(places))), (starts[-1], starts[-1]))


class Layout:
    """Blocks laid end to end. A block that appears twice, as a shared copula does, counts once."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = tuple(dict.fromkeys(blocks))
        ends = [0, *accumulate(map(len, self.blocks))]
        self.slices = dict(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))
        self.size: int = ends[-1]
        self._every = np.arange(self.size)

    def positions(self, blocks: Iterable[Block]) -> Array:
        return np.concatenate([self._every[self.slices[block]] for block in blocks])

    @cached_property
    def labels(self) -> Sequence[Label]:
        return [label for block in self.blocks for label in block.labels]

    @cached_property
    def names(self) -> list[str]:
        return [label.name for label in self.labels]

    @cached_property
    def kinds(self) -> dict[str, Array]:
        """The positions of each kind of parameter."""
        kinds = np.array([label.kind for label in self.labels])
        return {str(kind): np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)}

    @cached_property
    def prior(self) -> Prior:
        return Prior.join(block.prior for block in self.blocks)

    @cached_property
    def start(self) -> Array:
        return np.concatenate([block.start for block in self.blocks])

    @cached_property
    def report(self) -> sparse.csr_array:
        """The map from working to reported parameters."""
        return block_diagonal([block.report for block in self.blocks])

    def reported(self, working: Array) -> Array:
        """Apply ``report`` along the last axis."""
        return (self.report @ working.reshape(-1, self.size).T).T.reshape(working.shape)
