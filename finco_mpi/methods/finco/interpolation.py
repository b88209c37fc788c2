"""End points inside a cell, from a few trajectories on a ring.

q, p and S are holomorphic in q0, and each trajectory brings their derivatives Z, Pz and pZ. So RING
trajectories fix a polynomial of twice as many terms, whose last terms tell whether it is good.
"""

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.records import Cells, pairs
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.trajectories.integrator import Batch
from finco_mpi.trajectories.state import FORCE, KINETIC, PHASE, PZ, P, Q, S, Z

RING = 4
RADIUS = 0.55  # in sides: the error is then the same at a cell's corners and edges
SLACK = 3.0  # the last terms overstate the error by at least this
LARGEST_MISS = 0.3  # in widths of a coherent state, however light the cell
LARGEST_TURN = 2.0  # of xi' across the ring. More means a caustic, whose cut must stay in place


class Patches:
    """A polynomial for each pair of a cell and a time. Use only those that are `good`."""

    def __init__(self, plane: Plane, cells: Cells) -> None:
        self.gamma, self.spoke = plane.gamma, RADIUS * np.exp(1j * np.pi / RING)
        self.cell, self.frames = pairs(cells.schedule)
        spokes = cells.side[:, None] * self.spoke * np.exp(2j * np.pi * np.arange(RING) / RING)
        q0 = cells.centre[:, None] + spokes
        rows = (np.arange(RING)[:, None] * len(cells) + self.cell).ravel()
        times = np.tile(plane.times[self.frames], RING)
        foot = plane.flow.spine(q0.T.ravel(), rows, times, plane.gamma)
        ring = plane.flow.spur(foot, times, 6 * plane.stray)

        def around(values: NDArray[np.generic]) -> Complexes:
            return np.asarray(values).reshape(RING, len(self.cell)).T

        spokes = spokes[self.cell]
        self.first_spoke, self.first = spokes[:, 0], ring.states[: len(spokes)]
        self.q, self.p, self.action = (
            _hermite(around(value), around(slope) * spokes)
            for value, slope in (
                (ring.q, ring.z),
                (ring.p, ring.pz),
                (ring.action, ring.p * ring.z),
            )
        )
        self.kinetic = np.fft.fft(around(ring.kinetic_action)) / RING  # only ever a threshold
        turn = np.angle(around(ring.xi_prime) / around(ring.xi_prime)[:, :1])
        one_sheet = abs(around(ring.phase) - around(ring.phase)[:, :1] - turn).max(axis=1) < 1
        self.first_prime = ring.xi_prime[: len(spokes)]

        miss = ring.length(self.q[:, -2:], self.p[:, -2:]) @ [0.3, 1]
        heaviest = np.minimum(
            around(plane.log_weight(ring)).real.max(axis=1) + plane.faintness + 1, 0
        )
        error = miss * np.exp(heaviest)
        self.good: NDArray[np.bool_] = around(ring.arrived).all(axis=1) & one_sheet
        self.good &= (
            (np.ptp(turn, axis=1) < LARGEST_TURN)
            & (error < SLACK * plane.tolerance)
            & (miss < LARGEST_MISS)
        )

    def at(self, patches: Integers, offsets: Complexes) -> EndPoints:
        """For each patch, the end points at all offsets (in sides) from the cell's centre."""
        degrees = np.arange(2 * RING)[:, None]
        powers = (offsets / self.spoke) ** degrees
        slopes = degrees * np.roll(powers, 1, axis=0)
        states = np.repeat(self.first[patches], len(offsets), axis=0)
        for column, series in ((Q, self.q), (P, self.p), (S, self.action)):
            states[:, column] = (series[patches] @ powers).ravel()
        for column, series in ((Z, self.q), (PZ, self.p)):
            states[:, column] = (series[patches] / self.first_spoke[patches, None] @ slopes).ravel()
        states[:, KINETIC] = (self.kinetic[patches] @ powers[:RING]).ravel()
        states[:, FORCE] = np.nan
        ends = EndPoints(Batch(states, np.zeros(len(states), np.int64)), self.gamma)
        states[:, PHASE] += np.angle(
            ends.xi_prime / np.repeat(self.first_prime[patches], len(offsets))
        )
        return ends


def _hermite(values: Complexes, slopes: Complexes) -> Complexes:
    """The polynomial f with these f(z) and z f′(z) at the roots of unity."""
    folded = np.fft.fft(values) / RING
    high = (np.fft.fft(slopes) / RING - np.arange(RING) * folded) / RING
    return np.hstack([folded - high, high])
