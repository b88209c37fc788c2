"""What one trajectory at its centre says about a cell of the q0 plane.

At long times the weight lies on thin ridges that a coarse grid never hits. The spur's length is
smooth across them, so a probe and its tangent tell whether a ridge can cross the cell.
"""

from math import exp, sqrt

import numpy as np

from finco_mpi.arrays import Integers, Mask, Reals
from finco_mpi.methods.finco.cubature import rule_order
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.records import Tiles

LARGEST_CELL = 3.0  # in widths of a coherent state, at the start and the end together
LARGEST_BEND = 1.5  # radians of the orbit that one cell may span
HEAD_START = 8.0  # unstretched cells are few, so their tolerance is this much tighter
STEEPEST_TILT = 10.0  # radians of imaginary time that a ridge's channel can have drifted
SPUR_GAIN = 4.0  # grazing a singularity, a spur stretches without bound, but for a vanishing weight
LEAST_PROBABILITY = 1e-10  # or the ever thinner ridges at a separatrix would never end
HEAVIEST = 2.0  # log weight, above which selection leaves nothing
CORNER = 0.75  # from a cell's centre, in sides, rounded up
NO_PARENT = -1.0
# Errors add in quadrature along a ridge, so the cells of a short one may be rougher. Its length is
# that of a level's probes side by side, in widths 1/√γ of the packet.
LONG_RIDGE, MOST_LEEWAY = 40.0, 10.0


