"""End points at the nodes of some cells: interpolated where that is safe, else propagated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.methods.finco.cubature import nodes, rule
from finco_mpi.methods.finco.interpolation import RING, Patches
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.records import Cells, pairs, schedule_of
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.trajectories.integrator import Batch


@dataclass(frozen=True, eq=False)
class Samples:
    """One row for each pair of a node and a time."""

    cell: Integers
    frames: Integers
    q0: Complexes
    area: Reals
    interpolated: NDArray[np.bool_]
    ends: EndPoints


class Sampler:
    def __init__(self, plane: Plane, cells: Cells) -> None:
        self.plane, self.cells = plane, cells
        # The filters cut sharply, far from real phase space, where a polynomial would not serve.
        smooth = plane.route.interpolates and not plane.paper_filters
        ringed = np.flatnonzero((cells.order**2 > RING) & smooth)
        self.patches = Patches(plane, cells[ringed])
        self.spent = RING * plane.per_time(self.patches.frames)  # trajectories, for each time
        self._good = np.flatnonzero(self.patches.good)
        self._patched, frames = (
            ringed[self.patches.cell[self._good]],
            self.patches.frames[self._good],
        )
        self._direct = cells.schedule & ~schedule_of(self._patched, frames, cells.schedule)

    def sample(self, wanted: NDArray[np.bool_], finer: int = 0) -> Samples:
        """The nodes of the wanted cells, with rules raised by `finer` orders."""
        orders = self.cells.order + finer
        parts = [self._propagate(np.flatnonzero(wanted & self._direct.any(axis=1)), orders)]
        for order in np.unique(orders[self._patched]):
            chosen = wanted[self._patched] & (orders[self._patched] == order)
            parts.append(self._interpolate(self._good[chosen], self._patched[chosen], order))
        *columns, states, status = (np.concatenate(column) for column in zip(*parts, strict=True))
        cell, frames, q0, area, interpolated = columns
        ends = EndPoints(Batch(states, status), self.plane.gamma)
        return Samples(cell, frames, q0, area, interpolated, ends)

    def _propagate(self, cells: Integers, orders: Integers) -> tuple[np.ndarray, ...]:
        q0, area, owner = nodes(self.cells[cells], orders[cells])
        rows, frames = pairs(self._direct[cells[owner]])
        self.spent += self.plane.per_time(frames)
        ends = self.plane.propagate(q0, rows, frames)[1]
        none = np.zeros(len(rows), bool)
        return cells[owner[rows]], frames, q0[rows], area[rows], none, ends.states, ends.status

    def _interpolate(
        self, patches: Integers, cells: Integers, order: int
    ) -> tuple[np.ndarray, ...]:
        q0, area, owner = nodes(self.cells[cells], np.full(len(cells), order))
        ends, frames = self.patches.at(patches, rule(order)), self.patches.frames[patches][owner]
        return cells[owner], frames, q0, area, np.ones(len(q0), bool), ends.states, ends.status
