"""The natural units of a problem, so that no setting depends on the user's."""

from dataclasses import replace
from math import isfinite, sqrt, tau

import numpy as np

from finco_mpi.dynamics.integrator import Scales
from finco_mpi.problem.model import InitialState, System
from finco_mpi.problem.orbit import central_period, turning_points
from finco_mpi.problem.packet import Packet


def natural_scales(system: System, initial: InitialState, packet: Packet) -> Scales:
    """From the orbit at the packet's mean energy if that is bound, else from the packet."""
    mass, position = system.mass, initial.position
    kinetic = max(packet.energy - float(system.potential(position).real), 0.0)
    for momentum in (sqrt(2 * mass * kinetic), initial.momentum):
        period = central_period(system, replace(initial, momentum=momentum))
        if period is None:
            continue
        energy = float(system.potential(position).real) + momentum**2 / (2 * mass)
        left, right = turning_points(system, position, energy)
        metric = mass * tau / period
        if isfinite(right - left) and right - left > initial.position_spread:
            # Near a separatrix the period grows without bound, but the orbit keeps its shape.
            metric = max(metric, _aspect(system, left, right, energy))
        return Scales(tau / period, metric)
    speed = sqrt(2 * kinetic / mass) + initial.momentum_spread / mass
    return Scales(
        speed / (4 * initial.position_spread), initial.momentum_spread / initial.position_spread
    )


def _aspect(system: System, left: float, right: float, energy: float) -> float:
    lowest = system.potential(np.linspace(left, right, 203)[1:-1]).real.min()
    return 2 * sqrt(2 * system.mass * max(energy - float(lowest), 0.0)) / (right - left)
