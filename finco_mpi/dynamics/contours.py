"""Contours in complex time: a spine along the nearly real channel, and a spur to each time."""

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
    Q,
    S,
    Status,
    Z,
)

DEEPEST_CHANNEL = 3.0  # radians of imaginary time
FOLD_AFTER = 2.0  # periods


def prefactor(states: Complexes, gamma: float) -> Complexes:
    """xi' = 2γZ − iPz."""
    return 2 * gamma * states[:, Z] - 1j * states[:, PZ]


def follow_real_time(
    integrator: Integrator, start: Batch, rows: Integers, times: Reals, gamma: float
) -> Batch:
    """Carry start[rows[i]] to times[i] along the real axis. `rows` must be sorted."""
    start = start.copy()
    start.states[:, PHASE] = np.angle(prefactor(start.states, gamma))
    return _visit(integrator, start, rows, times, Leg.STRAIGHT, gamma)


def enter_channel(integrator: Integrator, start: Batch) -> Batch:
    """The start of the spine: move in imaginary time to where each trajectory is nearly real."""
    spine, matched = start.copy(), integrator.scales.matched_gamma
    spine.states[:, PHASE] = np.angle(prefactor(spine.states, matched))
    depth = DEEPEST_CHANNEL / integrator.scales.frequency
    integrator.advance(spine, Leg.SETTLE, spine.states[:, TIME] + depth, matched)
    return spine


def follow_channel(
    integrator: Integrator,
    spine: Batch,
    rows: Integers,
    times: Reals,
    gamma: float,
    fold: bool = True,
) -> Batch:
    """Carry spine[rows[i]] along the channel until Re t is times[i]. `rows` must be sorted."""
    spine, matched = spine.copy(), integrator.scales.matched_gamma
    follow_round_tangent(spine.states, matched)
    periods = np.max(times, initial=0) * integrator.scales.frequency / tau
    if fold and periods > FOLD_AFTER and "t" not in integrator.system.potential.variables:
        stops = _visit_folded(integrator, spine, rows, times)
    else:
        stops = _visit(integrator, spine, rows, times, Leg.GUIDED, matched)
    follow_true_tangent(stops.states, matched, gamma)
    return stops


def follow_round_tangent(states: Complexes, matched: float) -> None:
    """Unwrap a round packet's xi' from here on, and carry the true tangent along.

    The true xi' has zeros near the spine, and passing them would leave islands of the wrong sign.
    A round packet's has none near real phase space.
    """
    size = prefactor(states, matched) / (4 * matched)
    states[:, [Z2, PZ2]] = states[:, [Z, PZ]]
    states[:, Z], states[:, PZ] = size, 2j * matched * size


def follow_true_tangent(states: Complexes, matched: float, gamma: float) -> None:
    """Principal arguments lead back to the true tangent, and then to the width gamma.

    Their cuts point away from real phase space, into the sectors that selection removes.
    """
    round_prefactor = prefactor(states, matched)
    states[:, [Z, PZ]] = states[:, [Z2, PZ2]]
    true_prefactor = prefactor(states, matched)
    states[:, PHASE] += np.angle(true_prefactor / round_prefactor)
    states[:, PHASE] += np.angle(prefactor(states, gamma) / true_prefactor)


def _visit(
    integrator: Integrator,
    spine: Batch,
    rows: Integers,
    times: Reals,
    leg: Leg,
    gamma: float,
) -> Batch:
    """Walk each spine once, stopping at each of its times in turn."""
    order = np.lexsort((times, rows))
    turn = np.arange(len(rows)) - np.searchsorted(rows, rows)
    stops = spine.take(rows)
    for stop in range(turn.max(initial=-1) + 1):
        pairs = order[turn == stop]
        walking = stops.take(order[np.flatnonzero(turn == stop) - bool(stop)])
        integrator.advance(walking, leg, times[pairs], gamma)
        stops.states[pairs], stops.status[pairs] = walking.states, walking.status
    return stops


def _visit_folded(integrator: Integrator, spine: Batch, rows: Integers, times: Reals) -> Batch:
    """Integrate one loop and one remainder; whole periods only add multiples of the loop's gain."""
    matched, mass = integrator.scales.matched_gamma, integrator.system.mass
    loop = spine.copy()
    home = spine.states[:, Q], spine.states[:, P]
    integrator.advance(loop, Leg.SEEK, times.max(), matched, point=home)
    closed: NDArray[np.bool_] = loop.status == Status.MET
    gain = np.where(closed[:, None], loop.states - spine.states, 0)
    period = np.where(closed, gain[:, TIME].real, inf)[rows]
    loops = np.floor((times - spine.states[rows, TIME].real) / period)
    remainder = times - loops * gain[rows, TIME].real
    stops = _visit(integrator, spine, rows, remainder, Leg.GUIDED, matched)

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
