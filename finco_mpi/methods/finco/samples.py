"""End points at the nodes of some cells: interpolated where that is safe, else propagated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.methods.finco.cubature import nodes, rules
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

    def __getitem__(self, rows: Integers) -> "Samples":
        ends = EndPoints(Batch(self.ends.states, self.ends.status).take(rows), self.ends.gamma)
        q0, area = self.q0[rows], self.area[rows]
        return Samples(self.cell[rows], self.frames[rows], q0, area, self.interpolated[rows], ends)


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
        flown = np.flatnonzero(wanted & self._direct.any(axis=1))
        q0, area, owner = nodes(self.cells[flown], orders[flown])
        rows, frames = pairs(self._direct[flown[owner]])
        self.spent += self.plane.per_time(frames)
        ends = self.plane.propagate(q0, rows, frames)[1]

        chosen = wanted[self._patched]
        owners, offsets, weights = rules(orders[self._patched[chosen]])
        patches, cell = self._good[chosen][owners], self._patched[chosen][owners]
        states = np.empty((len(rows) + len(cell), ends.states.shape[1]), complex)
        states[: len(rows)], side = ends.states, self.cells.side[cell]
        self.patches.at(patches, offsets, states[len(rows) :])
        return Samples(
            np.append(flown[owner[rows]], cell),
            np.append(frames, self.patches.frames[patches]),
            np.append(q0[rows], self.cells.centre[cell] + side * offsets),
            np.append(area[rows], side**2 * weights),
            np.arange(len(states)) >= len(rows),
            EndPoints(Batch(states, np.pad(ends.status, (0, len(cell)))), self.plane.gamma),
        )
