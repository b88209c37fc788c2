"""The compiled loop that steps a batch of trajectories, refilling lanes as they finish."""

import cmath
import math
from typing import Any

from numba import types

from finco_mpi.kernels.jit import compiled, helper
from finco_mpi.kernels.lanes import LANES, call_expand, load, pointer, store
from finco_mpi.kernels.series import ROWS, evaluate, evaluate_lane, get, put, square_norm
from finco_mpi.trajectories.state import (
    BRANCH,
    EVOLVED,
    FORCE,
    PHASE,
    PZ,
    TIME,
    Leg,
    P,
    Q,
    Status,
    Z,
)
from finco_mpi.trajectories.steering import channel_offset, guided_step, safe_radius, step_to_point

GOING = -1
SPARE_ROWS = EVOLVED + 1  # after the series: the state one step on, and the step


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
        for part in range(1, 8):
            step = get(w, ahead + EVOLVED, lane) * (part / 8)
            between = 2 * gamma * evaluate_lane(w, Z * ROWS, lane, step)[0]
            between -= 1j * evaluate_lane(w, PZ * ROWS, lane, step)[0]
            turns, old = turns + _crossing(old, between), between
    return int(turns + _crossing(old, new))


@helper
def _choose(
    w: Any,
    lane: int,
    leg: int,
    start: complex,
    goal: Any,
    radius: float,
    gamma: float,
    control: Any,
) -> tuple[int, complex]:
    """The lane's status after its next step, and that step."""
    metric, frequency, _, stray_limit = control
    now = get(w, TIME * ROWS, lane)
    left = goal[0] - now
    if leg == Leg.STRAIGHT:
        q, p = get(w, Q * ROWS, lane), get(w, P * ROWS, lane)
        if gamma * q.imag**2 + p.imag**2 / (4 * gamma) > stray_limit:
            return Status.STRAYED.value, 0j
        length = math.sqrt(square_norm(left))
        return (
            (Status.ARRIVED.value, left) if length <= radius else (GOING, left * (radius / length))
        )
    if leg == Leg.SETTLE:
        offset, radius = channel_offset(w, lane, metric), 0.99 * radius
        room = min(radius, abs(goal[0] - start) - abs(now - start))
        done = abs(offset) * frequency < 0.02 or room < min(radius, abs(offset))
        rise = min(max(offset, -room), room)
        # In free flight xi' has a zero on the imaginary axis, which must be passed on the right.
        return Status.ARRIVED.value if done else GOING, complex(0.1 * abs(rise), rise)
    away = min(radius, 0.3 / frequency)  # a loop must not close on its own start
    if leg == Leg.SEEK and (now - start).real > away:
        found, step = step_to_point(w, lane, metric, radius, goal[1], goal[2])
        if found and (now + step - start).real > away:
            return Status.MET.value, step
    step = guided_step(w, lane, metric, radius, max(left.real, 0.0))
    return Status.ARRIVED.value if step.real >= left.real else GOING, step


@helper
def _enter(w: Any, lane: int, row: Any, carried: Any, gamma: float) -> None:
    for column in range(EVOLVED):
        put(w, column * ROWS, lane, row[column])
    for index in range(len(carried)):
        put(w, carried[index], lane, row[BRANCH + index])
    row[PHASE] -= cmath.phase(_prefactor(w, Z * ROWS, PZ * ROWS, lane, gamma))


@helper
def _leave(w: Any, lane: int, row: Any, carried: Any, gamma: float) -> None:
    for column in range(EVOLVED):
        row[column] = get(w, column * ROWS, lane)
    for index in range(len(carried)):
        row[BRANCH + index] = get(w, carried[index], lane)
    row[PHASE] += cmath.phase(_prefactor(w, Z * ROWS, PZ * ROWS, lane, gamma))


_INTS = types.int64[::1]


@compiled(
    types.int64(
        types.intp, types.float64[::1], types.complex128[::1], _INTS, _INTS, _INTS, _INTS,
        types.complex128[:, ::1], types.complex128[:, ::1], _INTS, types.int64,
        types.float64, types.UniTuple(types.float64, 4), types.int64,
    )
)  # fmt: skip
def step_batch(
    expand: int,
    table: Any,
    constants: Any,
    carried: Any,
    exponents: Any,
    hierarchy: Any,
    lanes: Any,
    states: Any,
    goals: Any,
    status: Any,
    leg: int,
    gamma: float,
    control: Any,
    steps_a_radian: int,
) -> int:
    """Advance, in place, each state whose status is ARRIVED. Returns the steps taken.

    `carried` lists the series of the columns from BRANCH on; those in `hierarchy` evolve.
    """
    w, ahead = pointer(table), len(table) // (2 * LANES) - SPARE_ROWS
    owner, steps, outcome = lanes[:LANES], lanes[LANES : 2 * LANES], lanes[2 * LANES :]
    owner[:] = -1
    following, total = 0, 0
    while True:
        busy = 0
        for lane in range(LANES):
            while owner[lane] < 0 and following < len(states):
                if status[following] == Status.ARRIVED:
                    owner[lane], steps[lane] = following, 0
                    _enter(w, lane, states[following], carried, gamma)
                    put(w, TIME * ROWS + 1, lane, 1 + 0j)
                following += 1
            busy += owner[lane] >= 0
        if not busy:
            return total
        total += busy
        call_expand(expand, w, pointer(constants))
        for lane in range(LANES):
            step, i = 0j, owner[lane]
            if i >= 0:
                radius = safe_radius(w, lane, control[0], control[2], exponents, hierarchy)
                steps[lane] += 1
                if not radius > 0:
                    outcome[lane] = Status.OVERFLOW
                elif radius * control[1] < 1e-7:
                    outcome[lane] = Status.SINGULARITY
                elif steps[lane] > steps_a_radian * (10 + control[1] * abs(goals[i, 0].real)):
                    outcome[lane] = Status.STEP_LIMIT
                else:
                    outcome[lane], step = _choose(
                        w, lane, leg, states[i, TIME], goals[i], radius, gamma, control
                    )
                if outcome[lane] != GOING:
                    states[i, FORCE] = evaluate_lane(w, P * ROWS, lane, step)[1]
            put(w, ahead + EVOLVED, lane, step)
        for column in range(TIME):
            store(w, ahead + column, evaluate(w, column * ROWS, load(w, ahead + EVOLVED)))
        store(w, ahead + TIME, load(w, TIME * ROWS) + load(w, ahead + EVOLVED))
        for lane in range(LANES):
            if owner[lane] >= 0:
                states[owner[lane], PHASE] += math.tau * _turns(w, ahead, lane, gamma)
        for column in range(EVOLVED):
            store(w, column * ROWS, load(w, ahead + column))
        for row in hierarchy:
            store(w, row, evaluate(w, row, load(w, ahead + EVOLVED)))
        for lane in range(LANES):
            if owner[lane] >= 0 and outcome[lane] != GOING:
                _leave(w, lane, states[owner[lane]], carried, gamma)
                status[owner[lane]], owner[lane] = outcome[lane], -1
