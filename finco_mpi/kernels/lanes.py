"""LANES numbers that move together in vector registers, one for each trajectory in flight.

Lanes take all arithmetic, and np.where in place of `if`. These functions say in NumPy what the
compiler's own versions of them do.
"""

from typing import Any

import numpy as np

LANES = 8


def read(array: Any, start: int) -> Any:
    """LANES neighbours in a row of real numbers."""
    return array[start : start + LANES].copy()


def write(array: Any, start: int, value: Any) -> None:
    array[start : start + LANES] = value


def spread(number: complex) -> Any:
    """The same number in every lane."""
    return np.full(LANES, number)


def power_of_two(exponent: Any) -> Any:
    """For a whole number, held as a float. 0 at −1023, and infinite at 1024."""
    return np.where(exponent > -1023, np.exp2(exponent), 0.0)
