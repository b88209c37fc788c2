"""Taylor-series arithmetic over all lanes.

`w` is a table whose rows hold LANES real parts and then LANES imaginary parts.
A series is named by its first row; its coefficient of order k is k rows further on.
"""

from typing import Any

from finco_mpi.kernels.jit import helper
from finco_mpi.kernels.lanes import LANES, read, spread, write

ORDER = 16
ROWS = ORDER + 1  # of one series
STRIDE = 2 * LANES  # numbers in a row


@helper
def load(w: Any, row: int) -> Any:
    return read(w, row * STRIDE) + 1j * read(w, row * STRIDE + LANES)


@helper
def store(w: Any, row: int, value: Any) -> None:
    write(w, row * STRIDE, value.real)
    write(w, row * STRIDE + LANES, value.imag)


@helper
def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """a b + c, in the order that makes four fused instructions of it."""
    real = c.real + a.real * b.real - a.imag * b.imag
    return real + 1j * (c.imag + a.real * b.imag + a.imag * b.real)


@helper
def get(w: Any, row: int, lane: int) -> complex:
    return complex(w[row * STRIDE + lane], w[row * STRIDE + LANES + lane])


@helper
def put(w: Any, row: int, lane: int, value: complex) -> None:
    w[row * STRIDE + lane] = value.real
    w[row * STRIDE + LANES + lane] = value.imag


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
