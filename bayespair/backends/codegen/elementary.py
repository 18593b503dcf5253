"""Exponentials and logarithms with no branch, good to a few units in the last place.

Most of a kernel's time goes on these. The C library's take one number at a time, and no library
of vector ones comes with Numba on every platform.
"""

import math
from collections.abc import Sequence

from bayespair.backends.codegen.lanes import Lanes

# The first part of log(2) is short, so that its product with an exponent is exact.
_LOG_2 = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_REST = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # Adding this rounds to a whole number, and puts it in the lowest bits.
_BIAS, _FRACTION_BITS = 1023, 52
_ONE_BITS, _ROOT_HALF_BITS = _BIAS << _FRACTION_BITS, 0x3FE6A09E667F3BCD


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
