"""FINCO: survey the q0 plane, find the caustics, and sum the trajectories' coherent states."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf, log, sqrt
from typing import Any

import numpy as np

from finco_mpi.dynamics.flow import Flow
from finco_mpi.dynamics.integrator import Complexes, Reals
from finco_mpi.dynamics.manifold import manifolds
from finco_mpi.errors import InputError
from finco_mpi.methods.setting import Setting
from finco_mpi.phase_space import caustics, trust
from finco_mpi.phase_space.caustics import Caustics
from finco_mpi.phase_space.integral import Integral
from finco_mpi.phase_space.level_shift import NO_SHIFT, level_shift
from finco_mpi.phase_space.plane import MOST_TIMES, Plane
from finco_mpi.phase_space.selection import Selection, by_filters, uniformly
from finco_mpi.phase_space.survey import HEAD_START, Survey, survey
from finco_mpi.phase_space.synthesis import Grid
from finco_mpi.problem.model import Run
from finco_mpi.work import Frame, RunStage, Table, Tally

WIDTH_FACTORS = (1.15, 1.7, 0.8)  # γ_f over the matched width, in the order tried
RETRY_ABOVE = 0.06  # of the estimated error
GROUP_SPAN = 1.5  # ridges move with time, so only near times share cells
FAINTEST = 25.0  # e-folds below the packet at which a barrier's other outcome is still sought


@dataclass(frozen=True, eq=False)
class _Part:
    """One plane, ready to be summed."""

    plane: Plane
    survey: Survey
    caustics: Caustics
    cells: Reals
    searched: Reals
    over_budget: np.ndarray


class Finco:
    def __init__(self, run: Run, fold: bool = True) -> None:
        self.run, self.setting = run, Setting(run)
        system, method = run.system, run.method
        self.uniform, guided = method.selection == "uniform", method.contour == "guided"
        self.barrier = self.setting.obstacle if self.uniform and guided else None
        self.flows = [
            Flow(self.setting.integrator, manifold, guided, fold, hop)
            for manifold in manifolds(system, run.initial)
            for hop in ([None, self.barrier] if self.barrier else [None])
        ]
        scales = self.setting.scales
        self.widths = [factor * scales.matched_gamma for factor in WIDTH_FACTORS]
        if method.gamma_f or not self.uniform:
            self.widths = [method.gamma_f or self.widths[0]]
        self.shift = NO_SHIFT
        if self.uniform:
            self.shift = level_shift(
                system, run.initial.position, self.setting.packet, scales.frequency
            )
        self.critical = [
            flow.manifold.zeros_of(flow.manifold.energy_slope, 3) for flow in self.flows
        ]

    def chosen_settings(self) -> dict[str, Any]:
        return {"gamma_f": self.widths[0], "sheets": 1 + bool(self.barrier)}

    def groups(self, times: Reals) -> Sequence[Reals]:
        groups: list[list[float]] = []
        for t in times:
            early = t * self.setting.scales.frequency < 6
            if (
                groups
                and len(groups[-1]) < MOST_TIMES
                and (early or t < GROUP_SPAN * groups[-1][0])
            ):
                groups[-1].append(t)
            else:
                groups.append([t])
        return [np.array(group) for group in groups]

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        """Times that come out doubtful are tried with other widths, and the best is kept."""
        best: dict[float, tuple[Frame, int]] = {}
        attempts, spent, doubtful = [], Counter[float](), times
        for attempt, gamma in enumerate(self.widths):
            parts = [self._prepare(n, doubtful, gamma, run_stage) for n in range(len(self.flows))]
            frames, integrals = self._sum(parts, run_stage)
            attempts.append((parts, integrals))
            for t, frame in zip(doubtful, frames, strict=True):
                spent[t] += frame.trajectory_count
                if t not in best or _estimate(frame) < _estimate(best[t][0]):
                    best[t] = frame, attempt
            doubtful = np.array([t for t in doubtful if self._worth_retrying(best[t][0], spent[t])])
            if not len(doubtful):
                break
        if self.run.output.trajectories:
            for attempt, (parts, integrals) in enumerate(attempts):
                self._record(
                    parts, integrals, [t for t in times if best[t][1] == attempt], run_stage
                )
        frames = []
        for t in times:
            frame = best[t][0]
            dropped = frame.dropped | {"other_width": spent[t] - frame.trajectory_count}
            frames.append(replace(frame, trajectory_count=spent[t], dropped=dropped))
        return frames

    def _worth_retrying(self, frame: Frame, spent: int) -> bool:
        affordable = spent + 2 * frame.trajectory_count < self.run.sampling.max_trajectories
        return affordable and _estimate(frame) > max(
            RETRY_ABOVE, 1.5 * frame.diagnostics["barrier_leak"]
        )

    def _prepare(self, number: int, times: Reals, gamma: float, run_stage: RunStage) -> _Part:
        flow, sampling = self.flows[number], self.run.sampling
        plane = Plane(
            flow,
            times,
            gamma,
            sampling.tolerance,
            self._faintness(flow),
            self.setting.window,
            not self.uniform,
        )
        critical = self.critical[number] if self.uniform else np.empty(0, complex)
        initial, searched = caustics.find_initial(plane, critical, run_stage)
        region = sampling.region or flow.manifold.region(plane.depth + log(HEAD_START))
        budget = sampling.max_trajectories / len(self.flows)
        found = survey(plane, region, Caustics.from_rows(initial), budget / 3, run_stage)
        seeds = found.seeds if self.uniform else found.seeds[:0]
        acting, more = caustics.find_all(plane, seeds, initial, run_stage)
        cells, rows, moments = found.cells.copy(), *plane.pairs(found.cells[:, 4])
        wanted = 1.3 * plane.per_time(moments, cells[rows, 3] ** 2)
        share = np.maximum(budget - found.probes - searched - more, 1) / np.maximum(wanted, 1)
        if share.min() < 1:
            cells[:, 3] = np.maximum(np.floor(cells[:, 3] * sqrt(share.min())), 1)
        return _Part(
            plane, found, acting, cells, searched + more, found.cut_short | (share.min() < 1)
        )

    def _faintness(self, flow: Flow) -> float:
        """How many e-folds below the packet the fainter of reflection and transmission peaks."""
        if self.barrier is None:
            return 0.0
        manifold = flow.manifold
        q0 = manifold.centre + 1j * np.linspace(-1, 1, 201) * sqrt(FAINTEST / manifold.gamma)
        q0 = q0[manifold.momentum(q0).real * self.barrier.side > 0]
        action = np.nan_to_num(
            self.barrier.crossing(manifold.energy(q0).real + 0j).action.real, nan=inf
        )
        costs = manifold.remoteness(q0) + np.maximum([action, -action], 0)
        return float(min(costs.min(axis=1, initial=inf).max(), FAINTEST))

    def _selection(self, part: _Part) -> Selection:
        filters, potential = self.run.method.filters, self.run.system.potential
        if self.uniform or filters is None:
            return partial(uniformly, part.plane, part.caustics)
        return lambda q0, moments, ends: by_filters(filters, ends, potential(ends.q, ends.time))

    def _correction(self, flow: Flow, q0: Complexes, times: Reals) -> Complexes:
        """What a trajectory's weight gains beyond the leading order in ħ."""
        energy = flow.manifold.energy(q0)
        if self.barrier is not None:
            return self.barrier.uniform_factor(energy, flow.hop is not None)
        return np.exp(-1j * self.shift(energy) * times)

    def _sum(self, parts: list[_Part], run_stage: RunStage) -> tuple[list[Frame], list[Integral]]:
        plane = parts[0].plane
        extents = np.concatenate([part.survey.extents for part in parts])
        if not len(extents):
            raise InputError(
                "sampling.region: no trajectory from it has any weight. Remove the key, or centre "
                "the region on the packet."
            )
        grid = Grid.around(
            extents[:, 0].min(), extents[:, 1].max(), extents[:, 2].max(), plane.gamma
        )
        tally, integrals = Tally(), []
        for part in parts:
            correction = partial(self._correction, part.plane.flow)
            integrals.append(Integral(part.plane, self._selection(part), correction, grid))
            tally.add(run_stage(integrals[-1].stage(part.cells)))
        frames = []
        for moment in range(len(plane.times)):
            sums = {name: values[moment] for name, values in tally.sums.items()}
            frames.append(self._frame(parts, moment, grid, sums))
        return frames, integrals

    def _frame(self, parts: list[_Part], moment: int, grid: Grid, sums: dict[str, Any]) -> Frame:
        t, psi, setting = parts[0].plane.times[moment], sums["psi"], self.setting
        dropped = {
            name.split()[1]: int(n) for name, n in sums.items() if name.startswith("dropped ")
        }
        searches = {
            "survey": int(sum(part.survey.probes[moment] for part in parts)),
            "caustic_search": int(sum(part.searched[moment] for part in parts)),
        }
        signs = trust.conservation(self.run.system, setting.packet, grid, psi)
        signs |= {name: grid.norm(change) for name, change in sums.items() if name in trust.SIGNS}
        signs["failed_weight"] = sqrt(sums["failed_probability"] / (sums["kept_probability"] or 1))
        signs["barrier_leak"] = setting.leak(t, self.barrier)
        signs["level_shift"] = float(abs(self.shift(setting.packet.energy)) * t)
        signs["error_estimate"], warnings = trust.verdict(signs)
        signs["gamma_f"] = parts[0].plane.gamma
        signs |= setting.scattering(grid, psi)
        if any(part.over_budget[moment] for part in parts):
            warnings += (trust.OVER_BUDGET,)
        return Frame(
            grid.resample(psi, self.run.output.x),
            int(sums["trajectories"]) + sum(searches.values()),
            signs,
            dropped | searches,
            {"caustics": _caustic_table(parts, moment)} if self.uniform else {},
            warnings,
        )

    def _record(
        self, parts: list[_Part], integrals: list[Integral], times: list[float], run_stage: RunStage
    ) -> None:
        wanted = int(
            2.0 ** np.arange(len(parts[0].plane.times)) @ np.isin(parts[0].plane.times, times)
        )
        for number, (part, integral) in enumerate(zip(parts, integrals, strict=True)):
            cells = part.cells.copy()
            cells[:, 4] = cells[:, 4].astype(np.int64) & wanted
            term, sheet = divmod(number, 1 + bool(self.barrier))
            run_stage(integral.record_stage(cells[cells[:, 4] > 0], {"term": term, "sheet": sheet}))


def _estimate(frame: Frame) -> float:
    return frame.diagnostics["error_estimate"]


def _caustic_table(parts: list[_Part], moment: int) -> Table:
    return {
        column: np.concatenate(
            [getattr(part.caustics, name)[part.caustics.moment == moment] for part in parts]
        )
        for column, name in {"q0": "position", "kappa": "kappa", "initial": "initial"}.items()
    }
