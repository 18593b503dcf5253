"""The table of margin kinds, and the graph that joins a kind to a link."""

from functools import cache, partial

from bayespair.backends.codegen.kernels import Kernel
from bayespair.base.arrays import Tensor
from bayespair.model.graph import saturate
from bayespair.model.links import LINKS
from bayespair.model.margins.ar import Autoregression
from bayespair.model.margins.dar import DiscreteAutoregression

MARGINS = {"ar": Autoregression(), "dar": DiscreteAutoregression()}


def _unsaturated(kind: str, link: str, *inputs: Tensor) -> Tensor:
    predictor, *parameters, side = inputs
    return MARGINS[kind].odds(LINKS[link].odds(predictor), side, *parameters)


def edge(kind: str, link: str, *inputs: Tensor) -> Tensor:
    """Cumulative log-odds from the linear predictor, the kind's parameters and the side."""
    return saturate(_unsaturated(kind, link, *inputs))


@cache
def edge_kernel(kind: str, link: str, order: int, quick: bool = False) -> Kernel:
    """The quick kernel holds only where its log-odds are within ``EXACT``."""
    graph, variables = _unsaturated if quick else edge, 1 + len(MARGINS[kind].parameters)
    return Kernel(
        f"{kind}_{link}{'_quick' * quick}", partial(graph, kind, link), variables, 1, order
    )
