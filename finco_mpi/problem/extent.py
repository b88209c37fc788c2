"""A grid that holds the packet, for a run that names none."""

from math import ceil, pi, sqrt

from finco_mpi.problem.initial import InitialState
from finco_mpi.problem.orbit import turning_points

SPREADS = 5.0  # of position and momentum: beyond them lies 6e-7 of a Gaussian


def holding_span(initial: InitialState, duration: float) -> tuple[float, float, int]:
    """The first point, the last, and their number."""
    system, centre, margin = initial.own_system, initial.position, SPREADS * initial.position_spread
    momentum = abs(initial.momentum) + SPREADS * initial.momentum_spread
    energy = float(system.potential(centre).real) + momentum**2 / (2 * system.mass)
    left, right = turning_points(system, centre, energy)
    flight = duration * momentum / system.mass
    low = max(max(left, centre - flight) - margin, system.domain[0])
    high = min(min(right, centre + flight) + margin, system.domain[1])
    return low, high, max(201, ceil((high - low) * sqrt(2) * momentum / pi))
