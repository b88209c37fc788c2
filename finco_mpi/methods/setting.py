"""What the trajectory methods work out about a run before they propagate anything."""

from functools import cached_property
from math import inf, sqrt, tau

import numpy as np

from finco_mpi.arrays import Complexes
from finco_mpi.errors import InputError
from finco_mpi.estimates import leaks, trust
from finco_mpi.kernels.synthesis import Grid
from finco_mpi.landscape.level_shift import LevelShift, bounce_phase, level_shift
from finco_mpi.landscape.scales import natural_scales
from finco_mpi.problem.model import Run
from finco_mpi.problem.orbit import turning_points
from finco_mpi.problem.packet import tabulate
from finco_mpi.trajectories.barrier import Barrier, barriers
from finco_mpi.trajectories.integrator import Integrator


class Setting:
    def __init__(self, run: Run) -> None:
        system, initial = run.system, run.initial
        self.run, self.packet = run, tabulate(system, initial)
        self.static = "t" not in system.potential.variables
        self.quadratic = "x" not in system.potential.derivative().derivative().variables
        top = self.packet.energy + 3 * self.packet.energy_spread
        self.span = turning_points(system, initial.position, top)
        for end in set(self.span) & set(system.domain) - {-inf, inf}:
            raise InputError(
                f"system.domain: the packet reaches its end at x = {end:g}, where trajectories "
                'would have to reflect or collide. Set method.name = "split-operator".'
            )
        duration = float(run.output.times.max())
        self.scales, self.gamma = natural_scales(system, initial, self.packet, duration)
        tolerance = min(1e-8, 1e-4 * run.sampling.tolerance)
        self.integrator = Integrator(system, self.scales, max(tolerance, 1e-13))

    @property
    def window(self) -> tuple[float, float]:
        """Where ψ is needed: on the user's grid, and wherever enough of it is to check its norm."""
        if not self.static or self.barriers:
            return -inf, inf
        x, packet = self.run.output.x, self.packet
        dense = packet.x[abs(packet.psi) > 1e-2 * abs(packet.psi).max()]
        return min(x[0], self.span[0], dense[0]), max(x[-1], self.span[1], dense[-1])

    @cached_property
    def barriers(self) -> list[Barrier]:
        """Those that the packet can meet."""
        system, initial = self.run.system, self.run.initial
        if self.quadratic:  # trajectories are exact over a parabola
            return []
        kinetic = self.packet.energy - system.potential(initial.position).real
        speed = sqrt(2 * abs(kinetic) / system.mass) + 6 * initial.momentum_spread / system.mass
        reach = min(speed * self.run.output.times.max(), 3 * (self.span[1] - self.span[0]))
        length = initial.position_spread
        return barriers(system, initial.position, length, reach + 10 * length)

    @cached_property
    def obstacle(self) -> Barrier | None:
        """The lone barrier that a free packet scatters from."""
        initial = self.run.initial
        if self.run.output.period is not None or not self.static or len(self.barriers) != 1:
            return None
        barrier = self.barriers[0]
        ahead = barrier.side * initial.momentum > -3 * initial.momentum_spread
        apart = abs(barrier.position - initial.position) > 2 * initial.position_spread
        return barrier if ahead and apart else None

    @cached_property
    def level_shift(self) -> LevelShift:
        system, position = self.run.system, self.run.initial.position
        return level_shift(system, position, self.packet, self.scales.frequency)

    @cached_property
    def _wall_phase(self) -> float:
        """The next order in ħ for a free packet that bounces off a wall, which no method has."""
        if self.run.output.period is not None or self.barriers or self.quadratic:
            return 0.0
        return abs(bounce_phase(self.run.system, self.run.initial, self.packet))

    def signs(
        self,
        t: float,
        grid: Grid,
        psi: Complexes,
        treated: Barrier | None = None,
        shifted: bool = False,
    ) -> dict[str, float]:
        """Diagnostics of ψ, from a method that `treated` a barrier and `shifted` the levels."""
        signs = trust.conservation(self.run.system, self.packet, grid, psi)
        signs["barrier_leak"] = self.leak(t, treated)
        phase = float(abs(self.level_shift(self.packet.energy)) * t)
        signs["missing_phase"] = self._wall_phase * bool(t) + phase * (not shifted)
        if shifted:
            signs["level_shift"] = phase
        if self.obstacle is not None:
            beyond = (grid.x - self.obstacle.position) * self.obstacle.side > 0
            signs["transmission"] = grid.norm(psi[beyond]) ** 2
            heights = self.run.system.potential(np.append(grid.x, self.obstacle.position)).real
            slopes = abs(np.gradient(heights[:-1]))
            touching = (slopes > 0.05 * slopes.max()) | (heights[:-1] > heights[-1] - slopes.max())
            signs["barrier_contact"] = grid.norm(psi[touching])
            signs["reflection"] = grid.norm(psi[~beyond]) ** 2
        return signs

    def leak(self, t: float, treated: Barrier | None) -> float:
        """The amplitude that has gone a forbidden way by a time, but for a treated barrier."""
        bound = self.run.output.period is not None
        encounters = max(1.0, t * self.scales.frequency / tau) if bound else 1.0
        return 0.0 if treated else self._leak.by(t, encounters)

    @cached_property
    def _leak(self) -> leaks.Leak:
        system, initial, output = self.run.system, self.run.initial, self.run.output
        if output.period is None and self.static and not (self.barriers or self.quadratic):
            return leaks.above_slopes(system, initial, float(output.times.max()))
        return leaks.at_barriers(system, initial, self.barriers)
