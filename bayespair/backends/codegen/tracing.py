"""Turn an elementwise PyTensor graph into straight-line Python that NumPy runs or LLVM compiles.

PyTensor's own linkers either spend longer compiling a Hessian than a hundred fits take, or
spend longer dispatching each node than computing it on a short series.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayespair.base.arrays import Tensor

_COMPARISONS = {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="}
_CONNECTIVES = {"AND": "&", "OR": "|"}
_TRUTHS = _COMPARISONS | _CONNECTIVES
_OPERATORS = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/", "Pow": "**"} | _TRUTHS
_FUNCTIONS = ("Abs", "Exp", "Expm1", "Log", "Log1p", "Sqrt", "Erfc", "Erfcinv")
_FORMS = {
    **{name: f"{{}} {sign} {{}}" for name, sign in _OPERATORS.items()},
    **{name: name.lower() + "({})" for name in _FUNCTIONS},
    "Neg": "-{}",
    "Switch": "where({}, {}, {})",
    "Maximum": "maximum({}, {})",
    "Minimum": "minimum({}, {})",
}
_COMPOUNDS = {"Sqr", "Sign", "Softplus", "Sigmoid"}
_VIEWS = {"DimShuffle", "DisconnectedGrad", "Cast", "Identity", "Second", "SpecifyShape"}
_ZERO, _ONE = "(0.0)", "(1.0)"


class _Program:
    """Assignments in order, each distinct expression made once."""

    def __init__(self) -> None:
        self.names: dict[tuple[str, ...], str] = {}
        self.steps: dict[str, tuple[str, ...]] = {}
        self._softplus_of: dict[str, str] = {}

    def emit(self, op: str, *args: str) -> str:
        if op in ("Add", "Mul", "Maximum", "Minimum", "AND", "OR") and len(args) > 2:
            return reduce(lambda a, b: self.emit(op, a, b), args)
        conditions = len(args) if op in _CONNECTIVES else int(op == "Switch")
        args = (*map(self._truth, args[:conditions]), *map(self._number, args[conditions:]))
        if op in ("Add", "Mul"):
            args = tuple(sorted(args))
        if (known := self._expand(op, args) or self._simplify(op, args)) is not None:
            return known
        key = (op, *args)
        if key not in self.names:
            self.names[key] = f"t{len(self.steps)}"
            self.steps[self.names[key]] = key
        return self.names[key]

    def _is_truth(self, x: str) -> bool:
        return self.steps.get(x, ("",))[0] in _TRUTHS

    def _truth(self, x: str) -> str:
        return x if self._is_truth(x) else self.emit("NEQ", x, _ZERO)

    def _number(self, x: str) -> str:
        """NumPy's sum of two truth values would be true, not 2."""
        return self.emit("Switch", x, _ONE, _ZERO) if self._is_truth(x) else x

    def _expand(self, op: str, args: tuple[str, ...]) -> str | None:
        """Spell out compound functions, so that they share one exponential."""
        x, emit = args[0], self.emit
        if op == "Sqr" or (op == "Pow" and args[1] == "(2.0)"):
            return emit("Mul", x, x)
        if op == "Pow" and args[1] == _ONE:
            return x
        if op == "Sign":
            return emit("Sub", emit("GT", x, _ZERO), emit("LT", x, _ZERO))
        if op == "Exp" and (step := self.steps.get(x, ("",)))[0] == "Neg":
            inner = self._softplus_of.get(step[1])
            return inner and emit("Sigmoid", emit("Neg", inner))
        if op not in ("Softplus", "Sigmoid"):
            return None
        small = emit("Exp", emit("Neg", emit("Abs", x)))
        if op == "Softplus":
            name = emit("Add", emit("Maximum", x, _ZERO), emit("Log1p", small))
            self._softplus_of[name] = x
            return name
        top = emit("Switch", emit("GT", x, _ZERO), _ONE, small)
        return emit("TrueDiv", top, emit("Add", _ONE, small))

    def _simplify(self, op: str, args: tuple[str, ...]) -> str | None:
        """Drop the zeros and ones that differentiation leaves behind."""
        first, last = args[0], args[-1]
        negated = self.steps.get(first, ("",))[0] == "Neg"
        if (op == "Mul" and _ZERO in args) or (op in ("TrueDiv", "Neg") and first == _ZERO):
            return _ZERO
        if (op == "Mul" and _ONE in args) or (op == "Add" and _ZERO in args):
            return last if first == (_ONE if op == "Mul" else _ZERO) else first
        if op == "Sub" and first[0] == last[0] == "(":
            return f"({float(first[1:-1]) - float(last[1:-1])!r})"
        if op == "Sub" and last in (first, _ZERO):
            return _ZERO if last == first else first
        if op == "Switch" and args[1] == last:
            return last
        if op == "Neg" and negated:
            return self.steps[first][1]
        if op == "Abs" and negated:
            return self.emit("Abs", self.steps[first][1])
        return None


