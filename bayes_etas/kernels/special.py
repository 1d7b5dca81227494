"""Elementary functions without calls or branches. libm's are scalar and stop a loop from vectorising."""

import math

import numpy as np

from .jit import inline, subroutine

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ATANH_SERIES = tuple(2.0 / k for k in range(17, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))
_EXPREL_SLOPE_SERIES = tuple((k + 1) / math.factorial(k + 2) for k in range(9, -1, -1))


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inline
def log(x: float) -> float:
    """log(x) to 15 digits, for positive normal x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return np.int32(exponent) * math.log(2.0) + ratio * _horner(_ATANH_SERIES, ratio * ratio)


@inline
def exp(x: float) -> float:
    """exp(x) to 14 digits. It is 0 below -500, which keeps slow subnormal numbers out of the sums."""
    bounded = min(max(x, -500.0), 700.0)
    whole = np.floor(bounded * (1.0 / math.log(2.0)) + 0.5)
    rest = (bounded - whole * _LN2_HIGH) - whole * _LN2_LOW
    power = np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)
    return _horner(_EXP_SERIES, rest) * power if x > -500.0 else 0.0


@inline
def exprel(x: float) -> tuple[float, float]:
    """(exp(x) - 1)/x and its derivative, smooth through 0."""
    grown = exp(x)
    near_zero = abs(x) < 0.125
    inverse = 1.0 / (1.0 if near_zero else x)
    slope = _horner(_EXPREL_SLOPE_SERIES, x)
    value = grown - x * slope if near_zero else (grown - 1.0) * inverse
    return value, slope if near_zero else (grown - value) * inverse


@subroutine
def digamma(x: float) -> float:
    """The derivative of log Gamma, for x > 0."""
    total = 0.0
    while x < 12.0:
        total -= 1.0 / x
        x += 1.0
    y = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - y * _horner((1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12), y)
