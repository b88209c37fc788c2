"""The compiled loop that steps a batch of trajectories, refilling lanes as they finish."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.kernels.jit import compiled, helper
from finco_mpi.kernels.lanes import LANES
from finco_mpi.kernels.series import ROWS, STRIDE, evaluate, evaluate_lane, get, load, put, store
from finco_mpi.kernels.taylor import Tape, expand
from finco_mpi.trajectories.state import (
    BRANCH,
    EVOLVED,
    FORCE,
    PHASE,
    PZ,
    TIME,
    P,
    Status,
    Z,
)
from finco_mpi.trajectories.steering import GOING, Control, choose_step, safe_radius

SPARE_ROWS = EVOLVED + 1  # after the series: the state one step on, and the step
STEPS_A_RADIAN = 200  # the most that a trajectory may take: some fifty times the usual
SHORTEST_STEP = 1e-7  # radians. Only a singularity forces a shorter one
PIECES = 8  # of a step that passes close to a zero of xi'
NOBODY = -1

# Where a trajectory is sent: a time, and for a seeking leg a point of phase space.
GOAL = np.dtype([(name, np.complex128) for name in ("time", "q", "p")])
# The row of the trajectory that a lane holds, its steps so far, and its status after this one.
SEAT = np.dtype([(name, np.int64) for name in ("row", "steps", "status")])


class Series(NamedTuple):
    """The table of Taylor series, how it is filled, and the series that need attention."""

    table: Reals
    tape: Tape
    carried: Integers  # those of the columns from BRANCH on
    hierarchy: Integers  # those among them that evolve
    exponents: Integers


class Queue(NamedTuple):
    """A batch on its way through the lanes."""

    states: Complexes
    status: Integers
    goals: NDArray[np.void]
    seats: NDArray[np.void]
    following: Integers  # one number: the next row to be seated


@helper
def _prefactor(w: Any, z: int, pz: int, lane: int, gamma: float) -> complex:
    return complex(2 * gamma * get(w, z, lane) - 1j * get(w, pz, lane))


@helper
def _crossing(old: complex, new: complex) -> int:
    """±1 if the chord from old to new crosses the negative real axis."""
    below, now_below = math.copysign(1, old.imag) < 0, math.copysign(1, new.imag) < 0
    turn = old.real * new.imag - old.imag * new.real
    if below == now_below or (turn > 0) == below:
        return 0
    return -1 if below else 1


@helper
def _turns(w: Any, ahead: int, lane: int, gamma: float) -> int:
    """Whole turns that the principal argument of xi' misses over this step."""
    old = _prefactor(w, Z * ROWS, PZ * ROWS, lane, gamma)
    new, turns = _prefactor(w, ahead + Z, ahead + PZ, lane, gamma), 0
    if (new * old.conjugate()).real < 0:  # a zero is near, and the chord may pass its wrong side
        for part in range(1, PIECES):
            step = get(w, ahead + EVOLVED, lane) * (part / PIECES)
            between = 2 * gamma * evaluate_lane(w, Z * ROWS, lane, step)[0]
            between -= 1j * evaluate_lane(w, PZ * ROWS, lane, step)[0]
            turns, old = turns + _crossing(old, between), between
    return int(turns + _crossing(old, new))


@helper
def _enter(w: Any, lane: int, row: Any, carried: Integers, gamma: float) -> None:
    for column in range(EVOLVED):
        put(w, column * ROWS, lane, row[column])
    for index in range(len(carried)):
        put(w, carried[index], lane, row[BRANCH + index])
    row[PHASE] -= cmath.phase(_prefactor(w, Z * ROWS, PZ * ROWS, lane, gamma))


@helper
def _leave(w: Any, lane: int, row: Any, carried: Integers, gamma: float) -> None:
    for column in range(EVOLVED):
        row[column] = get(w, column * ROWS, lane)
    for index in range(len(carried)):
        row[BRANCH + index] = get(w, carried[index], lane)
    row[PHASE] += cmath.phase(_prefactor(w, Z * ROWS, PZ * ROWS, lane, gamma))


@helper
def _refill(w: Any, queue: Queue, carried: Integers, gamma: float) -> int:
    """Seat waiting trajectories in the free lanes. Returns the number of busy ones."""
    busy, row = 0, queue.following[0]
    for lane in range(LANES):
        seat = queue.seats[lane]
        while seat["row"] == NOBODY and row < len(queue.status):
            if queue.status[row] == Status.ARRIVED:
                seat["row"], seat["steps"] = row, 0
                _enter(w, lane, queue.states[row], carried, gamma)
            row += 1
        busy += seat["row"] != NOBODY
    queue.following[0] = row
    return busy


@helper
def _decide(w: Any, lane: int, series: Series, queue: Queue, control: Control) -> complex:
    """A busy lane's next step. Its seat gets the status that it will then have."""
    seat, step = queue.seats[lane], 0j
    state, goal = queue.states[seat["row"]], queue.goals[seat["row"]]
    radius = safe_radius(
        w, lane, control.metric, control.tolerance, series.exponents, series.hierarchy
    )
    seat["steps"] += 1
    if not radius > 0:
        status = Status.OVERFLOW.value
    elif radius * control.frequency < SHORTEST_STEP:
        status = Status.SINGULARITY.value
    elif seat["steps"] > STEPS_A_RADIAN * (10 + control.frequency * abs(goal["time"].real)):
        status = Status.STEP_LIMIT.value
    else:
        now = get(w, TIME * ROWS, lane)
        status, step = choose_step(w, lane, now, state[TIME], goal, radius, control)
    if status != GOING:
        state[FORCE] = evaluate_lane(w, P * ROWS, lane, step)[1]
    seat["status"] = status
    return step


@compiled
def step_batch(series: Series, queue: Queue, control: Control, rounds: int) -> int:
    """Advance, in place, the states whose status is ARRIVED, by at most some rounds of steps.

    Returns the steps taken. Another call goes on with what is left of the queue.
    """
    w, ahead, total = series.table, len(series.table) // STRIDE - SPARE_ROWS, 0
    for _ in range(rounds):
        busy = _refill(w, queue, series.carried, control.gamma)
        if not busy:
            break
        total += busy
        expand(w, series.tape)
        for lane in range(LANES):
            free = queue.seats[lane]["row"] == NOBODY
            put(w, ahead + EVOLVED, lane, 0j if free else _decide(w, lane, series, queue, control))
        step = load(w, ahead + EVOLVED)
        for column in range(TIME):
            store(w, ahead + column, evaluate(w, column * ROWS, step))
        store(w, ahead + TIME, load(w, TIME * ROWS) + step)
        for lane in range(LANES):
            row = queue.seats[lane]["row"]
            if row != NOBODY:
                queue.states[row, PHASE] += math.tau * _turns(w, ahead, lane, control.gamma)
        for column in range(EVOLVED):
            store(w, column * ROWS, load(w, ahead + column))
        for first in series.hierarchy:
            store(w, first, evaluate(w, first, step))
        for lane in range(LANES):
            seat = queue.seats[lane]
            if seat["row"] != NOBODY and seat["status"] != GOING:
                _leave(w, lane, queue.states[seat["row"]], series.carried, control.gamma)
                queue.status[seat["row"]], seat["row"] = seat["status"], NOBODY
    return total
