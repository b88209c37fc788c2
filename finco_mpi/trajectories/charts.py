"""One loop of every orbit that starts in a square of the q0 plane, as polynomials in q0.

A pilot from the square's centre marks stations round its loop, and trajectories from a ring round
the square stop abreast of each. The state at a station, with its time, is holomorphic in q0. Unlike
the state at a given time it hardly varies, since neighbouring orbits differ mostly in their pace.
"""

from dataclasses import dataclass
from math import sqrt, tau

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Mask, Reals
from finco_mpi.trajectories.contours import enter_channel, follow_round_tangent, prefactor
from finco_mpi.trajectories.flow import Flow
from finco_mpi.trajectories.folding import LOOP, close_loops
from finco_mpi.trajectories.integrator import Batch, Integrator
from finco_mpi.trajectories.state import FORCE, PHASE, PZ2, TIME, Z2, Leg, P, Q, S, Status

RING = 10  # trajectories, and so terms of a polynomial
SPOKES = np.exp(1j * tau * np.arange(RING) / RING) / sqrt(2)  # in sides: through the corners
MOST_STATIONS = 100  # three times the usual. The rest of a longer loop is flown from the last
SLOWEST = 12.0  # periods of the packet's centre. A slower orbit is too close to a separatrix
NEWTON_STEPS = 4  # from a fifth of a radian to rounding

_FIT = (SPOKES[:, None] ** -np.arange(RING)[::-1] / RING).copy()


@dataclass(frozen=True, eq=False)
class Charts:
    """Coefficients lie along the last axis, highest first, for (q0 − centre) / side."""

    stations: Complexes  # by station, one square after another, and by column of the state
    counts: Integers  # of each square's stations
    closed: Mask  # whether the pilot came round
    loops: Complexes  # by square and field of a LOOP
    error: Reals  # in the phase of a weight, at time 0; NaN for a square that cannot be charted
    drift: Reals  # the growth of that error with time

    def __add__(self, other: "Charts") -> "Charts":
        return Charts(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


def draw_charts(flow: Flow, last_steps: Integrator, centres: Complexes, side: float) -> Charts:
    """Stations are one step of `last_steps` apart."""
    integrator, matched = flow.integrator, flow.integrator.scales.matched_gamma
    latest = flow.start + SLOWEST * tau / integrator.scales.frequency
    pilot, ring = (
        enter_channel(integrator, flow.manifold.start(integrator, q0, flow.start), matched)
        for q0 in (centres, (centres[:, None] + side * SPOKES).ravel())
    )
    lap, came_round = close_loops(integrator, pilot, latest)
    ring.status[np.repeat(~came_round, RING)] = Status.OFF_SHEET
    for _ in range(NEWTON_STEPS):  # the channel itself is not analytic in q0
        shift = _lag(integrator, ring, pilot)
        ring.status[~(abs(shift) * integrator.scales.frequency < 1)] = Status.OFF_SHEET
        integrator.advance(ring, Leg.STRAIGHT, ring.states[:, TIME] + shift, matched)
    follow_round_tangent(ring.states, matched)
    loops, closed = close_loops(integrator, ring, latest)

    sound, home = _whole(closed), (lap["start"] + lap["period"]).real
    going, owners, stops = np.flatnonzero(sound), [], []
    pilot, ring = pilot.take(going), ring.take(np.flatnonzero(np.repeat(sound, RING)))
    for _ in range(MOST_STATIONS):
        owners.append(going)
        stops.append(ring.states.copy())
        delay = _lag(integrator, ring, pilot) - np.repeat(pilot.states[:, TIME], RING)
        last_steps.advance(pilot, Leg.ONE_STEP, latest, matched)
        delay += np.repeat(pilot.states[:, TIME], RING)
        integrator.advance(ring, Leg.STRAIGHT, ring.states[:, TIME] + delay, matched)
        sound[going] &= _whole(ring.status == Status.ARRIVED)
        stays = sound[going] & (pilot.states[:, TIME].real < home[going])
        going, pilot = going[stays], pilot.take(np.flatnonzero(stays))
        ring = ring.take(np.flatnonzero(np.repeat(stays, RING)))
        if not len(going):
            break

    states, owner = np.concatenate(stops), np.concatenate(owners)
    states[:, PHASE] -= 1j * np.log(abs(prefactor(states, matched)))  # analytic, as ln xi' is
    stations, gains = _fit(states), _fit(loops.view(complex).reshape(len(loops), -1))
    error, drift = _errors(integrator, stations, owner, gains)
    order = np.argsort(owner, kind="stable")
    order = order[sound[owner[order]]]
    counts = np.bincount(owner[order], minlength=len(centres))
    return Charts(stations[order], counts, came_round, gains, np.where(sound, error, np.nan), drift)


def _whole(holds: Mask) -> Mask:
    """Whether it holds all round each ring."""
    return np.asarray(holds.reshape(-1, RING).all(axis=1))


def _lag(integrator: Integrator, ring: Batch, pilot: Batch) -> Complexes:
    """A step of Newton's method in time, towards a line across the pilot. Analytic in the ring."""
    mass, ahead = integrator.system.mass, pilot.states[:, None]
    states = ring.states.reshape(len(ahead), RING, ring.states.shape[1])
    # In the units of the local curvature, even a slow outer turn is round.
    along_q = abs(integrator.curvature(ahead[..., Q])) * ahead[..., P].conj()
    along_p = ahead[..., FORCE].conj()
    gap = along_q * (ahead[..., Q] - states[..., Q]) + along_p * (ahead[..., P] - states[..., P])
    return np.ravel(gap / (along_q * states[..., P] / mass + along_p * states[..., FORCE]))


def _fit(values: Complexes) -> Complexes:
    """Polynomials through each RING rows."""
    around = values.reshape(-1, RING, values.shape[1]).transpose(0, 2, 1)
    return np.asarray(around.reshape(-1, RING) @ _FIT).reshape(around.shape)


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
