"""One plane of initial positions to integrate over, and tiles that serve several times."""

from dataclasses import dataclass
from math import inf, log

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.trajectories.flow import EndPoints, Flow

MOST_TIMES = 48  # a tile lists its times as bits of one float


@dataclass(frozen=True, eq=False)
class Plane:
    flow: Flow
    times: Reals
    gamma: float  # γ_f
    tolerance: float
    faintness: float = 0.0  # e-folds below the packet's peak at which something still matters
    window: tuple[float, float] = (-inf, inf)  # ψ is wanted only here
    paper_filters: bool = False  # which keep weights that uniform selection would not

    @property
    def depth(self) -> float:
        """Weights are followed down to e^−depth."""
        return log(1 / self.tolerance) + self.faintness

    @property
    def lenience(self) -> float:
        """How much further from real phase space than usual a weight may be found."""
        return 2.0 if self.paper_filters else 1.0

    @property
    def stray(self) -> float:
        """The remoteness at which a spur is given up."""
        return (self.depth + 4) * self.lenience

    def log_weight(self, ends: EndPoints) -> Reals:
        """Re σ, counted from the real trajectory's."""
        return ends.sigma.real - self.flow.manifold.log_peak

    def pairs(self, masks: Reals) -> tuple[Integers, Integers]:
        """Every (row, index of a time) that the masks list."""
        rows, moments = np.nonzero(
            masks.astype(np.int64)[:, None] >> np.arange(len(self.times)) & 1
        )
        return rows, moments

    def propagate(
        self, q0: Complexes, rows: Integers, moments: Integers
    ) -> tuple[EndPoints, EndPoints]:
        """The foot and the end of each pair's spur. Times share the spine."""
        foot = self.flow.spine(q0, rows, self.times[moments], self.gamma)
        return foot, self.flow.spur(foot, self.times[moments], self.stray)

    def per_time(self, moments: Integers, amounts: Reals | None = None) -> Reals:
        return np.bincount(moments, amounts, len(self.times)).astype(float)


def masks_of(rows: Integers, moments: Integers, count: int) -> Reals:
    return np.bincount(rows, 2.0**moments, count).astype(float)
