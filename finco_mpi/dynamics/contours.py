"""Contours in complex time: a spine along the nearly real channel, and a spur to each time."""

from dataclasses import dataclass
from math import inf, tau

import numpy as np
from numpy.typing import NDArray

from finco_mpi.dynamics.integrator import Batch, Complexes, Integers, Integrator, Reals
from finco_mpi.dynamics.state import (
    FORCE,
    KINETIC,
    PHASE,
    PZ,
    PZ2,
    TIME,
    Z2,
    Leg,
    P,
    S,
    Status,
    Z,
)

DEEPEST_CHANNEL = 3.0  # radians of imaginary time
FOLD_AFTER = 2.0  # periods


def prefactor(states: Complexes, gamma: float) -> Complexes:
    """xi' = 2γZ − iPz."""
    return 2 * gamma * states[:, Z] - 1j * states[:, PZ]


@dataclass(frozen=True)
class Arrival:
    """One row for each requested pair of a trajectory and a time."""

    channel: Complexes  # states where the spur leaves the spine
    end: Batch  # its PHASE columns hold the unwrapped arg xi' for each width
    backbone: Reals  # the part of that phase which is smooth in q0 and has no cuts


def follow_real_time(
    integrator: Integrator, start: Batch, rows: Integers, times: Reals, widths: tuple[float, ...]
) -> Arrival:
    """Carry start[rows[i]] to times[i] along the real axis. `rows` must be sorted."""
    start = start.take(np.arange(len(start.status)))
    for index, gamma in enumerate(widths):
        start.states[:, PHASE + index] = np.angle(prefactor(start.states, gamma))
    end = _visit(integrator, start, rows, times, Leg.STRAIGHT, widths)
    return Arrival(end.states, end, end.states[:, PHASE].real)


def follow_channel(
    integrator: Integrator,
    start: Batch,
    rows: Integers,
    times: Reals,
    widths: tuple[float, ...],
    stray: tuple[float, float] = (1.0, inf),
    fold: bool = True,
) -> Arrival:
    """Carry start[rows[i]] to times[i] along the guided contour. `rows` must be sorted.

    The phase of xi' is not continued along the spine, where zeros of xi' would leave islands of
    the wrong sign. The spine unwraps a round packet's xi', which has no zeros near real phase
    space; principal arguments then lead from that to the true tangent, and to each width.
    """
    matched = integrator.scales.metric / 2
    spine = start.take(np.arange(len(start.status)))
    spine.states[:, PHASE] = np.angle(prefactor(spine.states, matched))
    depth = DEEPEST_CHANNEL / integrator.scales.frequency
    integrator.advance(spine, Leg.SETTLE, spine.states[:, TIME] + depth, (matched,))
    settled = spine.states[:, PHASE].real.copy()
    _swap_in_round_tangent(spine.states, matched)

    periods = np.max(times, initial=0) * integrator.scales.frequency / tau
    if fold and periods > FOLD_AFTER and "t" not in integrator.system.potential.variables:
        end = _visit_folded(integrator, spine, rows, times)
    else:
        end = _visit(integrator, spine, rows, times, Leg.GUIDED, (matched,))

    states = end.states
    unwrapped, round_prefactor = states[:, PHASE].real.copy(), prefactor(states, matched)
    states[:, [Z, PZ]] = states[:, [Z2, PZ2]]
    true_prefactor = prefactor(states, matched)
    phase = unwrapped + np.angle(true_prefactor / round_prefactor)
    for index, gamma in enumerate(widths):
        states[:, PHASE + index] = phase + np.angle(prefactor(states, gamma) / true_prefactor)
    channel = states.copy()
    integrator.advance(end, Leg.STRAIGHT, times, widths, stray)
    return Arrival(channel, end, unwrapped - settled[rows])


def _swap_in_round_tangent(states: Complexes, matched: float) -> None:
    """Follow the tangent of a round packet with the same xi'; carry the true one along."""
    size = prefactor(states, matched) / (4 * matched)
    states[:, [Z2, PZ2]] = states[:, [Z, PZ]]
    states[:, Z], states[:, PZ] = size, 2j * matched * size


def _visit(
    integrator: Integrator,
    spine: Batch,
    rows: Integers,
    times: Reals,
    leg: Leg,
    widths: tuple[float, ...],
) -> Batch:
    """Walk each spine once, stopping at each of its times in turn."""
    order = np.lexsort((times, rows))
    turn = np.arange(len(rows)) - np.searchsorted(rows, rows)
    stops = spine.take(rows)
    for stop in range(turn.max(initial=-1) + 1):
        pairs = order[turn == stop]
        walking = stops.take(order[np.flatnonzero(turn == stop) - bool(stop)])
        integrator.advance(walking, leg, times[pairs], widths)
        stops.states[pairs], stops.status[pairs] = walking.states, walking.status
    return stops


def _visit_folded(integrator: Integrator, spine: Batch, rows: Integers, times: Reals) -> Batch:
    """Integrate one loop and one remainder; whole periods only add multiples of the loop's gain."""
    matched, mass = integrator.scales.metric / 2, integrator.system.mass
    loop = spine.take(np.arange(len(spine.status)))
    integrator.advance(loop, Leg.LOOP, times.max(), (matched,))
    closed: NDArray[np.bool_] = loop.status == Status.CLOSED
    gain = np.where(closed[:, None], loop.states - spine.states, 0)
    period = np.where(closed, gain[:, TIME].real, inf)[rows]
    loops = np.floor((times - spine.states[rows, TIME].real) / period)
    remainder = times - loops * gain[rows, TIME].real
    stops = _visit(integrator, spine, rows, remainder, Leg.GUIDED, (matched,))

    states = stops.states
    before = prefactor(states, matched)
    for column in (S, KINETIC, TIME):
        states[:, column] += loops * gain[rows, column]
    for z, pz in ((Z, PZ), (Z2, PZ2)):
        # Neighbours have another period, so a loop shifts a tangent along the flow.
        lag = np.where(closed, along_flow(integrator, spine.states, gain[:, z], gain[:, pz]), 0)
        states[:, z] += loops * lag[rows] * states[:, P] / mass
        states[:, pz] += loops * lag[rows] * states[:, FORCE]
    sheared = np.angle(prefactor(loop.states, matched) / prefactor(spine.states, matched))
    winding = np.where(closed, gain[:, PHASE].real - sheared, 0)
    states[:, PHASE] += loops * winding[rows] + np.angle(prefactor(states, matched) / before)
    return stops


def along_flow(
    integrator: Integrator, states: Complexes, dq: Complexes, dp: Complexes
) -> Complexes:
    """The shift in time that comes nearest to displacing each state by (dq, dp)."""
    metric = integrator.scales.metric
    velocity, force = states[:, P] / integrator.system.mass, states[:, FORCE]
    speed = metric * abs(velocity) ** 2 + abs(force) ** 2 / metric
    shift: Complexes = metric * velocity.conj() * dq + force.conj() * dp / metric
    return shift / (speed + 1e-300)


