"""Kernels compiled to machine code by Numba, and called by address.

A loop that takes addresses is compiled once for all models, and each kernel once for its family.
"""

import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from bayespair.backends.codegen.cache import drop_cut_pickles, is_trusted
from bayespair.backends.codegen.kernels import Kernel
from bayespair.base.fingerprint import PACKAGE

binding.add_symbol(
    "bayespair_ndtri", get_cython_function_address("scipy.special.cython_special", "ndtri")
)
_ndtri = types.ExternalFunction("bayespair_ndtri", types.float64(types.float64, types.intc))


@numba.njit
def _erfcinv(x: float) -> float:
    return -_ndtri(x / 2, np.intc(0)) / math.sqrt(2.0)


@numba.njit
def _where(condition: float, yes: float, no: float) -> float:
    return yes if condition else no


_FUNCTIONS = {
    name: getattr(math, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "erfc")
} | {"erfcinv": _erfcinv, "where": _where, "maximum": max, "minimum": min}


def can_cache(function: Callable[..., Any]) -> bool:
    """Whether Numba has a safe place for this function's machine code, cleared of cut files."""
    try:
        folder = Path(numba.njit(function, cache=True).stats.cache_path).resolve()
        # Whoever can write inside the package has no need of the cache to run their code.
        if not (folder.is_relative_to(PACKAGE) or is_trusted(folder)):
            return False
        source = Path(function.__code__.co_filename).stem
        drop_cut_pickles(folder, f"{source}.{function.__name__}-*")
    except (RuntimeError, OSError):  # Numba raises the first where it can write nowhere.
        return False
    return True


@cache
def _compiled(kernel: Kernel) -> Any:
    signature = types.void(types.CPointer(types.float64), types.CPointer(types.float64))
    function = kernel.bind("numba", _FUNCTIONS)
    return numba.cfunc(signature, cache=can_cache(function), error_model="numpy")(function)


def address(kernel: Kernel) -> int:
    """Where the kernel's machine code lies in this process."""
    return int(_compiled(kernel).address)


@intrinsic
def call(context: Any, target: Any, inputs: Any, outputs: Any) -> Any:
    """Inside compiled code, run the kernel at an address on two contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        function = ir.FunctionType(ir.VoidType(), [pointer, pointer]).as_pointer()
        data = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[1:], args[1:], strict=True)
        ]
        builder.call(builder.inttoptr(args[0], function), data)
        return context.get_dummy_value()

    return types.void(types.int64, inputs, outputs), generate
