"""The map q0 → q(t) of one manifold at one time, and how it bends."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.trajectories.bomca import Bomca, Jets
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.trajectories.state import Status

HEAVIEST = 5.0  # log weight. A heavier root matters not even as the partner of another
# In a quadratic potential a root's log weight is exactly minus the remoteness of its start.
# One that is far heavier lies beyond some Stokes line, whether or not its caustic was found.
REMOTENESS_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Probes:
    """Trajectories with the derivatives of their tangent (Z, Pz) by q0."""

    foot: EndPoints
    end: EndPoints
    jets: Jets
    z_slope: Complexes
    pz_slope: Complexes


@dataclass(frozen=True, eq=False)
class Chart:
    classical: Bomca  # at order 2
    t: float
    depth: float  # roots are followed down to a weight of e^−depth

    @property
    def length(self) -> float:
        """The packet's width, the unit of q0."""
        return float(self.classical.manifold.gamma**-0.5)

    def log_weight(self, action: Complexes) -> Reals:
        """Counted from the real trajectory's."""
        return -action.imag - self.classical.manifold.log_peak

    def probe(self, q0: Complexes, scale: Reals) -> Probes:
        """Two trajectories each, far closer together than the scale."""
        bomca, times, shift = self.classical, np.full(len(q0), self.t), 1e-3 * scale
        foot = bomca.flow.spine(q0, np.arange(len(q0)), times, bomca.gamma)
        end = bomca.flow.spur(foot, times, bomca.stray)
        beside = bomca.flow.ends(q0 + shift, times, bomca.gamma, 2 * bomca.stray)
        slopes = (beside.z - end.z) / shift, (beside.pz - end.pz) / shift
        return Probes(foot, end, bomca.read(q0, end), *slopes)


def causes(status: Integers, otherwise: str = "unused") -> Counter[str]:
    """Why each of some trajectories is dropped: its own failure, or else the given cause."""
    return Counter(
        {
            otherwise if value == Status.ARRIVED else Status(value).name.lower(): int(count)
            for value, count in zip(*np.unique(status, return_counts=True), strict=True)
        }
    )
