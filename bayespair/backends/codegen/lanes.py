"""Values that stand for several numbers at once, and write LLVM's code as they are computed with.

Running a kernel's source on these compiles it to the processor's vector instructions. Most of its
time goes on exponentials and logarithms. The C library's take one number at a time, and no library
of vector ones comes with Numba on every platform, so they are written here with no branch, good to
a few units in the last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

LANES = 8
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_TRUTHS = ir.VectorType(ir.IntType(1), LANES)
# The first part of log(2) is short, so that its product with an exponent is exact.
_LOG_2 = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_REST = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # Adding this rounds to a whole number, and puts it in the lowest bits.
_BIAS, _FRACTION_BITS = 1023, 52
_ONE_BITS, _ROOT_HALF_BITS = _BIAS << _FRACTION_BITS, 0x3FE6A09E667F3BCD


def _operator(instruction: str, *leading: str, swapped: bool = False) -> Callable[..., "Lanes"]:
    def operate(self: "Lanes", other: "Lanes | float") -> "Lanes":
        operands = [self.value, self.like(other).value][:: -1 if swapped else 1]
        return Lanes(self.builder, getattr(self.builder, instruction)(*leading, *operands))

    return operate


class Lanes:
    """Doubles, or truth values."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def like(self, other: "Lanes | float") -> "Lanes":
        """Another value of the same function: a plain number is put in every lane."""
        if isinstance(other, Lanes):
            return other
        kind = _TRUTHS if isinstance(other, bool) else DOUBLES
        return Lanes(self.builder, ir.Constant(kind, [other] * LANES))

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swapped=True)
    __and__ = __rand__ = _operator("and_")
    __or__ = __ror__ = _operator("or_")
    __lt__, __le__ = _operator("fcmp_ordered", "<"), _operator("fcmp_ordered", "<=")
    __gt__, __ge__ = _operator("fcmp_ordered", ">"), _operator("fcmp_ordered", ">=")
    __eq__: Any = _operator("fcmp_ordered", "==")
    __ne__: Any = _operator("fcmp_unordered", "!=")

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def __abs__(self) -> "Lanes":
        return self.intrinsic("fabs")

    def __pow__(self, exponent: "Lanes | float") -> "Lanes":
        return self.intrinsic("pow", exponent)

    def __rpow__(self, base: float) -> "Lanes":
        return self.like(base) ** self

    def intrinsic(self, name: str, *others: "Lanes | float") -> "Lanes":
        operands = [self.value, *(self.like(other).value for other in others)]
        kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(operands))
        function = self.builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind)
        return Lanes(self.builder, self.builder.call(function, operands))

    def where(self, yes: "Lanes | float", no: "Lanes | float") -> "Lanes":
        chosen = self.builder.select(self.value, self.like(yes).value, self.like(no).value)
        return Lanes(self.builder, chosen)

    def on_bits(self, *steps: tuple[str, int]) -> "Lanes":
        """Apply integer instructions, each with a constant, to the doubles' bits."""
        bits = self.builder.bitcast(self.value, _INTEGERS)
        for instruction, operand in steps:
            constant = ir.Constant(_INTEGERS, [operand] * LANES)
            bits = getattr(self.builder, instruction)(bits, constant)
        return Lanes(self.builder, self.builder.bitcast(bits, DOUBLES))

    def one_by_one(self, address: int) -> "Lanes":
        """Call the function of one double at an address, on each lane in turn."""
        builder, result = self.builder, self.value
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()]).as_pointer()
        function = builder.inttoptr(ir.IntType(64)(address), kind)
        for lane in map(ir.IntType(32), range(LANES)):
            found = builder.call(function, [builder.extract_element(self.value, lane)])
            result = builder.insert_element(result, found, lane)
        return Lanes(builder, result)


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """From the constant term up."""
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total.intrinsic("fmuladd", x, coefficient)
    return total


def _rounded(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


def _two_to(power: Lanes) -> Lanes:
    return (power + (_ROUNDER + _BIAS)).on_bits(("shl", _FRACTION_BITS))


def _reduced(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """``exp(x)`` as ``(1 + rise) * first * second``. Neither power of two overflows alone."""
    x = (x < -746.0).where(-746.0, (x > 710.0).where(710.0, x))
    power = _rounded(x * (1 / math.log(2)))
    rest = x - power * _LOG_2 - power * _LOG_2_REST
    rise = rest + rest * rest * _polynomial(rest, [1 / math.factorial(n) for n in range(2, 14)])
    half = _rounded(power * 0.5)
    return rise, _two_to(half), _two_to(power - half)


def exp(x: Lanes) -> Lanes:
    rise, first, second = _reduced(x)
    return (1.0 + rise) * first * second


def expm1(x: Lanes) -> Lanes:
    rise, first, second = _reduced(x)
    scale = first * second
    return (x > 40.0).where((1.0 + rise) * first * second, rise * scale + (scale - 1.0))


def log(x: Lanes) -> Lanes:
    """Split off a power of two, and sum the series of the inverse hyperbolic tangent."""
    subnormal = x < 2.0**-1022
    shifted = subnormal.where(x * 2.0**54, x).on_bits(("add", _ONE_BITS - _ROOT_HALF_BITS))
    exponent = shifted.on_bits(
        ("lshr", _FRACTION_BITS), ("or_", (_BIAS + _FRACTION_BITS) << _FRACTION_BITS)
    )
    power = exponent - subnormal.where(2.0**52 + _BIAS + 54, 2.0**52 + _BIAS)
    near_one = shifted.on_bits(("and_", 2**_FRACTION_BITS - 1), ("add", _ROOT_HALF_BITS))
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = ratio * _polynomial(ratio * ratio, [2 / n for n in range(1, 23, 2)])
    found = power * _LOG_2 + (series + power * _LOG_2_REST)
    return (x > 0.0).where((x < math.inf).where(found, x), (x == 0.0).where(-math.inf, math.nan))


def log1p(x: Lanes) -> Lanes:
    """The logarithm of the rounded sum, corrected for what rounding lost."""
    total = 1.0 + x
    lost = (x - (total - 1.0)) / total
    return log(total) + ((total > 0.0) & (total < math.inf)).where(lost, 0.0)
