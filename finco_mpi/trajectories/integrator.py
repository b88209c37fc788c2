"""A Taylor-series integrator for batches of trajectories in complex time."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from finco_mpi.arrays import Complexes, Integers
from finco_mpi.kernels.jit import load_generated
from finco_mpi.kernels.lanes import LANES, STRIDE
from finco_mpi.landscape.scales import Scales
from finco_mpi.problem.model import System
from finco_mpi.trajectories.codegen import generate
from finco_mpi.trajectories.state import BRANCH, FORCE, PZ, TIME, Leg, P, Q, S, Z
from finco_mpi.trajectories.stepper import SPARE_ROWS, step_batch

STEPS_A_RADIAN = 200  # the most that a trajectory may take


@dataclass
class Batch:
    """Trajectories, with the columns of `trajectories.state`. Only those that ARRIVED go on."""

    states: Complexes
    status: Integers

    def take(self, rows: Integers) -> "Batch":
        return Batch(self.states.take(rows, axis=0), self.status.take(rows))

    def copy(self) -> "Batch":
        return Batch(self.states.copy(), self.status.copy())


class Integrator:
    """Order 2 of the BOMCA hierarchy is classical mechanics. Higher ones add quantum forces."""

    def __init__(
        self, system: System, scales: Scales, tolerance: float = 1e-9, order: int = 2
    ) -> None:
        self.system, self.scales, self.tolerance, self.order = system, scales, tolerance, order
        self.steps = 0  # taken so far
        program = generate(system.potential, system.mass, order)
        self.kernel = load_generated(program.source).expand
        self._slope = system.potential.derivative()
        self.curvature = self._slope.derivative()
        self._constants = np.array(program.constants, complex)
        self._carried = np.array(program.logarithms + program.hierarchy, np.int64)
        self._hierarchy = np.array(program.hierarchy, np.int64)
        self._exponents = np.array(program.exponents, np.int64)
        size = (program.rows + SPARE_ROWS) * STRIDE
        memory = np.zeros(size + 8)
        self._table = memory[-memory.ctypes.data // 8 % 8 :][:size]  # on a cache line

    def start(
        self, q: ArrayLike, p: ArrayLike, curvature: ArrayLike, action: ArrayLike, time: float = 0.0
    ) -> Batch:
        """Trajectories at a time, with Z = 1, Pz = curvature and S = action."""
        states = np.zeros((np.size(q), BRANCH + len(self._carried)), complex)
        states[:, Q], states[:, P], states[:, S] = q, p, action
        states[:, Z], states[:, PZ] = 1, curvature
        states[:, FORCE] = -self._slope(states[:, Q], time)
        states[:, TIME] = time
        return Batch(states, np.zeros(len(states), np.int64))

    def advance(
        self,
        batch: Batch,
        leg: Leg,
        target: ArrayLike,
        gamma: float,
        stray: float = inf,
        point: tuple[ArrayLike, ArrayLike] = (0, 0),
    ) -> None:
        """Move a batch in place, unwrapping arg(2γZ − iPz).

        A straight leg gives up where γ Im q² + Im p² / 4γ passes `stray`.
        A seeking leg looks for point = (q, p).
        """
        goals = np.empty((len(batch.status), 3), complex)
        goals[:, 0], goals[:, 1], goals[:, 2] = target, *point
        self.steps += step_batch(
            self.kernel.address,
            self._table,
            self._constants,
            self._carried,
            self._exponents,
            self._hierarchy,
            np.empty(3 * LANES, np.int64),
            batch.states,
            goals,
            batch.status,
            leg.value,
            gamma,
            (self.scales.metric, self.scales.frequency, self.tolerance, stray),
            STEPS_A_RADIAN,
        )
