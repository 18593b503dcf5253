"""PyTensor, imported on first use, and the stable building blocks of every graph."""

import atexit
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from bayespair.base.arrays import Tensor

# Cumulative probabilities travel as log-odds, which hold both tails to full precision. LIMIT
# stands for infinity: exp(-150) is negligible, yet the fourth powers that second derivatives
# divide by do not underflow.
LIMIT = 150.0
EXACT = 100.0


@cache
def pytensor() -> ModuleType:
    """Import PyTensor, which fails at import unless it can make a folder in the user's home."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" not in sys.modules and "compiledir" not in flags:
        try:
            folder = Path.home() / ".pytensor"
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            spare = tempfile.mkdtemp(prefix="bayespair-")
            atexit.register(shutil.rmtree, spare, ignore_errors=True)
            # PyTensor splits its flags as a shell would, which strips bare backslashes.
            setting = f"base_compiledir={shlex.quote(spare)}"
            os.environ["PYTENSOR_FLAGS"] = f"{setting},{flags}".rstrip(",")
    import_module("pytensor.tensor")
    return import_module("pytensor")


class _Tensors:
    """Stands for ``pytensor.tensor``: a fit whose kernels are cached never imports it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(pytensor().tensor, name)


pt: Any = _Tensors()


def constant(x: Tensor) -> Tensor:
    """Hide a value from differentiation."""
    return pytensor().gradient.disconnected_grad(x)


def probability(odds: Tensor) -> Tensor:
    """The inverse of the log-odds, with a derivative that is accurate in both tails."""
    return pt.exp(-pt.softplus(-odds))


def log1mexp(x: Tensor) -> Tensor:
    """``log(1 - exp(-x))`` for positive ``x``, to absolute precision."""
    return pt.log(-pt.expm1(-x))


def saturate(odds: Tensor) -> Tensor:
    """Bend log-odds beyond 100 (a probability of 4e-44) so that they stay below LIMIT.

    Unlike a clip this keeps every state's probability positive and every gradient pointing home,
    which a sampler that starts far away needs.
    """
    room = LIMIT - EXACT
    sign = pt.switch(odds < 0, -1.0, 1.0)
    far = sign * odds > EXACT
    excess = pt.log1p(pt.switch(far, sign * odds - EXACT, 0.0) / room)
    return pt.switch(far, sign * (EXACT + room * excess / (1 + excess)), odds)


def with_gradient(
    value: Callable[..., Tensor], gradient: Callable[..., Sequence[Tensor]], *inputs: Tensor
) -> Tensor:
    """``value(*inputs)``, differentiated through a closed-form gradient.

    The added term is zero, and is the trapezoid rule for a step away from the inputs, so first
    and second derivatives are exact. It needs no custom Op, and so runs on every back end.
    """
    fixed = [constant(x) for x in inputs]
    steps = zip(inputs, fixed, gradient(*inputs), strict=True)
    return value(*fixed) + sum((x - x0) * (g + constant(g)) / 2 for x, x0, g in steps)
