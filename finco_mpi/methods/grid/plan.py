"""One discretisation of the Schrödinger equation, and what it costs."""

from dataclasses import dataclass
from math import ceil, inf, prod
from typing import NamedTuple

from finco_mpi.arrays import Reals
from finco_mpi.methods.grid.axes import Axis, ElementAxis
from finco_mpi.problem.model import System

# Costs are nominal seconds of one core. No clock is read, so a run repeats itself exactly.
_TRANSFORMS = 2e-7  # for each point, in one step
_CALLS = 2e-4  # of NumPy, in one step
_FIELD = 2.5  # a factor, for evaluating and exponentiating the potential in every step
_PRODUCTS = 8e-10  # for each element of the matrix of levels, in one free flight
_DIAGONALISATION = 2e-10  # times the cube of the matrix's size


class Absorbers(NamedTuple):
    """Inside the two ends of one axis."""

    widths: tuple[float, float] = (0.0, 0.0)
    speed: float = 0.0  # of the fastest wave that they must stop


@dataclass(frozen=True)
class Plan:
    axes: tuple[Axis, ...]
    absorbers: tuple[Absorbers, ...]
    step: float  # the longest time step
    least_steps: int = 1  # between two output times
    ceiling: float = inf  # of the potential: a higher wall is no harder, and spoils the rounding

    @property
    def points(self) -> int:
        return prod(axis.points for axis in self.axes)

    @property
    def uses_levels(self) -> bool:
        """Whether the steps are taken among the eigenstates at t = 0, or among plane waves."""
        return isinstance(self.axes[0], ElementAxis)

    def steps(self, duration: float) -> int:
        return max(ceil(duration / self.step), self.least_steps) if duration else 0

    def step_cost(self, system: System) -> float:
        size = self.points * system.surfaces
        split = (_CALLS + _TRANSFORMS * size) * (_FIELD if system.is_driven else 1)
        if not self.uses_levels:
            return split
        flight = _CALLS / 4 + _PRODUCTS * size**2
        return split + 6 * flight if system.is_driven else flight

    def cost(self, system: System, times: Reals) -> float:
        steps = times[-1] / self.step + self.least_steps * len(times)
        preparation = _DIAGONALISATION * (self.points * system.surfaces) ** 3 * self.uses_levels
        return float(preparation + steps * self.step_cost(system))
