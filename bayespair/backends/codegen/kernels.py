"""Small elementwise graphs, differentiated by PyTensor once and cached on disk."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import platformdirs
from scipy import special

from bayespair.backends.codegen import tracing
from bayespair.base.arrays import Array, Tensor
from bayespair.model.graph import pt, pytensor

_NUMPY = {
    name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "where", "maximum")
} | {"erfc": special.erfc, "erfcinv": special.erfcinv}
_CHUNK = 4096
_LOCK = threading.RLock()


@cache
def _folder() -> Path:
    """Where kernels are kept. Any change to the formulas leads to a new folder."""
    digest = hashlib.sha256()
    here = Path(__file__).parent
    model = here.parents[1] / "model"
    formulas = [
        file for name in ("copulas", "links", "margins") for file in model.glob(f"{name}/*.py")
    ]
    for file in sorted([*here.glob("*.py"), model / "graph.py", *formulas]):
        digest.update(file.read_bytes())
    root = os.environ.get("BAYESPAIR_CACHE") or platformdirs.user_cache_dir("bayespair")
    return Path(root) / "kernels" / digest.hexdigest()[:16]


class Kernel:
    """A function of scalars with its derivatives, applied to each column of an array.

    ``graph`` takes ``variables`` inputs to differentiate by, then ``fixed`` others. The rows of
    the result are the value, the gradient if ``order`` is at least 1, and the upper triangle of
    the Hessian if it is 2.
    """

    def __init__(
        self, name: str, graph: Callable[..., Tensor], variables: int, fixed: int, order: int
    ) -> None:
        self.name = f"{name}_{variables}_{order}"
        self.size = 1 + (order > 0) * variables + (order > 1) * variables * (variables + 1) // 2
        upper = np.triu_indices(variables)
        self.hessian_rows = np.zeros((variables, variables), dtype=int)
        self.hessian_rows[upper] = self.hessian_rows.T[upper] = (
            1 + variables + np.arange(len(upper[0]))
        )
        self.path = _folder() / f"{self.name}.py"
        with _LOCK:
            try:
                self.source = self.path.read_text()
            except OSError:
                self.source = _differentiate(graph, variables, fixed, order)
                self._store()
        self._function = self.bind("numpy", _NUMPY)

    def _store(self) -> None:
        with suppress(OSError):  # Without a cache, each process differentiates for itself.
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=self.path.parent, delete=False) as file:
                file.write(self.source)
            os.replace(file.name, self.path)

    def bind(self, backend: str, functions: Mapping[str, Any]) -> Callable[..., None]:
        """The kernel as a Python function that calls the given ``exp``, ``log`` and so on."""
        module = ModuleType(f"_bayespair_{backend}_{self.name}")
        vars(module).update(functions, nan=np.nan)
        sys.modules[module.__name__] = module  # Numba's cache finds a function by its module.
        exec(compile(self.source, str(self.path), "exec"), vars(module))
        return vars(module)["kernel"]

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
    slopes = gradient(outputs[0]) if order > 0 else []
    outputs += slopes
    for i, slope in enumerate(slopes if order > 1 else []):
        outputs += gradient(slope, i)
    return tracing.source(inputs, outputs)
