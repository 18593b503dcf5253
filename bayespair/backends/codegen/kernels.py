"""Small elementwise graphs, differentiated by PyTensor once and cached on disk."""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayespair.backends.codegen import cache, tracing
from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import pt, pytensor

_NUMPY = {
    name: getattr(np, name)
    for name in ("exp", "expm1", "log", "log1p", "sqrt", "where", "maximum", "minimum")
} | {"erfc": special.erfc, "erfcinv": special.erfcinv}
_CHUNK = 4096
_LOCK = threading.RLock()


class Kernel:
    """A function of scalars with its derivatives, applied to each column of an array.

    ``graph`` takes ``variables`` inputs to differentiate by, then ``fixed`` others. The rows of
    the result are the value, the gradient if ``order`` is at least 1, and the upper triangle of
    the Hessian if it is 2. ``name`` must tell the graph from all others, since it keys the cache.
    """

    def __init__(
        self, name: str, graph: Callable[..., Tensor], variables: int, fixed: int, order: int
    ) -> None:
        self.name, self.width = f"{name}_{variables}_{order}", variables + fixed
        self.size = 1 + (order > 0) * variables + (order > 1) * variables * (variables + 1) // 2
        upper = np.triu_indices(variables)
        self.hessian_rows = np.zeros((variables, variables), dtype=int)
        self.hessian_rows[upper] = self.hessian_rows.T[upper] = (
            1 + variables + np.arange(len(upper[0]))
        )
        with _LOCK:
            stored = cache.load(self.name)
            self.source = stored[0] if stored else _differentiate(graph, variables, fixed, order)
            self.path = stored[1] if stored else cache.store(self.name, self.source)
        self._function = self.bind(_NUMPY)

    def bind(self, functions: Mapping[str, Any]) -> Callable[..., None]:
        """The kernel as a Python function that calls the given ``exp``, ``log`` and so on."""
        names = {**functions, "nan": np.nan, "inf": np.inf}
        text = "\n" + self.source  # In its file, a seal takes the first line.
        exec(compile(text, str(self.path or f"<{self.name}>"), "exec"), names)
        return names["kernel"]

    def __call__(self, inputs: Array) -> Array:
        out = np.empty((self.size, inputs.shape[1]))
        with np.errstate(all="ignore"):  # Both sides of every switch are computed.
            for start in range(0, inputs.shape[1], _CHUNK):
                part = slice(start, start + _CHUNK)
                self._function(list(inputs[:, part]), out[:, part])
        return out


def _differentiate(graph: Callable[..., Tensor], variables: int, fixed: int, order: int) -> str:
    inputs = [pt.dscalar() for _ in range(variables + fixed)]

    def gradient(value: Tensor, first: int = 0) -> list[Tensor]:
        return pytensor().grad(value, inputs[first:variables], disconnected_inputs="ignore")

    outputs = [graph(*inputs)]
    if order > 0:
        outputs += gradient(outputs[0])
    if order > 1:
        for i in range(variables):
            outputs += gradient(outputs[1 + i], i)
    return tracing.source(inputs, outputs)
