"""The norm, and the mean position, momentum and energy."""

from math import hypot

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.observables import frames
from finco_mpi.problem.packet import tabulate
from finco_mpi.storage.result import Result


def expectation_values(result: Result) -> dict[str, Reals]:
    """Columns "t", "norm", "position", "momentum" and "energy", in the order of `result.t`.

    The norm is ‖ψ‖ on the grid. The others are <ψ|A|ψ> / <ψ|ψ>.
    """
    system, initial = result.problem.system, result.problem.initial
    x, p, start = result.x, frames.momenta(result), tabulate(system, initial).energy
    # A trajectory method measures its norm on a grid of its own, which holds the whole sum.
    whole = result.diagnostics.get("norm", np.ones(len(result.t))) ** 2
    if result.method == "split-operator":  # whose absorbers have eaten what left
        whole = np.ones(len(result.t))
    parts = []
    for rows, psi in frames.blocks(result):
        t, density = result.t[rows], abs(psi) ** 2
        held = density.sum(axis=1) * frames.spacing(result)
        power = abs(np.fft.fft(psi)) ** 2
        heights = system.potential(x, t[:, None]).real
        heights[:, (x <= system.domain[0]) | (x >= system.domain[1])] = 0
        potential = _mean(np.where(density > 0, heights, 0), density)

        typical: Reals | float = hypot(initial.momentum, initial.momentum_spread) * (t == 0)
        if not system.is_driven:
            typical = np.sqrt(2 * system.mass * np.fmax(start - potential, 0))
        # A grid that cuts through the packet makes short waves, and a coarse one miscounts it.
        cut = np.maximum(density[:, 0], density[:, -1]) > frames.MOST_MISSING * density.max(axis=1)
        frames.require_inside(result, t[cut], held[cut], whole[rows][cut])
        frames.require_resolved(result, t, psi, typical * (held > frames.MOST_MISSING))
        frames.require_inside(result, t, held, whole[rows])

        energy = _mean(p**2, power) / (2 * system.mass) + potential
        parts.append([t, np.sqrt(held), _mean(x, density), _mean(p, power), energy])
    names = "t", "norm", "position", "momentum", "energy"
    return dict(zip(names, np.concatenate(parts, axis=1), strict=True))


def _mean(values: Reals, weights: np.ndarray) -> Reals:
    with np.errstate(all="ignore"):  # an empty grid is refused by the caller
        return np.asarray((values * weights).sum(axis=1) / weights.sum(axis=1))
