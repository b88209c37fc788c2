"""Functions of one complex number, for compiled code."""

import cmath
import math

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.kernels.jit import helper


@helper
def square_norm(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def reciprocal(z: complex) -> complex:
    scale = 1.0 / square_norm(z)
    return complex(z.real * scale, -z.imag * scale)


@helper
def exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag))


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
def sinh(z: complex) -> complex:
    return 0.5 * (exp(z) - exp(-z))


@helper
def cosh(z: complex) -> complex:
    return 0.5 * (exp(z) + exp(-z))


@helper
def sin(z: complex) -> complex:
    return -1j * sinh(1j * z)


@helper
def cos(z: complex) -> complex:
    return cosh(1j * z)


@helper
def sech(z: complex) -> complex:
    decay = exp(-z if z.real > 0 else z)
    return 2 * decay * reciprocal(1 + decay * decay)


@helper
def tanh(z: complex) -> complex:
    sign = 1.0 if z.real > 0 else -1.0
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
def erf(z: complex) -> complex:
    sign = 1.0 if z.real > 0 else -1.0
    pole, total = reciprocal(_FADDEEVA_SCALE + sign * z), 0j
    for coefficient in _FADDEEVA:
        total = total * (_FADDEEVA_SCALE - sign * z) * pole + coefficient
    return sign * (1 - exp(-z * z) * pole * (2 * total * pole + 1 / math.sqrt(math.pi)))
