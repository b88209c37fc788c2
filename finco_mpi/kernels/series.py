"""Taylor-series arithmetic over all lanes, which the generated kernels call.

`w` points at a table of series. A series is named by its first row; its coefficient of order k is
k rows further on.
"""

import cmath
import math
from typing import Any

from finco_mpi.kernels.jit import helper
from finco_mpi.kernels.lanes import LANES, STRIDE, load, multiply_add, spread

ORDER = 16
ROWS = ORDER + 1  # of one series


@helper
def get(w: Any, row: int, lane: int) -> complex:
    return complex(w[row * STRIDE + lane], w[row * STRIDE + LANES + lane])


@helper
def put(w: Any, row: int, lane: int, value: complex) -> None:
    w[row * STRIDE + lane] = value.real
    w[row * STRIDE + LANES + lane] = value.imag


@helper
def square_norm(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def reciprocal(z: complex) -> complex:
    scale = 1.0 / square_norm(z)  # numba's complex division raises on zero
    return complex(z.real * scale, -z.imag * scale)


@helper
def product(w: Any, a: int, b: int, k: int) -> Any:
    """Coefficient k of a b."""
    # Two running sums, since each multiply-add must wait for the one before it.
    even, odd = spread(0j), spread(0j)
    for j in range(0, k, 2):
        even = multiply_add(load(w, a + j), load(w, b + k - j), even)
        odd = multiply_add(load(w, a + j + 1), load(w, b + k - j - 1), odd)
    if k % 2 == 0:
        even = multiply_add(load(w, a + k), load(w, b), even)
    return even + odd


@helper
def square(w: Any, a: int, k: int) -> Any:
    total = spread(0j)
    for j in range((k + 1) // 2):
        total = multiply_add(load(w, a + j), load(w, a + k - j), total)
    if k % 2:
        return 2.0 * total
    return multiply_add(load(w, a + k // 2), load(w, a + k // 2), 2.0 * total)


@helper
def inverse(w: Any, out: int, a: int, k: int) -> Any:
    """Coefficient k > 0 of out = 1 / a."""
    return multiply_add(product(w, a + 1, out, k - 1), -1.0 * load(w, out), spread(0j))


@helper
def chain(w: Any, a: int, slope: int, k: int) -> Any:
    """Coefficient k > 0 of f(a), given the series of f'(a)."""
    total = spread(0j)
    for j in range(1, k + 1):
        total = multiply_add(float(j) * load(w, a + j), load(w, slope + k - j), total)
    return (1.0 / k) * total


@helper
def evaluate(w: Any, a: int, step: Any) -> Any:
    total = load(w, a + ORDER)
    for k in range(ORDER - 1, -1, -1):
        total = multiply_add(total, step, load(w, a + k))
    return total


@helper
def evaluate_lane(w: Any, a: int, lane: int, step: complex) -> tuple[complex, complex]:
    """Value and derivative."""
    value, slope = get(w, a + ORDER, lane), 0j
    for k in range(ORDER - 1, -1, -1):
        slope = slope * step + value
        value = value * step + get(w, a + k, lane)
    return value, slope


@helper
def exp(z: complex) -> complex:
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag))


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
