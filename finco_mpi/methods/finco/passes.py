"""One FINCO calculation: some times, one width γ_f, and every term and sheet of the problem."""

from dataclasses import dataclass
from functools import partial
from math import log, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.errors import InputError
from finco_mpi.estimates import trust
from finco_mpi.kernels.synthesis import Grid
from finco_mpi.methods.finco import caustics, scattering
from finco_mpi.methods.finco.caustics import Caustics
from finco_mpi.methods.finco.cubature import within_budget
from finco_mpi.methods.finco.integral import Integral
from finco_mpi.methods.finco.model import Model
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.probe import HEAD_START
from finco_mpi.methods.finco.survey import survey
from finco_mpi.work import Frame, RunStage, Share, Table, Tally


@dataclass(frozen=True, eq=False)
class _Part:
    """One plane, ready to be summed."""

    plane: Plane
    cells: Reals
    caustics: Caustics
    extents: Reals
    searched: Reals  # trajectories so far, for each time
    over_budget: NDArray[np.bool_]
    unresolved: Reals


class FincoPass:
    def __init__(self, model: Model, times: Reals, gamma: float, run_stage: RunStage) -> None:
        self.model, self.times, self.gamma, self.run_stage = model, times, gamma, run_stage
        self.parts = [self._prepare(model.plane(flow, times, gamma)) for flow in model.flows]
        extents = np.concatenate([part.extents for part in self.parts])
        if not len(extents) and model.run.sampling.region:
            raise InputError(
                "sampling.region: no trajectory from it has any weight. Remove the key, or centre "
                "the region on the packet."
            )
        extents = extents if len(extents) else np.zeros((1, 3))
        self.grid = Grid.around(
            extents[:, 0].min(), extents[:, 1].max(), extents[:, 2].max(), gamma
        )

    def frames(self, x: Reals) -> list[Frame]:
        """One for each time, with ψ at the positions x."""
        tally = Tally()
        for part in self.parts:
            totals = self.run_stage(self._integral(part).stage(part.cells))
            tally.add(totals)
            if part.plane.flow.transmitted and "psi" in totals.sums:
                tally.add(Share({"transmitted": totals.sums["psi"]}))
        return [
            self._frame(moment, x, {name: values[moment] for name, values in tally.sums.items()})
            for moment in range(len(self.times))
        ]

    def record(self, times: list[float]) -> None:
        """Yield the samples of some of the times, for storing."""
        wanted = sum(1 << moment for moment, t in enumerate(self.times) if t in times)
        for number, part in enumerate(self.parts):
            cells = part.cells.copy()
            cells[:, 4] = cells[:, 4].astype(np.int64) & wanted
            labels = dict(zip(("term", "sheet"), divmod(number, self.model.sheets), strict=True))
            self.run_stage(self._integral(part).record_stage(cells[cells[:, 4] > 0], labels))

    def _prepare(self, plane: Plane) -> _Part:
        sampling, uniform = self.model.run.sampling, self.model.uniform
        manifold = plane.flow.manifold
        budget = sampling.max_trajectories / len(self.model.flows)
        region = sampling.region or manifold.region(plane.depth + log(HEAD_START))
        critical = (
            manifold.critical_points if uniform and not self.model.barrier else np.empty(0, complex)
        )

        initial, spent = caustics.find_initial(plane, critical, self.run_stage)
        found = survey(plane, region, Caustics.from_rows(initial), budget / 3, self.run_stage)
        seeds = found.seeds if uniform else found.seeds[:0]
        acting, searched = caustics.find_all(plane, seeds, initial, self.run_stage)
        spent += found.probes + searched
        cells, coarsened = within_budget(plane, found.cells, budget - spent)
        return _Part(
            plane,
            cells,
            acting,
            found.extents,
            spent,
            found.cut_short | coarsened,
            found.unresolved,
        )

    def _integral(self, part: _Part) -> Integral:
        selection = self.model.selection(part.plane, part.caustics)
        return Integral(
            part.plane, selection, partial(self.model.correction, part.plane), self.grid
        )

    def _frame(self, moment: int, x: Reals, sums: dict[str, Any]) -> Frame:
        setting, grid, t = self.model.setting, self.grid, self.times[moment]
        psi = sums.get("psi", np.zeros(grid.points, complex))
        signs = setting.signs(t, grid, psi, self.model.barrier, self.model.uniform)
        signs |= {name: grid.norm(change) for name, change in sums.items() if name in trust.SIGNS}
        failed = sums.get("failed_probability", 0) / (sums.get("kept_probability") or 1)
        failed += sum(part.unresolved[moment] for part in self.parts)
        signs = {"sampling_error": 0.0} | signs | {"failed_weight": sqrt(min(failed, 1))}
        shown = grid.resample(psi, x)
        if self.model.barrier and "transmitted" in sums:
            passed = sums["transmitted"]
            signs["transmission"] = grid.norm(passed) ** 2
            signs["reflection"] = grid.norm(psi - passed) ** 2
            if self.parts[1].plane.faintness > scattering.DEEP:
                shown -= grid.resample(psi - passed, x) * scattering.shadow(self.model.barrier, x)
        signs["error_estimate"], warnings = trust.verdict(signs)
        if any(n for name, n in sums.items() if name.startswith("dropped filter")):
            warnings += (trust.SCARRED,)
        if any(part.over_budget[moment] for part in self.parts):
            warnings += (trust.OVER_BUDGET,)
        return Frame(
            {"psi": shown},
            int(sums.get("trajectories", 0) + sum(part.searched[moment] for part in self.parts)),
            signs | {"gamma_f": self.gamma, "samples": sums.get("samples", 0)},
            {name.split()[1]: int(n) for name, n in sums.items() if name.startswith("dropped ")},
            {"caustics": self._caustic_table(moment)} if self.model.uniform else {},
            warnings,
        )

    def _caustic_table(self, moment: int) -> Table:
        found = [part.caustics for part in self.parts]
        return {
            column: np.concatenate([getattr(each, name)[each.moment == moment] for each in found])
            for column, name in {
                "q0": "position",
                "kappa": "kappa",
                "initial": "initial",
                "phase": "phase",
            }.items()
        }
