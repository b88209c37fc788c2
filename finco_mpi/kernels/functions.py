"""Complex functions for compiled code. All but the last three take a number or lanes alike."""

import cmath
import math
from typing import Any

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.kernels.jit import helper
from finco_mpi.kernels.lanes import power_of_two

# Taylor coefficients, highest first, that reach rounding after the reductions below.
_EXP = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ARCTAN = np.array([(-1) ** k / (2 * k + 1) for k in range(10, -1, -1)])
_LN2 = math.log(2)


@helper
def square_norm(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


@helper
def size_of(z: Any) -> Any:
    """|z|, without the care for overflow that makes `abs` slow."""
    return np.sqrt(square_norm(z))


@helper
def reciprocal(z: Any) -> Any:
    return z.conjugate() * (1.0 / square_norm(z))


@helper
def polynomial(coefficients: Any, x: Any) -> Any:
    """Of four terms or more, highest first. Horner's rule in two halves, which run side by side."""
    square, count = x * x, len(coefficients)
    first = coefficients[0] * square + coefficients[2]
    second = coefficients[1] * square + coefficients[3]
    for k in range(4, count - 1, 2):
        first, second = first * square + coefficients[k], second * square + coefficients[k + 1]
    if count & 1:
        return first * square + coefficients[count - 1] + second * x
    return first * x + second


@helper
def exp(z: Any) -> Any:
    """Whole doublings and turns are taken out, and an eighth of the rest is summed as a series."""
    real = np.minimum(np.maximum(z.real, -1023 * _LN2), 1024 * _LN2)
    doublings, turns = np.rint(real * (1 / _LN2)), np.rint(z.imag * (1 / math.tau))
    rest = (real - doublings * _LN2) + 1j * (z.imag - turns * math.tau)
    value = polynomial(_EXP, 0.125 * rest)
    for _ in range(3):
        value = value * value
    return power_of_two(doublings) * value


@helper
def phase(z: Any) -> Any:
    """The principal argument. Adding |z| halves it, until the series of arctan serves."""
    x, y = abs(z.real), z.imag
    for _ in range(3):
        x = x + np.sqrt(x * x + y * y)
    slope = y / (x + 1e-300)
    angle = 8 * slope * polynomial(_ARCTAN, slope * slope)
    return np.where(z.real < 0, np.copysign(math.pi, y) - angle, angle)


@helper
def sinh(z: Any) -> Any:
    return 0.5 * (exp(z) - exp(-z))


@helper
def cosh(z: Any) -> Any:
    return 0.5 * (exp(z) + exp(-z))


@helper
def sin(z: Any) -> Any:
    return -1j * sinh(1j * z)


@helper
def cos(z: Any) -> Any:
    return cosh(1j * z)


@helper
def sech(z: Any) -> Any:
    decay = exp(np.where(z.real > 0, -z, z))
    return 2 * decay * reciprocal(1 + decay * decay)


@helper
def tanh(z: Any) -> Any:
    sign = np.where(z.real > 0, 1.0, -1.0)
    decay = exp(-2 * sign * z)
    return sign * (1 - decay) * reciprocal(1 + decay)


def _faddeeva_series(terms: int, scale: float) -> Reals:
    """J. A. C. Weideman's expansion of exp(z²) erfc z in powers of (scale − z) / (scale + z)."""
    angles = np.pi * np.arange(1 - 2 * terms, 2 * terms) / (2 * terms)
    t = scale * np.tan(angles / 2)
    waves = np.cos(np.arange(terms, 0, -1)[:, None] * angles)
    return np.asarray((waves * np.exp(-t * t) * (scale**2 + t * t)).sum(axis=1) / (4 * terms))


_FADDEEVA_SCALE = 5.3  # with 40 terms, good to rounding in the whole right half plane
_FADDEEVA = _faddeeva_series(40, _FADDEEVA_SCALE)


@helper
def erf(z: Any) -> Any:
    sign = np.where(z.real > 0, 1.0, -1.0)
    pole = reciprocal(_FADDEEVA_SCALE + sign * z)
    total = polynomial(_FADDEEVA, (_FADDEEVA_SCALE - sign * z) * pole)
    return sign * (1 - exp(-z * z) * pole * (2 * total * pole + 1 / math.sqrt(math.pi)))


@helper
def sqrt(z: complex) -> complex:
    """The principal root."""
    larger = math.sqrt((math.sqrt(square_norm(z)) + abs(z.real)) / 2)
    smaller = abs(z.imag) / (2 * larger + 1e-300)
    real, imag = (larger, smaller) if z.real >= 0 else (smaller, larger)
    return complex(real, math.copysign(imag, z.imag))


@helper
def log_near(z: complex, previous: complex) -> complex:
    """The logarithm on the sheet of its previous value; the principal one if that is 0."""
    angle = cmath.phase(z)
    turns = math.floor((previous.imag - angle) / math.tau + 0.5)
    return complex(math.log(abs(z)), angle + math.tau * turns)


@helper
def first_above(values: Any, first: int, last: int, least: Any) -> int:
    """By bisection of a sorted stretch. `last` if there is none."""
    while first < last:
        middle = (first + last) >> 1
        first, last = (first, middle) if values[middle] > least else (middle + 1, last)
    return first
