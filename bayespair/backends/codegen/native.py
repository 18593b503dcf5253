"""Kernels compiled to machine code by Numba, and called by address.

A loop that takes addresses is compiled once for all models, and each kernel once for its family.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from bayespair.backends.codegen.kernels import Kernel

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
} | {"erfcinv": _erfcinv, "where": _where, "maximum": max}


@cache
def _compiled(kernel: Kernel) -> Any:
    signature = types.void(types.CPointer(types.float64), types.CPointer(types.float64))
    decorate = numba.cfunc(signature, cache=kernel.path.exists(), error_model="numpy")
    return decorate(kernel.bind("numba", _FUNCTIONS))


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
