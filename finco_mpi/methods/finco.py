"""FINCO: survey the q0 plane, find the caustics, and sum the trajectories' coherent states."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from finco_mpi.dynamics.integrator import Reals
from finco_mpi.methods.finco_model import Model
from finco_mpi.methods.finco_pass import FincoPass
from finco_mpi.methods.finco_restarts import solve_in_stretches
from finco_mpi.phase_space.plane import MOST_TIMES
from finco_mpi.problem.model import Run
from finco_mpi.work import Frame, RunStage

WIDTH_FACTORS = (1.0, 1.5, 0.7)  # γ_f over the width that suits the motion, in the order tried
RETRY_ABOVE = 0.06  # of the estimated error
GROUP_SPAN = 1.25  # ridges move with time, so only near times share cells


class Finco:
    def __init__(self, run: Run, fold: bool = True) -> None:
        """Without `fold`, periodic orbits are integrated period by period."""
        self.run, self.model = run, Model(run, fold)
        self.widths = [factor * self.model.setting.gamma for factor in WIDTH_FACTORS]
        if run.method.gamma_f or not (self.model.uniform and self.model.setting.static):
            self.widths = [run.method.gamma_f or self.widths[0]]

    def chosen_settings(self) -> dict[str, Any]:
        return {"gamma_f": self.widths[0], "sheets": self.model.sheets}

    def groups(self, times: Reals) -> Sequence[Reals]:
        groups: list[list[float]] = []
        for t in times:
            early = t * self.model.setting.scales.frequency < np.pi
            has_room = groups and len(groups[-1]) < MOST_TIMES
            if has_room and (early or t < GROUP_SPAN * groups[-1][0]):
                groups[-1].append(t)
            else:
                groups.append([t])
        return [np.array(group) for group in groups]

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        """Times that come out doubtful are tried with other widths, and the best is kept."""
        best: dict[float, tuple[Frame, FincoPass]] = {}
        spent, doubtful, passes = Counter[float](), times, []
        for gamma in self.widths:
            passes.append(FincoPass(self.model, doubtful, gamma, run_stage))
            for t, frame in zip(doubtful, passes[-1].frames(self.run.output.x), strict=True):
                spent[t] += frame.trajectory_count
                if t not in best or _estimate(frame) < _estimate(best[t][0]):
                    best[t] = frame, passes[-1]
            doubtful = np.array([t for t in doubtful if self._worth_retrying(best[t][0], spent[t])])
            if not len(doubtful):
                break
        for each in passes if self.run.output.trajectories else ():
            each.record([t for t in times if best[t][1] is each])
        frames = {t: replace(best[t][0], trajectory_count=spent[t]) for t in times}
        return list((frames | self._restarted(frames, run_stage)).values())

    def _restarted(self, frames: dict[float, Frame], run_stage: RunStage) -> dict[float, Frame]:
        """Better frames for the times that a field has left in doubt."""
        run, setting = self.run, self.model.setting
        late = np.pi / setting.scales.frequency
        doubtful = [t for t, frame in frames.items() if t > late and _estimate(frame) > RETRY_ABOVE]
        # Stored trajectories are of use only if each runs from the start.
        if setting.static or not self.model.uniform or run.output.trajectories or not doubtful:
            return {}
        budget = run.sampling.max_trajectories - 2 * max(
            frames[t].trajectory_count for t in doubtful
        )
        if budget <= 0:
            return {}
        found, spent = solve_in_stretches(
            self.model, np.array(doubtful), self.widths[0], budget, run_stage
        )
        better = {}
        for t in doubtful:
            other = found.get(t, replace(frames[t], trajectory_count=spent))
            count = frames[t].trajectory_count + other.trajectory_count
            better[t] = replace(min(frames[t], other, key=_estimate), trajectory_count=count)
        return better

    def _worth_retrying(self, frame: Frame, spent: int) -> bool:
        affordable = spent + 2 * frame.trajectory_count < self.run.sampling.max_trajectories
        beyond_help = frame.diagnostics["barrier_leak"] + frame.diagnostics["sampling_error"]
        return affordable and _estimate(frame) > max(RETRY_ABOVE, 1.5 * beyond_help)


def _estimate(frame: Frame) -> float:
    return frame.diagnostics["error_estimate"]
