"""The FINCO integral over the cells of a survey."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from finco_mpi.dynamics.flow import EndPoints
from finco_mpi.dynamics.integrator import Complexes, Integers, Reals
from finco_mpi.dynamics.state import Status
from finco_mpi.phase_space.cubature import HIGHEST_ORDER, nodes, quarters
from finco_mpi.phase_space.plane import Plane
from finco_mpi.phase_space.selection import Mask, Selected, Selection, bare_weights
from finco_mpi.phase_space.synthesis import Grid
from finco_mpi.work import Share, Stage, Table

FAILURES = (Status.SINGULARITY, Status.OVERFLOW, Status.STEP_LIMIT)
Correction = Callable[[Complexes, Reals], Complexes]  # of q0 and the time


@dataclass(frozen=True, eq=False)
class _Nodes:
    """One row for each pair of a node and a time."""

    cell: Integers
    moments: Integers
    q0: Complexes
    area: Reals
    ends: EndPoints
    selected: Selected
    correction: Complexes
    bare: Complexes
    dropped: dict[str, Mask]
    kept: Mask


@dataclass(frozen=True, eq=False)
class Integral:
    plane: Plane
    selection: Selection
    correction: Correction
    grid: Grid

    def stage(self, cells: Reals) -> Stage:
        """Sums "psi", and changes of it that measure its errors; counts as "dropped <cause>"."""
        # A scattered sample of the cells is done again, with a rule one order higher.
        stride = int(np.clip(len(cells) // 100, 2, 16))
        checked = np.arange(len(cells)) * 0.6180339887498949 % 1 < 1 / stride
        tiles = np.column_stack([cells, checked * np.sqrt(stride)])
        return Stage("sum", tiles, lambda batch: self._work(batch, self._sum), self._batch(cells))

    def record_stage(self, cells: Reals, labels: dict[str, int]) -> Stage:
        """Yields the table of trajectories, with constant columns for the labels."""

        def record(tiles: Reals) -> Share:
            return Share(trajectories=self._table(self._evaluate(tiles), labels))

        return Stage("record", cells, lambda batch: self._work(batch, record), self._batch(cells))

    def _batch(self, cells: Reals) -> int:
        largest = min(cells[:, 3].max(initial=1), HIGHEST_ORDER)
        return max(int(100_000 / (largest**2 * len(self.plane.times))), 1)

    def _work(self, tiles: Reals, task: Callable[[Reals], Share]) -> Share:
        large = tiles[:, 3] > HIGHEST_ORDER
        more = quarters(tiles[large])
        more[:, 3] = np.ceil(more[:, 3] / 2)
        with np.errstate(all="ignore"):
            share = task(tiles[~large]) if not large.all() else Share()
        return Share(share.sums, more=more, trajectories=share.trajectories)

    def _evaluate(self, tiles: Reals) -> _Nodes:
        q0, area, cell = nodes(tiles)
        rows, moments = self.plane.pairs(tiles[cell, 4])
        ends = self.plane.propagate(q0, rows, moments)[1]
        selected = self.selection(q0[rows], moments, ends)
        correction = self.correction(q0[rows], self.plane.times[moments])
        bare = area[rows] * bare_weights(ends) * correction
        causes = {status.name.lower(): ends.status == status for status in list(Status)[2:]}
        causes |= selected.removed
        causes["overflow"] |= ends.arrived & ~np.isfinite(bare * selected.multiplier)
        causes["off_grid"] = ~self.grid.holds(ends.q_f, ends.p_f, ends.gamma)
        kept, dropped = np.ones(len(rows), bool), {}
        for cause, applies in causes.items():
            dropped[cause], kept = applies & kept, kept & ~applies
        return _Nodes(
            cell[rows],
            moments,
            q0[rows],
            area[rows],
            ends,
            selected,
            correction,
            bare,
            dropped,
            kept,
        )

    def _sum(self, tiles: Reals) -> Share:
        plane, main = self.plane, self._evaluate(tiles)
        multiplier, check = main.selected.multiplier, tiles[:, 5]
        columns = {"psi": multiplier, **main.selected.doubts}
        sums = self._synthesise(main, columns)
        sums["trajectories"] = plane.per_time(main.moments)
        sums |= {
            f"dropped {cause}": plane.per_time(main.moments[rows])
            for cause, rows in main.dropped.items()
        }
        sums |= self._failed_weight(main)
        if check.any():
            finer = self._evaluate(tiles[check > 0] + [0, 0, 0, 1, 0, 0])
            gain = finer.selected.multiplier * check[check > 0][finer.cell]
            sums["sampling_error"] = (
                self._synthesise(finer, {"": gain})[""]
                - self._synthesise(main, {"": multiplier * check[main.cell]})[""]
            )
            sums["dropped sampling_check"] = plane.per_time(finer.moments)
            sums["trajectories"] += sums["dropped sampling_check"]
        return Share(sums)

    def _synthesise(self, nodes: _Nodes, factors: dict[str, Complexes]) -> dict[str, np.ndarray]:
        ends, weights = nodes.ends, np.column_stack(list(factors.values())) * nodes.bare[:, None]
        use = nodes.kept & weights.any(axis=1)
        sums = self.grid.sum(
            ends.q_f[use],
            ends.p_f[use],
            weights[use],
            ends.gamma,
            nodes.moments[use],
            len(self.plane.times),
        )
        return {name: sums[..., column] for column, name in enumerate(factors)}

    def _failed_weight(self, nodes: _Nodes) -> dict[str, Reals]:
        """A failed trajectory is taken to hold as much probability as the others of its cell."""
        weight = abs(nodes.bare * nodes.selected.multiplier / nodes.ends.xi_prime)
        probability = np.where(nodes.kept, np.nan_to_num(weight**2 / nodes.area), 0)
        failed = np.isin(nodes.ends.status, FAILURES)
        group = nodes.cell * len(self.plane.times) + nodes.moments
        typical = np.bincount(group, probability) / np.maximum(np.bincount(group, ~failed), 1)
        return {
            "kept_probability": self.plane.per_time(nodes.moments, probability),
            "failed_probability": self.plane.per_time(nodes.moments, typical[group] * failed),
        }

    def _table(self, nodes: _Nodes, labels: dict[str, int]) -> Table:
        ends, multiplier = nodes.ends, nodes.selected.multiplier
        return {
            "t": self.plane.times[nodes.moments],
            "q0": nodes.q0,
            "area": nodes.area,
            "status": ends.status.astype(np.int8),
            "q": ends.q.copy(),
            "p": ends.p.copy(),
            "z": ends.z.copy(),
            "pz": ends.pz.copy(),
            "action": ends.action.copy(),
            "kinetic_action": ends.kinetic_action.copy(),
            "phase": ends.phase.copy(),
            "multiplier": np.where(nodes.kept, multiplier * nodes.correction, 0),
            "weight": np.where(nodes.kept, multiplier * nodes.bare, 0),
        } | {name: np.full(len(nodes.q0), label, np.int8) for name, label in labels.items()}
