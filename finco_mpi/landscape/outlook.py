"""A first look at a static potential: whether a packet meets junctions, and legs between them."""

from functools import cached_property

import numpy as np

from finco_mpi.landscape.channels import Channels, Limits, runs_of
from finco_mpi.landscape.reach import Side
from finco_mpi.problem.model import Run
from finco_mpi.problem.packet import tabulate

#: From the strictest on. The first that leaves trajectories a leg of the orbit is used.
LIMITS = (Limits(0.005, 0.005, 3e-4), Limits(0.005, 0.06, 3e-4), Limits(0.03, 0.06, 3e-3))
SHORTEST_LEGS = 1.0  # radians or e-folds, in all
SPREADS = 2.5  # of the energy, on either side of its mean
NOTICED = 3e-3  # an amplitude that tunnels out of a well
# The change of the force over an Airy length, at an ordinary turning point. It is 0.8 for a
# harmonic ground state, and the plane has no correction for it outside a well.
HARDEST_BOUND, HARDEST_FREE = 1.0, 0.4


class Outlook:
    def __init__(self, run: Run) -> None:
        self.run, self.packet = run, tabulate(run.initial.own_system, run.initial)
        energy, spread = self.packet.energy, self.packet.energy_spread
        self.band = energy - SPREADS * spread, energy + SPREADS * spread
        duration = float(run.output.times.max())
        self.sides = [Side(run, self.packet, side, self.band[1], duration) for side in (0, 1)]
        self.channels = Channels(run.system, np.append(self.sides[0].x[::-1], self.sides[1].x))

    @cached_property
    def meets_junction(self) -> bool:
        """One that the q0 plane cannot take: anything but a smooth turning point."""
        if self.run.system.surfaces > 1 or any(side.ends_at_domain for side in self.sides):
            return True
        if "x" not in self.run.system.potential.derivative().derivative().variables:
            return False  # trajectories are exact on a parabola
        return self._tunnels() or self._is_rough()

    @cached_property
    def limits(self) -> Limits | None:
        """None if junctions would swallow the whole motion, so that none of them is short."""
        return next((limits for limits in LIMITS if self._has_legs(limits)), None)

    def _tunnels(self) -> bool:
        output = self.run.output
        passages = max(output.times.max() / output.period, 1) if output.period else np.inf
        for side in self.sides:
            behind_barrier = side.decay[side.allowed & (side.decay > 0)]
            if len(behind_barrier) and passages * np.exp(-behind_barrier[0]) > NOTICED:
                return True
        return False

    def _is_rough(self) -> bool:
        """Whether a barrier's top, a step or a hard wall lies at or under the packet's energies."""
        channels, (low, high), hardest = self.channels, self.band, HARDEST_FREE
        if self.run.output.period is not None:  # further out lie the well's own bottom and rim
            low, high = self.packet.energy, self.packet.energy + self.packet.energy_spread
            hardest = HARDEST_BOUND
        heights, slopes, bends = (
            a[:, 0] for a in (channels.heights, channels.slopes, channels.bends)
        )
        near = np.append(self.sides[0].decay[::-1], self.sides[1].decay) == 0
        turning = near & (low <= heights) & (heights <= high)
        above = heights > self.packet.energy
        crossed = near & ~above & (np.diff(above, prepend=False) | np.diff(above, append=False))
        with np.errstate(all="ignore"):
            hardness = abs(bends / slopes) / np.cbrt(2 * channels.mass * abs(slopes))
        if np.any(hardness[turning | crossed] > hardest):
            return True
        return any(
            fails and near[points].all() and heights[points].max() < low
            for fails, points in runs_of(channels.failing(low, high, LIMITS[0].times(4)))
        )

    def _has_legs(self, limits: Limits) -> bool:
        channels, energy = self.channels, self.packet.energy
        floor = channels.heights[:, 0]
        action = np.sqrt(2 * channels.mass * abs(energy - floor[1:])) * np.diff(channels.x)
        action[channels.failing(energy, energy, limits)] = 0
        allowed = np.flatnonzero(floor < energy)
        return bool(len(allowed) and action[allowed[0] : allowed[-1]].sum() > SHORTEST_LEGS)
