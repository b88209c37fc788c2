"""Walk through ψ(x, t) a few times at once, and check that the grid can stand for the packet."""

import logging
from collections.abc import Iterator
from weakref import WeakSet

import numpy as np

from finco_mpi.arrays import Complexes, Reals
from finco_mpi.errors import InputError
from finco_mpi.storage.result import Result

log = logging.getLogger(__name__)

VALUES_AT_ONCE = 2**20
MOST_MISSING = 0.01  # of the probability
FAST_WAVES = 0.8  # of the highest momentum that the grid can show

_warned_of = WeakSet[Result]()


def pass_on_warnings(result: Result) -> None:
    """Anything drawn from a doubtful result is doubtful, so that is logged, once."""
    if result.warnings and result not in _warned_of:
        _warned_of.add(result)
        log.warning(
            "warning: %s has warnings at %d of its times; `finco info` lists them",
            result.source,
            len({warning.t for warning in result.warnings}),
        )


def blocks(result: Result) -> Iterator[tuple[slice, Complexes]]:
    """Consecutive rows of ψ."""
    pass_on_warnings(result)
    size = max(VALUES_AT_ONCE // len(result.x), 1)
    for first in range(0, len(result.t), size):
        rows = slice(first, first + size)
        yield rows, result.psi[rows]


def spacing(result: Result) -> float:
    if len(result.x) < 2:
        raise InputError(f"{result.source} has ψ at one point only. Raise output.x.points.")
    return float(result.x[1] - result.x[0])


def momenta(result: Result) -> Reals:
    return np.asarray(2 * np.pi * np.fft.fftfreq(len(result.x), spacing(result)))


def require_inside(result: Result, t: Reals, held: Reals, whole: Reals) -> None:
    """`held` is the probability on the grid at each time, and `whole` that on the whole line."""
    for row in np.flatnonzero(~(held > (1 - MOST_MISSING) * whole)):
        raise InputError(
            f"output.x: at t = {t[row]:g} the grid from {result.x[0]:g} to {result.x[-1]:g} holds "
            f"only {held[row] / whole[row]:.1%} of the packet. Run again with a wider one."
        )


def require_resolved(result: Result, t: Reals, psi: Complexes, typical: Reals | float) -> None:
    """`typical` is the size of the momentum, known by other means: aliasing can look smooth."""
    power, highest = abs(np.fft.fft(psi)) ** 2, np.pi / spacing(result)
    fast = power[:, abs(momenta(result)) > FAST_WAVES * highest].sum(axis=1)
    coarse = (fast > MOST_MISSING / 10 * power.sum(axis=1)) | (typical > FAST_WAVES * highest)
    for row in np.flatnonzero(coarse):
        raise InputError(
            f"output.x: at t = {t[row]:g} the packet has shorter waves than steps of "
            f"{spacing(result):.3g} can show. Run again with more points."
        )
