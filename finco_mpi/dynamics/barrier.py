"""A barrier in the packet's way, and the second sheet of trajectories that it makes.

Along the channel a trajectory goes the classical way: back if it is below the top, on if it is
above. Half a period of the upturned barrier, in imaginary time, leads to the other outcome.
"""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from finco_mpi.dynamics.contours import follow_round_tangent, follow_true_tangent, prefactor
from finco_mpi.dynamics.integrator import Batch, Complexes, Integrator, Reals
from finco_mpi.dynamics.state import PHASE, TIME, Leg, P, Q, Status
from finco_mpi.problem.model import System
from finco_mpi.problem.scan import distances

NODES = 48  # of the quadrature between the turning points


@dataclass(frozen=True)
class Crossing:
    """The stretch between the barrier's two turning points, at complex energies."""

    entry: Complexes  # the turning point on the packet's side
    duration: Complexes
    action: Complexes  # K: positive below the top, where tunnelling costs e^−K
    curvature: Complexes  # the integral of V″ over the duration


@dataclass(frozen=True)
class Barrier:
    system: System
    position: float
    height: float
    side: float  # +1 if it lies to the right of the packet

    def crossing(self, energy: Complexes) -> Crossing:
        potential, mass = self.system.potential, self.system.mass
        slope = potential.derivative()
        bend = slope.derivative()
        depth = np.sqrt(self.height - energy + 0j)
        # Each turning point is followed out from the top, where both are known.
        offset = np.outer([-self.side, self.side], depth) * sqrt(-2 / bend(self.position).real)
        offset /= 16
        with np.errstate(all="ignore"):
            for stage, steps in [*((n, 1) for n in range(1, 16)), (16, 8)]:
                level = self.height - (depth * stage / 16) ** 2
                offset *= stage / max(stage - 1, 1)
                for _ in range(steps):
                    x = self.position + offset
                    offset -= (potential(x) - level) / slope(x)
            angle = (np.arange(NODES) + 0.5) * pi / NODES
            half = (offset[1] - offset[0])[:, None] / 2
            x = self.position + offset.mean(axis=0)[:, None] + half * np.cos(angle)
            # The momentum is this smooth factor, times |dx / d angle|.
            factor = np.sqrt(
                2 * mass * (potential(x) - energy[:, None]) / (half * np.sin(angle)) ** 2
            )
            duration = pi / NODES * mass / factor
            action = pi / NODES * (factor * (half * np.sin(angle)) ** 2).sum(axis=1)
        curvature = (duration * bend(x)).sum(axis=1)
        return Crossing(self.position + offset[0], duration.sum(axis=1), action, curvature)

    def hop(self, integrator: Integrator, spine: Batch, latest: float) -> None:
        """Take trajectories from the start of their spine to the start of the second sheet."""
        states, mass, matched = spine.states, self.system.mass, integrator.scales.matched_gamma
        energy = states[:, P] ** 2 / (2 * mass) + self.system.potential(states[:, Q])
        crossing = self.crossing(energy)
        below = crossing.action.real > 0
        over = self.side * np.sqrt(2 * mass * (energy - self.height))
        point = np.where(below, crossing.entry, self.position), np.where(below, 0, over)
        follow_round_tangent(states, matched)
        integrator.advance(spine, Leg.SEEK, latest, matched, point=point)
        follow_true_tangent(states, matched, matched)
        met = (spine.status == Status.MET) & np.isfinite(crossing.duration)
        spine.status[:] = np.where(met, Status.ARRIVED, Status.OFF_SHEET)

        # The hop reverses the flow. A zero of xi' lies right on it, so its side is set by rule.
        turn = np.where(below, -1, 1)
        phase, before = states[:, PHASE].copy(), prefactor(states, matched)
        integrator.advance(
            spine, Leg.STRAIGHT, states[:, TIME] + 1j * turn * crossing.duration, matched
        )
        states[:, PHASE] = phase + turn * pi + np.angle(-prefactor(states, matched) / before)

    def uniform_factor(self, energy: Complexes, hopped: bool) -> Complexes:
        """Repeated hops, summed as for a parabolic barrier, and K to the next order in ħ."""
        from scipy.special import loggamma

        step = 1e-4 * (abs(energy - self.height) + abs(energy.imag) + self._quantum)
        here, ahead = self.crossing(energy), self.crossing(energy + step)
        shift = (ahead.curvature - here.curvature) / step / (24 * self.system.mass)
        sign = np.where(here.action.real > 0, 1, -1)
        quanta = (here.action + shift) / pi
        stirling = 1j * quanta * (np.log(sign * quanta) - 1) - sign * pi * quanta / 2
        factor = np.exp(loggamma(0.5 + 1j * quanta) - stirling - hopped * sign * shift)
        return np.asarray(np.where(np.isfinite(factor), factor / sqrt(2 * pi), 1))

    def attenuation(self, energy: Complexes) -> Reals:
        """−ln of the amplitude that a hop costs."""
        return np.asarray(np.nan_to_num(abs(self.crossing(energy).action.real), nan=np.inf))

    @property
    def _quantum(self) -> float:
        bend = self.system.potential.derivative().derivative()(self.position).real
        return sqrt(-bend / self.system.mass)


def barriers(system: System, position: float, length: float, reach: float) -> list[Barrier]:
    """The potential's local maxima within reach of a position, nearest first."""
    slope = system.potential.derivative()
    bend = slope.derivative()
    steps = distances(1.0005) * length
    steps = steps[(steps > 1e-2 * length) & (steps < reach)]
    x = position + np.concatenate([-steps[::-1], [0], steps])
    x = x[(system.domain[0] < x) & (x < system.domain[1])]
    rising = slope(x).real
    tops = np.flatnonzero((rising[:-1] > 0) & (rising[1:] <= 0))
    left, right = x[tops], x[tops + 1]
    for _ in range(50 if len(tops) else 0):
        middle = (left + right) / 2
        up = slope(middle).real > 0
        left, right = np.where(up, middle, left), np.where(up, right, middle)
    # Where V′ merely underflows or rounds to zero, there is no curvature to speak of.
    real = -bend(right).real * length**4 * system.mass > 1e-8
    return [
        Barrier(system, float(top), float(system.potential(top).real), 1 if top >= position else -1)
        for top in sorted(right[real], key=lambda top: abs(top - position))
    ]
