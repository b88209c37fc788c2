"""What a potential in one coordinate holds for a packet, before anything is propagated."""

from functools import cached_property
from math import inf, sqrt

from finco_mpi.errors import InputError
from finco_mpi.landscape.barrier import Barrier, barriers
from finco_mpi.landscape.level_shift import LevelShift, level_shift
from finco_mpi.landscape.scales import natural_scales
from finco_mpi.problem.model import Run
from finco_mpi.problem.orbit import turning_points
from finco_mpi.problem.packet import Packet, tabulate

FAST_SIDE = 3.0  # spreads of the energy above its mean


def _span(run: Run, packet: Packet) -> tuple[float, float]:
    top = packet.energy + FAST_SIDE * packet.energy_spread
    return turning_points(run.system, run.initial.position, top)


def wall_in_reach(run: Run, packet: Packet) -> float | None:
    """An end of the domain that the packet's fast side runs into."""
    ends = set(run.system.domain) - {-inf, inf}
    return min(ends and ends & set(_span(run, packet)), default=None)


class Landscape:
    """`span` holds the turning points of the packet's fast side, and `gamma` suits its motion."""

    def __init__(self, run: Run) -> None:
        system, initial = run.system, run.initial
        self.run, self.packet = run, tabulate(system, initial)
        self.static = "t" not in system.potential.variables
        self.quadratic = "x" not in system.potential.derivative().derivative().variables
        self.span = _span(run, self.packet)
        if (end := wall_in_reach(run, self.packet)) is not None:
            raise InputError(
                f"system.domain: the packet reaches its end at x = {end:g}, where trajectories "
                "would have to reflect or collide. Only `finco` does that, with no field and for "
                'a packet that is semiclassical. Set method.name = "split-operator".'
            )
        duration = float(run.output.times.max())
        self.scales, self.gamma = natural_scales(system, initial, self.packet, duration)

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
