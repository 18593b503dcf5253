"""Values that stand for several numbers at once, and write LLVM's code as they are computed with.

Running a kernel's source on these compiles it to the processor's vector instructions.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

LANES = 8
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_TRUTHS = ir.VectorType(ir.IntType(1), LANES)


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
