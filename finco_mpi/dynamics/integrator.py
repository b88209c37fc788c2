"""A Taylor-series integrator for batches of trajectories in complex time."""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finco_mpi.dynamics.codegen import generate
from finco_mpi.dynamics.jit import load_generated
from finco_mpi.dynamics.lanes import LANES, STRIDE
from finco_mpi.dynamics.state import BRANCH, FORCE, PZ, Leg, P, Q, S, Z
from finco_mpi.dynamics.stepper import SPARE_ROWS, step_batch
from finco_mpi.problem.model import System

Complexes = NDArray[np.complex128]
Reals = NDArray[np.float64]
Integers = NDArray[np.int64]

GAIN = 3.0  # of the steering, in units of the frequency


@dataclass(frozen=True)
class Scales:
    """What makes phase space and time dimensionless."""

    frequency: float
    metric: float  # momentum over length; mass × frequency in a harmonic well


@dataclass
class Batch:
    """Trajectories, with the columns of `dynamics.state`. Only those that ARRIVED go on."""

    states: Complexes
    status: Integers

    def take(self, rows: ArrayLike) -> "Batch":
        return Batch(self.states.take(rows, axis=0), self.status.take(rows))  # type: ignore[arg-type]


class Integrator:
    def __init__(self, system: System, scales: Scales, tolerance: float = 1e-9) -> None:
        self.system, self.scales, self.tolerance = system, scales, tolerance
        self.steps = 0  # taken so far
        program = generate(system.potential, system.mass)
        self.kernel = load_generated(program.source).expand
        self._slope = system.potential.derivative()
        self._constants = np.array(program.constants, complex)
        self._logarithms = np.array(program.logarithms, np.int64)
        self._exponents = np.array(program.exponents, np.int64)
        size = (program.rows + SPARE_ROWS) * STRIDE
        memory = np.zeros(size + 8)
        self._table = memory[-memory.ctypes.data // 8 % 8 :][:size]  # on a cache line

    def start(self, q: ArrayLike, p: ArrayLike, curvature: ArrayLike, action: ArrayLike) -> Batch:
        """Trajectories at t = 0, with Z = 1, Pz = curvature and S = action."""
        states = np.zeros((np.size(q), BRANCH + len(self._logarithms)), complex)
        states[:, Q], states[:, P], states[:, S] = q, p, action
        states[:, Z], states[:, PZ] = 1, curvature
        states[:, FORCE] = -self._slope(states[:, Q])
        return Batch(states, np.zeros(len(states), np.int64))

    def advance(
        self,
        batch: Batch,
        leg: Leg,
        target: ArrayLike,
        widths: tuple[float, ...] = (),
        stray: tuple[float, float] = (1.0, inf),
    ) -> None:
        """Move a batch in place, unwrapping arg(2γZ − iPz) for each γ in `widths`.

        With stray = (γ, limit), a straight leg gives up where γ Im q² + Im p² / 4γ passes limit.
        """
        targets = np.empty(len(batch.status), complex)
        targets[:] = target
        gain = GAIN * self.scales.frequency
        latest = np.nanmax(abs(targets.real), initial=0.0)
        self.steps += step_batch(
            self.kernel.address,
            self._table,
            self._constants,
            self._logarithms,
            self._exponents,
            np.empty(3 * LANES, np.int64),
            batch.states,
            targets,
            batch.status,
            leg.value,
            np.array(widths, float),
            (self.scales.metric, gain, self.tolerance, *stray),
            int(2000 + 200 * gain * latest),
        )
