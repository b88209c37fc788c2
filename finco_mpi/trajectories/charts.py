"""One loop of every orbit that starts in a square of the q0 plane, as polynomials in q0.

A pilot from the square's centre marks stations round its loop, and trajectories from a ring round
the square stop abreast of each. The state at a station, with its time, is holomorphic in q0. Unlike
the state at a given time it hardly varies, since neighbouring orbits differ mostly in their pace.
"""

from dataclasses import dataclass
from math import sqrt, tau

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Mask, Reals
from finco_mpi.kernels.jit import compiled
from finco_mpi.trajectories.contours import enter_channel, follow_round_tangent, prefactor
from finco_mpi.trajectories.flow import Flow
from finco_mpi.trajectories.folding import LOOP, Loops, along_flow, close_loops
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

RING = 10  # trajectories, and so terms of a polynomial
SPOKES = np.exp(1j * tau * np.arange(RING) / RING) / sqrt(2)  # in sides: through the corners
MOST_STATIONS = 100  # three times the usual. A longer loop has no chart
SLOWEST = 12.0  # periods of the packet's centre. A slower orbit is too close to a separatrix
NEWTON_STEPS = 4  # from a fifth of a radian to rounding
CLOSED = 1e-4  # widths of a coherent state: more than the integrator's error over a loop
HOME = 1e-12  # of the time: rounding


@dataclass(frozen=True, eq=False)
class Charts:
    """Coefficients lie along the last axis, highest first, for (q0 − centre) / side."""

    stations: Complexes  # by station, one square after another, and by column of the state
    counts: Integers  # of each square's stations
    period: Reals  # the pilot's. If it did not come round, twice as long as it was waited for
    loops: Complexes  # by square and field of a LOOP
    error: Reals  # in the phase of a weight, at time 0; NaN for a square that cannot be charted
    drift: Reals  # the growth of that error with time


def longest_period(integrator: Integrator) -> float:
    """How long a pilot is given to come round."""
    return SLOWEST * tau / integrator.scales.frequency


def draw_charts(flow: Flow, last_steps: Integrator, centres: Complexes, sides: Reals) -> Charts:
    """Stations are one step of `last_steps` apart."""
    integrator, matched = flow.integrator, flow.integrator.scales.matched_gamma
    pilot = enter_channel(integrator, flow.manifold.start(integrator, centres, flow.start), matched)
    longest = longest_period(integrator)
    lap, closed = close_loops(integrator, pilot, flow.start + longest)
    period = np.where(closed, lap["period"].real, 2 * longest)
    starts = centres[:, None] + sides[:, None] * SPOKES
    ring = flow.manifold.start(integrator, starts.ravel(), flow.start)
    ring.status[np.repeat(~closed, RING)] = Status.OFF_SHEET
    ring = enter_channel(integrator, ring, matched)
    _bring_abreast(integrator, ring, pilot.states)  # the channel itself is not analytic in q0
    follow_round_tangent(ring.states, matched)
    first = ring.states.copy()
    states, owner = _go_round(integrator, last_steps, ring, pilot, lap["start"] + lap["period"])
    _bring_abreast(integrator, ring, pilot.states)
    loops, gap = _gains(integrator, first, ring.states, np.repeat(lap["turn"], RING))

    states[:, PHASE] -= 1j * np.log(abs(prefactor(states, matched)))  # analytic, as ln xi' is
    stations, gains = _fit(states), _fit(loops.view(complex).reshape(len(loops), -1))
    error, drift = _errors(integrator, stations, owner, gains)
    sound = _whole((ring.status == Status.ARRIVED) & (gap < CLOSED))
    order = np.argsort(owner, kind="stable")
    order = order[sound[owner[order]]]
    counts = np.bincount(owner[order], minlength=len(centres))
    return Charts(stations[order], counts, period, gains, np.where(sound, error, np.nan), drift)


def _go_round(
    integrator: Integrator, last_steps: Integrator, ring: Batch, pilot: Batch, home: Complexes
) -> tuple[Complexes, Integers]:
    """Lead each ring in place until its pilot is home. Gives the stops, and the square of each."""
    gamma, pilot, stops, owners = integrator.scales.matched_gamma, pilot.copy(), [], []
    going = np.flatnonzero(_whole(ring.status == Status.ARRIVED))
    for _ in range(MOST_STATIONS):
        rows = (RING * going[:, None] + np.arange(RING)).ravel()
        leader, led = pilot.take(going), ring.take(rows)
        stops.append(led.states.copy())
        owners.append(going)
        behind = led.states[:, TIME] + _lag(integrator, led, leader.states)
        last_steps.advance(leader, Leg.ONE_STEP, home[going], gamma)
        step = leader.states[:, TIME] - pilot.states[going, TIME]
        integrator.advance(led, Leg.STRAIGHT, behind + np.repeat(step, RING), gamma)
        pilot.states[going] = leader.states
        ring.states[rows], ring.status[rows] = led.states, led.status
        going = going[(home[going] - leader.states[:, TIME]).real > HOME * home[going].real]
        if not len(going):
            break
    return np.concatenate(stops), np.concatenate(owners)


