"""Which trajectory sits in which lane, where it is sent, and what its next step is."""

from typing import Any

import numpy as np

from finco_mpi.arrays import Integers
from finco_mpi.kernels.jit import helper
from finco_mpi.kernels.lanes import LANES
from finco_mpi.kernels.series import ROWS, get, load, put, store
from finco_mpi.trajectories.state import Leg, Status
from finco_mpi.trajectories.steering import (
    Control,
    choose_steps,
    guard_tails,
    step_to_line,
    step_to_point,
)

STEPS_A_RADIAN = 200  # the most that a trajectory may take: some fifty times the usual
SHORTEST_STEP = 1e-7  # radians. Only a singularity forces a shorter one
LEAST_LOOP = 0.3  # radians: a loop must not close on its own start
NOBODY = -1

# Where a trajectory is sent: a time, and for some legs a point or a line of phase space.
# A trajectory that stops several times has a row for each: `onward` is the next one's, or NOBODY.
PLACE = ("q", "p", "level")
GOAL = np.dtype(
    [("time", complex), ("onward", np.int64), ("is_first", bool), *((n, complex) for n in PLACE)]
)
# The row of the trajectory that a lane holds, its steps so far, and its status after this one.
SEAT = np.dtype([(name, np.int64) for name in ("row", "steps", "status")])
STEP_ROWS = 4  # of the table: the step, and room to work it out
_START, _TARGET, _VERDICT = range(1, STEP_ROWS)


@helper
def set_steps(
    w: Any, out: int, time: int, radius: Any, exponents: Integers, queue: Any, control: Control
) -> None:
    """Write the steps in the row `out`, and give each seat the status that it will then have.

    `time` is a column of the queue's states.
    """
    for lane in range(LANES):
        row = queue.seats[lane]["row"]
        if row != NOBODY:
            put(w, out + _START, lane, queue.states[row, time])
            put(w, out + _TARGET, lane, queue.goals[row]["time"])
    now, radius = load(w, time * ROWS), guard_tails(w, radius, exponents)
    gone, left = now - load(w, out + _START), load(w, out + _TARGET) - now
    status, steps = choose_steps(w, gone, left, radius, control)
    store(w, out, steps)
    store(w, out + _START, gone)
    store(w, out + _VERDICT, status + 1j * radius)
    for lane in range(LANES):
        if queue.seats[lane]["row"] == NOBODY:
            put(w, out, lane, 0j)
        else:
            _confirm(w, out, lane, queue, control)


@helper
def _confirm(w: Any, out: int, lane: int, queue: Any, control: Control) -> None:
    """Overrule a lane's step if it has failed, or if the place that it looks for is near."""
    seat, verdict, gone = (
        queue.seats[lane],
        get(w, out + _VERDICT, lane),
        get(w, out + _START, lane),
    )
    goal, radius, step = queue.goals[seat["row"]], verdict.imag, 0j
    seat["steps"], seat["status"] = seat["steps"] + 1, int(verdict.real)
    away = min(radius, LEAST_LOOP / control.frequency)
    if not radius > 0:
        seat["status"] = Status.OVERFLOW
    elif radius * control.frequency < SHORTEST_STEP:
        seat["status"] = Status.SINGULARITY
    elif seat["steps"] > STEPS_A_RADIAN * (10 + control.frequency * abs(goal["time"].real)):
        seat["status"] = Status.STEP_LIMIT
    elif control.leg == Leg.ABREAST:
        seat["status"], step = step_to_line(w, lane, gone, goal, radius, control)
    elif control.leg == Leg.SEEK and gone.real > away:
        found, step = step_to_point(w, lane, radius, goal["q"], goal["p"], control)
        if not (found and (gone + step).real > away):
            return
        seat["status"] = Status.MET
    else:
        return
    put(w, out, lane, step)
