"""Contours in complex time: a spine along the nearly real channel, and a spur to each time."""

from math import inf, tau

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.trajectories.integrator import Batch, Integrator
from finco_mpi.trajectories.state import (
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


def enter_channel(integrator: Integrator, start: Batch, gamma: float) -> Batch:
    """The start of the spine: move in imaginary time to where each trajectory is nearly real."""
    spine = start.copy()
    spine.states[:, PHASE] = np.angle(prefactor(spine.states, gamma))
    depth = DEEPEST_CHANNEL / integrator.scales.frequency
    integrator.advance(spine, Leg.SETTLE, spine.states[:, TIME] + depth, gamma)
    return spine


def follow_spine(
    integrator: Integrator, spine: Batch, rows: Integers, times: Reals, gamma: float
) -> Batch:
    """Carry spine[rows[i]] along the channel until Re t is times[i]. `rows` must be sorted.

    The phase of xi' is continued all the way, as in the paper, so no period can be skipped.
    """
    return _visit(integrator, spine, rows, times, Leg.GUIDED, gamma)


def follow_channel(
    integrator: Integrator,
    spine: Batch,
    rows: Integers,
    times: Reals,
    gamma: float,
    fold: bool = True,
) -> Batch:
    """`follow_spine` without islands of wrong sign. The phase starts at the matched width."""
    spine, matched = spine.copy(), integrator.scales.matched_gamma
    follow_round_tangent(spine.states, matched)
    latest = np.zeros(len(spine.status))
    np.maximum.at(latest, rows, times)
    latest[latest * integrator.scales.frequency < FOLD_AFTER * tau] = 0
    if fold and latest.any() and "t" not in integrator.system.potential.variables:
        stops = _visit_folded(integrator, spine, rows, times, matched, latest)
    else:
        stops = follow_spine(integrator, spine, rows, times, matched)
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


def _visit_folded(
    integrator: Integrator, spine: Batch, rows: Integers, times: Reals, gamma: float, latest: Reals
) -> Batch:
    """Integrate one loop and one remainder; whole periods only add multiples of the loop's gain."""
    mass, metric = integrator.system.mass, integrator.scales.metric
    velocity, force = spine.states[:, P] / mass, spine.states[:, FORCE]
    # The flow itself counts the turns of xi'. A tangent across it measures dT/dE.
    across = np.column_stack([-force.conj() / metric, metric * velocity.conj()])
    first = spine.copy()
    first.states[:, [Z, PZ, Z2, PZ2]] = np.column_stack([velocity, force, across])
    loop, home = first.copy(), (spine.states[:, Q], spine.states[:, P])
    integrator.advance(loop, Leg.SEEK, latest, integrator.scales.matched_gamma, point=home)
    closed: NDArray[np.bool_] = loop.status == Status.MET
    gain = np.where(closed[:, None], loop.states - first.states, 0)
    lag = along_flow(integrator, spine.states, gain[:, Z2], gain[:, PZ2])
    shear = np.where(closed, lag / (velocity * across[:, 1] - force * across[:, 0] + 1e-300), 0)

    period = np.where(closed, gain[:, TIME].real, inf)[rows]
    loops = np.floor((times - spine.states[rows, TIME].real) / period)
    remainder = times - loops * gain[rows, TIME].real
    stops = _visit(integrator, spine, rows, remainder, Leg.GUIDED, gamma)

    states = stops.states
    before = prefactor(states, gamma)
    for column in (S, KINETIC, TIME):
        states[:, column] += loops * gain[rows, column]
    for z, pz in ((Z, PZ), (Z2, PZ2)):
        # A neighbour of another energy has another period, so each loop shifts it along the flow.
        energy_change = velocity * spine.states[:, pz] - force * spine.states[:, z]
        shift = loops * (shear * energy_change)[rows]
        states[:, z] += shift * states[:, P] / mass
        states[:, pz] += shift * states[:, FORCE]
    # Near a separatrix the channel may pass inside a zero of d xi / dt, and so miss the turn.
    turns = np.maximum(np.round(gain[rows, PHASE].real / tau), 1)
    states[:, PHASE] += tau * loops * turns + np.angle(prefactor(states, gamma) / before)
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