class Probes:
    """Arrays over the pairs of a cell and a time. Comparisons are written to survive NaN."""

    def __init__(
        self, plane: Plane, tiles: Tiles, rows: Integers, frames: Integers, crowd: Reals
    ) -> None:
        """`crowd` is the number of this level's probes for each time, on all ranks."""
        centres = tiles.centre
        self.plane, self.times = plane, plane.times[frames]
        self.q0, self.side = centres[rows], tiles.side[rows]
        self.radius = CORNER * self.side
        self.foot, self.end = plane.propagate(centres, rows, frames)
        self._measure_size(tiles.parent_lag[rows])
        self._share_tolerance(crowd[frames])
        self._bound_weight(plane.flow.manifold.remoteness(centres)[rows])

        manifold, side = plane.flow.manifold, tiles.side
        slope = abs(manifold.energy_slope(centres))
        self.cells_off_real_energy = (abs(manifold.energy(centres).imag) / (side * slope))[
            rows
        ] - CORNER
        self.energy_range = (CORNER * side * slope)[rows]
        # At a critical point of the energy the lag is nil, however fast it grows around it.
        flat = slope < 1.5 * side * abs(manifold.energy_bend(centres))
        self.blind = (flat & (tiles.parent_lag == NO_PARENT))[rows]

    def _measure_size(self, parent_lag: Reals) -> None:
        flow, foot, gamma = self.plane.flow, self.foot, self.plane.gamma
        mass, initial_gamma = flow.integrator.system.mass, flow.manifold.gamma
        self.lag = flow.lag(foot)
        # Where the lag passes through zero, the parent's says more about the cell.
        lag = np.fmax(abs(self.lag), parent_lag)
        self.time_spread = lag * self.side
        self.speed = foot.length(foot.p / mass, foot.force)
        turning = foot.length(foot.force, flow.stiffness(foot) * foot.p) / mass
        self.straight = self.time_spread * turning / self.speed < LARGEST_BEND

        at_foot = np.fmax(abs(foot.xi_prime) / (2 * sqrt(gamma)), lag * self.speed)
        at_end = abs(self.end.xi_prime) / (2 * sqrt(gamma))
        widest = np.fmax(at_foot, np.minimum(at_end, SPUR_GAIN * (at_foot + sqrt(initial_gamma))))
        self.stretch = np.sqrt(1 + widest**2 / (4 * initial_gamma))
        self.size = 2 * sqrt(initial_gamma) * self.side * self.stretch

    def _share_tolerance(self, crowd: Reals) -> None:
        plane = self.plane
        self.tolerance = plane.tolerance / np.fmax(HEAD_START / np.sqrt(self.stretch), 1)
        self.depth = plane.faintness - np.log(self.tolerance)
        ridge = crowd * self.side * sqrt(plane.flow.manifold.gamma)
        self.leeway = np.clip(np.sqrt(LONG_RIDGE / ridge), 1, MOST_LEEWAY)
        self.needed_depth = self.depth - np.log(self.leeway)

    def _bound_weight(self, start_remoteness: Reals) -> None:
        """`top` and `bottom` bound the log weight. `peak` is a closer guess at its largest."""
        plane, end, width = self.plane, self.end, sqrt(self.plane.flow.manifold.gamma)
        # The gradient of Re σ is xi' times the distance from real phase space.
        swing = self.radius * abs(end.xi_prime) * np.sqrt(end.remoteness / plane.gamma)
        centre = plane.log_weight(end)
        self.bottom, self.top = centre - swing, centre + swing
        at_start = _least(start_remoteness, self.radius * width)
        self.remoteness = at_start + _least(end.remoteness, self.radius * end.length(end.z, end.pz))
        self.peak = self.top
        if not plane.paper_filters:
            self.top = np.fmin(self.top, -self.remoteness / 2)
            is_small = self.straight & (self.size < LARGEST_CELL)
            self.peak = np.fmin(self.top, np.where(is_small, centre + self._climb(), np.inf))
        # The most that a cell can hold is its share of a ridge.
        self.probability = np.exp(-2 * at_start) * self.side * width
        least = np.fmax(0.05 * self.tolerance**2, LEAST_PROBABILITY) * exp(-2 * plane.faintness)
        self.spare = self.probability / least

    def _climb(self) -> Reals:
        """How far Re σ rises from the centre towards the cell's edge, to second order."""
        end, quarter = self.end, 1 / (4 * self.plane.gamma)
        gradient = 2j * quarter * end.xi_prime * (end.p - end.p_f)
        slope = abs(gradient)
        uphill = gradient.conj() * (1 / slope)
        change = end.xi_prime * uphill
        bend = quarter * (change.imag**2 + (end.pz * uphill * change).imag)
        way = self.side / 2 * (abs(uphill.real) + abs(uphill.imag))
        way = np.where(2 * bend * way > slope, slope / (2 * bend), way)
        return np.asarray(way * (slope - bend * way))

    def may_matter(self) -> Mask:
        flow, foot = self.plane.flow, self.foot
        matters = self._may_reach_weight()
        if self.plane.route.has_separatrix:
            # Near a separatrix a probe beside the ridge tells nothing of it. Only the energy does.
            lost = ~foot.arrived | (foot.remoteness > 1) | ~self.straight
            matters |= (self.cells_off_real_energy < 0) & lost | self.blind
        if self.plane.route.conserves_energy:
            # Complex energy tilts the channel for good, however wildly the tangent grows.
            tilt = self.cells_off_real_energy * self.time_spread * flow.integrator.scales.frequency
            matters &= self.straight | ~(tilt > STEEPEST_TILT)
        return np.asarray(matters & (self.spare > 1) & ~self._out_of_sight())

    def too_coarse(self) -> Mask:
        return np.asarray((self.size > LARGEST_CELL) | ~self.straight | self.blind)

    def is_worth_splitting(self) -> Mask:
        """Whether a quarter could matter: it has half the length of ridge."""
        return np.asarray(self.spare > 2)

    def may_hold_caustic(self) -> Mask:
        # In a stretched cell, neighbours differ mostly by a shift in time.
        curvature = self.lag * self.plane.flow.xi_prime_rate(self.end)
        near = (abs(self.end.xi_prime) < self.side * abs(curvature)) | (self.stretch < 3)
        return np.asarray(near & (self.top > 1 - self.depth) & self.end.arrived)

    def orders(self) -> Integers:
        """Of the Gauss rule that each cell needs."""
        size = self.size
        if self.plane.paper_filters:  # they keep remote trajectories, whose weights oscillate fast
            size = size * np.sqrt(1 + np.fmin(self.end.remoteness, self.plane.stray) / self.stretch)
        return rule_order(size, self.peak + self.plane.faintness, self.tolerance * self.leeway)

    def _may_reach_weight(self) -> Mask:
        foot, end, lenience = self.foot, self.end, self.plane.lenience
        weighty = (self.peak > -self.needed_depth) & (self.bottom < lenience * HEAVIEST)
        weighty &= self.remoteness < lenience * (self.needed_depth + 0.5)
        # A spur that can finish only in a corner has all but strayed there, and has no weight.
        reach = np.where(self.straight, 0.5 * lenience, CORNER)
        spur_can_finish = abs(self.times - end.time) < np.fmin(reach, CORNER) * self.time_spread
        spur_can_vanish = abs(self.times - foot.time) < CORNER * self.time_spread
        near = np.where(end.arrived, weighty | (spur_can_vanish & ~self.straight), spur_can_finish)
        velocity = foot.p / self.plane.flow.integrator.system.mass
        across = abs(foot.z * foot.force - foot.pz * velocity) / (2 * self.speed)
        remote = _least(foot.remoteness, self.radius * across) > lenience * (self.depth + 1)
        return np.asarray(near & foot.arrived & ~remote)

    def _out_of_sight(self) -> Mask:
        margin, (low, high) = (3 + self.size / 2) / sqrt(self.plane.gamma), self.plane.window
        places = np.array([self.foot.q.real, self.end.q_f])
        outside = (places.min(axis=0) - margin > high) | (places.max(axis=0) + margin < low)
        outside &= self.straight & ~self.blind & (self.foot.remoteness < 1)
        # A probe that has only just escaped says nothing of its neighbours, which may be bound.
        kinetic = abs(self.foot.p) ** 2 / (2 * self.plane.flow.integrator.system.mass)
        return np.asarray(outside & (kinetic > self.energy_range))


def _least(remoteness: Reals, reach: Reals) -> Reals:
    """The least remoteness within reach of a point."""
    return np.maximum(np.sqrt(remoteness) - reach, 0) ** 2
