"""The initial state on a grid that resolves it, with its energy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.problem.initial import InitialState
from finco_mpi.problem.normalisation import landmarks
from finco_mpi.problem.system import System

POINTS = 2001
FAINT = 1e-8  # of the peak: where the grid ends
BULK = 1e-3  # of the peak


@dataclass(frozen=True, eq=False)
class Packet:
    x: Reals
    psi: NDArray[np.complex128]
    energy: float  # at t = 0
    energy_spread: float


def tabulate(system: System, initial: InitialState) -> Packet:
    marks = landmarks(initial.psi, system.domain)
    size = np.nan_to_num(abs(initial.psi(marks)))
    inside = marks[size > FAINT * size.max()]
    x = np.linspace(inside[0], inside[-1], POINTS)
    psi = initial.psi(x) + 0j
    bend = initial.psi.derivative().derivative()(x)
    heights = system.potential(x).real
    # On a steep or singular wall, a tail of no consequence would outweigh the whole packet.
    heights = np.fmin(heights, np.nanmax(heights[abs(psi) > BULK * np.nanmax(abs(psi))]))
    acted = np.nan_to_num(heights * psi - bend / (2 * system.mass))
    norm = np.vdot(psi, psi).real
    energy = np.vdot(psi, acted).real / norm
    return Packet(x, psi, float(energy), float(np.linalg.norm(acted - energy * psi) / norm**0.5))