def _operation(node: Any) -> str:
    """The name of what a node computes, if that is something a kernel can."""
    kind, result = type(node.op).__name__, node.outputs[0]
    name = type(node.op.scalar_op).__name__.removeprefix("Scalar") if kind == "Elemwise" else kind
    if result.ndim > 1:
        name = f"{name} of a matrix"
    elif name == "Cast" and not np.can_cast(node.inputs[0].dtype, result.dtype):
        name = f"Cast to {result.dtype}"
    elif name in _CONNECTIVES and result.dtype != "bool":
        name = f"{name} of integers"
    known = {*_FORMS, *_COMPOUNDS, *_VIEWS, "Sum"}
    if name not in known:
        raise NotImplementedError(
            f"A formula or its derivative uses PyTensor's {name}, which the code generator lacks. "
            f"Write it with {', '.join(sorted(known - _VIEWS))}, or add it to {__name__}."
        )
    return name


def _trace(program: _Program, known: dict[Tensor, list[str]], output: Tensor) -> str:
    """Visit a variable's ancestors. A vector, such as quadrature nodes, is a list of scalars."""
    stack = [output]
    while stack:
        variable = stack.pop()
        if variable in known:
            continue
        node = variable.owner
        if node is None:
            known[variable] = [f"({float(x) + 0.0!r})" for x in np.ravel(variable.data)]
        elif pending := [x for x in node.inputs if x not in known]:
            stack += [variable, *pending]
        else:
            op, args = _operation(node), [known[x] for x in node.inputs]
            rows = [[arg[i % len(arg)] for arg in args] for i in range(max(map(len, args)))]
            if op == "Sum":
                known[variable] = [program.emit("Add", _ZERO, *args[0])]
            elif op in _VIEWS:
                known[variable] = [row[-1 if op == "Second" else 0] for row in rows]
            else:
                known[variable] = [program.emit(op, *row) for row in rows]
    return known[output][0]


def source(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    """The text of ``kernel(x, out)``, which reads ``x[i]`` and fills ``out[j]``."""
    program = _Program()
    known = {x: [f"x[{i}]"] for i, x in enumerate(inputs)}
    results = [_trace(program, known, output) for output in outputs]

    # Walking backward finds the steps that are needed, and where each is last used.
    live, needed = set(results), []
    for name, (op, *args) in reversed(program.steps.items()):
        if name in live:
            needed.append((name, op, args, [a for a in dict.fromkeys(args) if a not in live]))
            live.update(args)

    # Reusing a name frees its array, which keeps NumPy's temporaries in the processor's cache.
    lines = ["def kernel(x, out):"]
    alias: dict[str, str] = {}
    free: list[str] = []
    for name, op, args, finished in reversed(needed):
        text = _FORMS[op].format(*(alias.get(arg, arg) for arg in args))
        free += [alias[arg] for arg in finished if arg in alias]
        alias[name] = free.pop() if free else name
        lines.append(f"    {alias[name]} = {text}")
    lines += [f"    out[{j}] = {alias.get(name, name)}" for j, name in enumerate(results)]
    return "\n".join(lines) + "\n"
