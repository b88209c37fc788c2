"""Run a tape of series operations: from the state of every lane, its Taylor series in time."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Integers
from finco_mpi.kernels import functions
from finco_mpi.kernels.jit import helper
from finco_mpi.kernels.lanes import LANES, spread
from finco_mpi.kernels.series import (
    ORDER,
    chain,
    get,
    inverse,
    load,
    multiply_add,
    product,
    put,
    square,
    store,
)


class Operation(IntEnum):
    SUM = 0  # of terms
    INTEGRAL = 1  # of a sum of terms over time
    RECIPROCAL = 2
    EXP = 3
    LOG = 4
    SIN = 5
    COS = 6
    SINH = 7
    COSH = 8
    TANH = 9
    SECH = 10
    ERF = 11


# A series is named by its first row. `out` is the series that an instruction writes. A sum takes
# the terms from `a` up to `b`; a function's argument is the series `a`, and its slope is `b`.
INSTRUCTION = np.dtype([(name, np.int64) for name in ("operation", "out", "a", "b")])
# factor × a × b, where either series may be ABSENT.
TERM = np.dtype([("a", np.int64), ("b", np.int64), ("factor", np.complex128)])
ABSENT = -1


class Tape(NamedTuple):
    instructions: NDArray[np.void]
    terms: NDArray[np.void]
    blocks: Integers  # where each begins, and the last ends. A block is run through all orders


@helper
def expand(w: Any, tape: Tape) -> None:
    """Fill the table of series, given order 0 of each variable and of each logarithm's sheet."""
    for block in range(len(tape.blocks) - 1):
        for k in range(ORDER):
            by = 1.0 / (k + 1)
            for index in range(tape.blocks[block], tape.blocks[block + 1]):
                line = tape.instructions[index]
                operation, out, a, b = line["operation"], line["out"], line["a"], line["b"]
                if operation <= Operation.INTEGRAL:
                    total = _sum(w, tape.terms, a, b, k)
                    if operation == Operation.SUM:
                        store(w, out + k, total)
                    else:
                        store(w, out + k + 1, by * total)
                elif k == 0:
                    _begin(w, operation, out, a)
                elif operation == Operation.RECIPROCAL:
                    store(w, out + k, inverse(w, out, a, k))
                else:
                    store(w, out + k, chain(w, a, b, k))


@helper
def _sum(w: Any, terms: Any, first: int, last: int, k: int) -> Any:
    total = spread(0j)
    for index in range(first, last):
        term = terms[index]
        a, b = term["a"], term["b"]
        if b == ABSENT:
            value = spread(1.0 * (k == 0) + 0j) if a == ABSENT else load(w, a + k)
        else:
            value = square(w, a, k) if a == b else product(w, a, b, k)
        factor = term["factor"]
        if factor.imag == 0:
            total = total + factor.real * value
        else:
            total = multiply_add(spread(factor), value, total)
    return total


@helper
def _begin(w: Any, operation: int, out: int, a: int) -> None:
    """Order 0 of a function."""
    for lane in range(LANES):
        z = get(w, a, lane)
        if operation == Operation.RECIPROCAL:
            value = functions.reciprocal(z)
        elif operation == Operation.EXP:
            value = functions.exp(z)
        elif operation == Operation.LOG:
            value = functions.log_near(z, get(w, out, lane))
        elif operation == Operation.SIN:
            value = functions.sin(z)
        elif operation == Operation.COS:
            value = functions.cos(z)
        elif operation == Operation.SINH:
            value = functions.sinh(z)
        elif operation == Operation.COSH:
            value = functions.cosh(z)
        elif operation == Operation.TANH:
            value = functions.tanh(z)
        elif operation == Operation.SECH:
            value = functions.sech(z)
        else:
            value = functions.erf(z)
        put(w, out, lane, value)
