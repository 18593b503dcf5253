"""The rectangles of a PyMC model, run by the kernels that were generated from their graph.

That graph is large: PyTensor takes seconds to compile it for each model, and then computes both
sides of every switch. The kernels are compiled once, and search only where they must. The graph
itself still serves for second derivatives, and for back ends such as JAX.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch import numba_funcify

from bayespair.backends.codegen.native import address
from bayespair.backends.compiled import log_rectangles
from bayespair.backends.rectangle import corner_kernel, log_rectangle_graph
from bayespair.base.arrays import Array, Tensor
from bayespair.model.copulas import Copula


@cache
def _settings(copula: Copula) -> tuple[Array, Array]:
    """Which series the copula reflects, and where its kernels lie in this process."""
    count = len(copula.parameters)
    kernels = [address(corner_kernel(copula.base, 2, count, 1, quick)) for quick in (True, False)]
    return (copula.reflections(2) < 0).astype(np.int64), np.array([0, 0, *kernels], dtype=np.int64)


class LogRectangle(Op):
    """Each row's log-probability, and its derivatives by the rows of the input.

    The input holds each series' lower and upper log-odds and then the copula's parameters, with a
    column for each row of data.
    """

    __props__ = ("copula",)

    def __init__(self, copula: Copula) -> None:
        self.copula = copula

    def make_node(self, points: Tensor) -> Apply:
        points = pt.as_tensor(points).astype("float64")
        return Apply(self, [points], [pt.dvector(shape=points.type.shape[1:]), points.type()])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Sequence[list[Any]]) -> None:
        points = np.ascontiguousarray(inputs[0])
        outputs[0][0], outputs[1][0] = log_rectangles(points, *_settings(self.copula))

    def graph(self, points: Tensor) -> list[Tensor]:
        """The same two outputs in PyTensor's own operations."""
        rows = [points[i] for i in range(4 + len(self.copula.parameters))]
        value = log_rectangle_graph(self.copula, [rows[:2], rows[2:4]], rows[4:])
        return [value, grad(value.sum(), points)]

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        (points,), (by_value, by_gradient), parts = inputs, cotangents, []
        if not isinstance(by_value.type, DisconnectedType):
            parts.append(by_value * outputs[1])
        if not isinstance(by_gradient.type, DisconnectedType):
            parts.append(grad(None, points, known_grads={self.graph(points)[1]: by_gradient}))
        return [pt.add(*parts) if parts[1:] else parts[0]]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


@numba_funcify.register(LogRectangle)
def _for_numba(op: LogRectangle, **_: Any) -> Callable[[Array], tuple[Array, Array]]:
    # It has no key in PyTensor's cache, since the kernels' addresses hold only in this process.
    reflected, kernels = _settings(op.copula)
    return numba.njit(
        lambda points: log_rectangles(
            np.ascontiguousarray(points), reflected.copy(), kernels.copy()
        )
    )


@node_rewriter([LogRectangle])
def _as_graph(fgraph: Any, node: Apply) -> list[Tensor]:
    return node.op.graph(node.inputs[0])


optdb.register("bayespair_rectangles", in2out(_as_graph), "jax", "pytorch", "mlx", position=-1)
