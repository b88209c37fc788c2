"""Write a wavefunction as a short sum of coherent states."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from finco_mpi.arrays import Complexes, Reals
from finco_mpi.kernels.synthesis import Grid

SPACING = 1.4  # of the lattice, in widths. At √π it would only just be complete
FAINTEST = 8e-3  # overlap of a state that is used
DAMPING = 1e-3  # keeps the coefficients small, so that the terms' errors are not amplified
MOST_TERMS = 1000


@dataclass(frozen=True, eq=False)
class Expansion:
    q: Reals
    p: Reals
    coefficients: Complexes
    residual: float


def expand(grid: Grid, psi: Complexes, gamma: float, origin: float) -> Expansion | None:
    """A least-squares fit on a lattice through (origin, 0). None if it needs too many terms."""
    x, dq, dp = grid.x, SPACING / sqrt(gamma), 2 * SPACING * sqrt(gamma)
    height = (2 * gamma / pi) ** 0.25
    columns = origin + dq * np.arange(np.ceil((x[0] - origin) / dq), (x[-1] - origin) / dq)
    most = int(pi / grid.step / dp)
    rows = dp * np.arange(-most, most + 1)
    used = []
    for centre in columns:
        near = abs(x - centre) < 4 / sqrt(gamma)
        shift = x[near] - centre
        overlap = np.exp(-1j * np.outer(rows, shift)) @ (np.exp(-gamma * shift**2) * psi[near])
        used += [(centre, p) for p in rows[height * grid.step * abs(overlap) > FAINTEST]]
    if not 0 < len(used) <= MOST_TERMS:
        return None
    q, p = np.transpose(used)
    states = height * np.exp(-gamma * (x[:, None] - q) ** 2 + 1j * p * (x[:, None] - q))
    bras = grid.step * states.conj().T
    coefficients = np.linalg.solve(bras @ states + DAMPING * np.eye(len(q)), bras @ psi)
    return Expansion(q, p, coefficients, grid.norm(states @ coefficients - psi))