def _gains(
    integrator: Integrator, first: Complexes, last: Complexes, turn: Complexes
) -> tuple[Loops, Reals]:
    """What a loop adds, and how far from closed it is, in widths of a coherent state."""
    loops, gain, metric = np.empty(len(first), LOOP), last - first, integrator.scales.metric
    loops["start"], loops["turn"] = first[:, TIME], turn
    loops["period"], loops["action"], loops["kinetic"] = gain[:, [TIME, S, KINETIC]].T
    loops["lag"] = along_flow(integrator, first, gain[:, Z], gain[:, PZ])
    loops["lag2"] = along_flow(integrator, first, gain[:, Z2], gain[:, PZ2])
    return loops, abs(gain[:, Q]) * sqrt(metric) + abs(gain[:, P]) / sqrt(metric)


def _bring_abreast(integrator: Integrator, ring: Batch, pilot: Complexes) -> None:
    for _ in range(NEWTON_STEPS):
        lag = _lag(integrator, ring, pilot)
        ring.status[~(abs(lag) * integrator.scales.frequency < 1)] = Status.OFF_SHEET
        target = ring.states[:, TIME] + lag
        integrator.advance(ring, Leg.STRAIGHT, target, integrator.scales.matched_gamma)


def _whole(holds: Mask) -> Mask:
    """Whether it holds all round each ring."""
    return np.asarray(holds.reshape(-1, RING).all(axis=1))


def _lag(integrator: Integrator, ring: Batch, pilot: Complexes) -> Complexes:
    """A step of Newton's method in time, towards a line across the pilot. Analytic in the ring."""
    lags = np.empty(len(ring.states), complex)
    # In the units of the local curvature, even a slow outer turn is round.
    curvature = abs(integrator.curvature(pilot[:, Q]))
    _fill_lags(ring.states, pilot, curvature, 1 / integrator.system.mass, lags)
    return lags


@compiled
def _fill_lags(
    ring: Complexes, pilot: Complexes, curvature: Reals, per_mass: float, lags: Complexes
) -> None:
    for square in range(len(pilot)):
        ahead = pilot[square]
        along_q, along_p = curvature[square] * ahead[P].conjugate(), ahead[FORCE].conjugate()
        for row in range(RING * square, RING * square + RING):
            state = ring[row]
            gap = along_q * (ahead[Q] - state[Q]) + along_p * (ahead[P] - state[P])
            lags[row] = gap / (along_q * state[P] * per_mass + along_p * state[FORCE])


def _fit(values: Complexes) -> Complexes:
    """Polynomials through each RING rows."""
    around = values.reshape(-1, RING, values.shape[1]).transpose(0, 2, 1)
    terms = np.fft.fft(around) * (SPOKES[0].real ** -np.arange(RING) / RING)
    return np.ascontiguousarray(terms[..., ::-1])


def _errors(
    integrator: Integrator, stations: Complexes, owner: Integers, gains: Complexes
) -> tuple[Reals, Reals]:
    """The highest terms at the ring, which overstate those left out, as errors of a phase."""
    at_ring, metric = abs(SPOKES[0]) ** (RING - 1), integrator.scales.metric
    last, centre = abs(stations[..., 0]) * at_ring, abs(stations[..., -1])
    momentum, error = np.full(len(gains), sqrt(metric)), np.zeros(len(gains))
    np.maximum.at(momentum, owner, centre[:, P])
    energy = momentum**2 / integrator.system.mass
    tangent = (metric * last[:, Z2] + last[:, PZ2]) / (metric * centre[:, Z2] + centre[:, PZ2])
    place = momentum[owner] * (last[:, Q] + last[:, P] / metric) + energy[owner] * last[:, TIME]
    np.maximum.at(error, owner, place + last[:, S] + last[:, PHASE] + tangent)
    top, middle = (gains[..., k].copy().view(LOOP)[:, 0] for k in (0, -1))
    gain = abs(top["action"]) + energy * abs(top["period"])
    return error, gain * at_ring / middle["period"].real
