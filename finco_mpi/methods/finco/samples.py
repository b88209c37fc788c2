"""End points at the nodes of some cells: interpolated where that is safe, else propagated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.methods.finco.cubature import nodes, rule
from finco_mpi.methods.finco.interpolation import RING, Patches
from finco_mpi.methods.finco.plane import Plane, masks_of
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.trajectories.integrator import Batch


@dataclass(frozen=True, eq=False)
class Samples:
    """One row for each pair of a node and a time."""

    cell: Integers
    moments: Integers
    q0: Complexes
    area: Reals
    interpolated: NDArray[np.bool_]
    ends: EndPoints


class Sampler:
    """Cells are rows of Re q0, Im q0, side, order of the rule and mask of times."""

    def __init__(self, plane: Plane, cells: Reals) -> None:
        self.plane, self.cells = plane, cells
        # The filters cut sharply, far from real phase space, where a polynomial would not serve.
        ringed = np.flatnonzero((cells[:, 3] ** 2 > RING) & (not plane.paper_filters))
        self.patches = Patches(plane, cells[ringed])
        self.spent = RING * plane.per_time(self.patches.moments)  # trajectories, for each time
        self._good = np.flatnonzero(self.patches.good)
        self._patched, moments = (
            ringed[self.patches.cell[self._good]],
            self.patches.moments[self._good],
        )
        self._direct_masks = cells[:, 4] - masks_of(self._patched, moments, len(cells))

    def sample(self, wanted: NDArray[np.bool_], finer: int = 0) -> Samples:
        """The nodes of the wanted cells, with rules raised by `finer` orders."""
        orders = self.cells[:, 3].astype(np.int64) + finer
        parts = [self._propagate(np.flatnonzero(wanted & (self._direct_masks > 0)), orders)]
        for order in np.unique(orders[self._patched]):
            chosen = wanted[self._patched] & (orders[self._patched] == order)
            parts.append(self._interpolate(self._good[chosen], self._patched[chosen], order))
        *columns, states, status = (np.concatenate(column) for column in zip(*parts, strict=True))
        cell, moments, q0, area, interpolated = columns
        ends = EndPoints(Batch(states, status), self.plane.gamma)
        return Samples(cell, moments, q0, area, interpolated, ends)

    def _propagate(self, cells: Integers, orders: Integers) -> tuple[np.ndarray, ...]:
        q0, area, owner = nodes(self.cells[cells], orders[cells])
        rows, moments = self.plane.pairs(self._direct_masks[cells[owner]])
        self.spent += self.plane.per_time(moments)
        ends = self.plane.propagate(q0, rows, moments)[1]
        none = np.zeros(len(rows), bool)
        return cells[owner[rows]], moments, q0[rows], area[rows], none, ends.states, ends.status

    def _interpolate(self, pairs: Integers, cells: Integers, order: int) -> tuple[np.ndarray, ...]:
        q0, area, owner = nodes(self.cells[cells], np.full(len(cells), order))
        ends, moments = self.patches.at(pairs, rule(order)), self.patches.moments[pairs][owner]
        return cells[owner], moments, q0, area, np.ones(len(q0), bool), ends.states, ends.status
