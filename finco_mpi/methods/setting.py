"""What the trajectory methods work out about a run before they propagate anything."""

from functools import cached_property
from math import inf, sqrt, tau

import numpy as np

from finco_mpi.dynamics.barrier import Barrier, barriers
from finco_mpi.dynamics.integrator import Complexes, Integrator, Reals
from finco_mpi.dynamics.scales import natural_scales
from finco_mpi.errors import InputError
from finco_mpi.phase_space.synthesis import Grid
from finco_mpi.problem.model import Run
from finco_mpi.problem.orbit import turning_points
from finco_mpi.problem.packet import tabulate


class Setting:
    def __init__(self, run: Run) -> None:
        system, initial = run.system, run.initial
        self.run, self.packet = run, tabulate(system, initial)
        self.static = "t" not in system.potential.variables
        top = self.packet.energy + 3 * self.packet.energy_spread
        self.span = turning_points(system, initial.position, top)
        for end in set(self.span) & set(system.domain) - {-inf, inf}:
            raise InputError(
                f"system.domain: the packet reaches its end at x = {end:g}, where trajectories "
                'would have to reflect or collide. Set method.name = "split-operator".'
            )
        self.scales = natural_scales(system, initial, self.packet)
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
        kinetic = self.packet.energy - system.potential(initial.position).real
        speed = sqrt(2 * abs(kinetic) / system.mass) + 6 * initial.momentum_spread / system.mass
        reach = min(speed * self.run.output.times.max(), 3 * (self.span[1] - self.span[0]))
        length = initial.position_spread
        return barriers(system, initial.position, length, reach + 10 * length)

    @cached_property
    def obstacle(self) -> Barrier | None:
        """The barrier that a free packet scatters from."""
        initial = self.run.initial
        ahead = [
            barrier
            for barrier in self.barriers
            if barrier.side * initial.momentum > -3 * initial.momentum_spread
            and abs(barrier.position - initial.position) > 2 * initial.position_spread
        ]
        if self.run.output.period is not None or not self.static or not ahead:
            return None
        return max(ahead, key=lambda barrier: barrier.height)

    def scattering(self, grid: Grid, psi: Complexes) -> dict[str, float]:
        """The probabilities on the two sides of the obstacle, if there is one."""
        if self.obstacle is None:
            return {}
        beyond = (grid.x - self.obstacle.position) * self.obstacle.side > 0
        return {
            "transmission": grid.norm(psi[beyond]) ** 2,
            "reflection": grid.norm(psi[~beyond]) ** 2,
        }

    def leak(self, t: float, treated: Barrier | None) -> float:
        """The amplitude that untreated barriers let through, or turn back, by a time."""
        encounters = max(1.0, t * self.scales.frequency / tau)
        if self.run.output.period is None:
            encounters = 1.0
        shares, amplitudes = self._amplitudes
        leaks = [
            row
            for barrier, row in zip(self.barriers, amplitudes, strict=True)
            if barrier != treated
        ]
        return sqrt(shares @ np.minimum(encounters * sum(leaks, 0 * shares), 1) ** 2) if t else 0.0

    @cached_property
    def _amplitudes(self) -> tuple[Reals, list[Reals]]:
        """Probabilities of points of the packet, and what each barrier does to their orbits."""
        system, initial = self.run.system, self.run.initial
        line, weights = np.polynomial.hermite_e.hermegauss(16)
        q = initial.position + initial.position_spread * line
        p = initial.momentum + initial.momentum_spread * line[:, None]
        energy = (system.potential(q).real + p**2 / (2 * system.mass)).ravel() + 0j
        amplitudes = [np.exp(-barrier.attenuation(energy)) for barrier in self.barriers]
        return np.outer(weights, weights).ravel() / tau, amplitudes
