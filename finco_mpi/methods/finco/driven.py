"""FINCO on one surface under a field, which finds out early how far it can get."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, log2, pi
from typing import Any

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.estimates.trust import WARN_ABOVE
from finco_mpi.methods.finco.method import Finco
from finco_mpi.methods.finco.passes import FincoPass
from finco_mpi.methods.finco.restarts import solve_in_stretches
from finco_mpi.methods.quantities import from_wavefunction
from finco_mpi.problem.model import Run
from finco_mpi.work import Frame, RunStage

RESTART_ABOVE = 0.06  # of the estimated error
HOPELESS = 0.4  # an estimated error from which no flight has been seen to recover
SCOUT_TOLERANCE = 0.02  # enough to tell a hopeless flight from a fair one
SCOUT_BUDGET = 30_000  # trajectories for each term of the initial state, beside those below
SCOUT_GROWTH = 6  # in twice the time, regular motion needs at most four times the trajectories
REMEDY = 'Under this field, set method.name = "split-operator".'
GIVEN_UP = (
    "do not trust ψ: it was not computed and is given as zero, because the trajectories had "
    "already failed by t = {:.4g} (atomic units). " + REMEDY
)


class Driven:
    """One flight where that works, restarts where those do, and no time spent beyond."""

    def __init__(self, run: Run) -> None:
        self.run, self.unbroken = run, Finco(run)
        model = self.unbroken.model
        # Stored trajectories and the paper's filters are for studying the flight itself.
        self.as_asked = model.landscape.quadratic or not model.uniform or run.output.trajectories

    def chosen_settings(self) -> dict[str, Any]:
        return self.unbroken.chosen_settings()

    def groups(self, times: Reals) -> Sequence[Reals]:
        """Scouts and restarts serve all times at once."""
        return self.unbroken.groups(times) if self.as_asked else [times]

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        if self.as_asked:
            return self.unbroken.solve(times, run_stage)
        horizon, scouts = self._scout(times[-1], run_stage)
        frames: dict[float, Frame] = {}
        for group in self.unbroken.groups(times[times < horizon]):
            frames |= zip(group, self.unbroken.solve(group, run_stage), strict=True)
            if not _estimate(frames[group[-1]]) < HOPELESS:
                horizon = group[-1]
                break
        frames |= {t: self._given_up(t, horizon, scouts) for t in times if t not in frames}
        frames |= self._restarted(frames, run_stage)
        return [_with_remedy(frames[t]) for t in times]

    def _scout(self, last: float, run_stage: RunStage) -> tuple[float, int]:
        """Fly coarsely for half a period, then twice as long, and so on up to the last time.

        Gives the first such time at which the flight is hopeless, and the trajectories spent.
        """
        model, sampling = self.unbroken.model, self.run.sampling
        first, count, spent = pi / model.landscape.scales.frequency, 0, 0
        for t in np.minimum(first * 2.0 ** np.arange(log2(max(last / first, 0.5)) + 1), last):
            budget = SCOUT_BUDGET * len(model.routes) + SCOUT_GROWTH * count
            coarse = model.sampled(
                tolerance=max(SCOUT_TOLERANCE, sampling.tolerance),
                max_trajectories=budget,
            )
            scout = FincoPass(coarse, np.array([t]), self.unbroken.gamma, run_stage)
            (frame,) = scout.frames(self.run.output.x)
            count, spent = frame.trajectory_count, spent + frame.trajectory_count
            if not _estimate(frame) < HOPELESS:
                return t, spent
        return inf, spent

    def _given_up(self, t: float, horizon: float, spent: int) -> Frame:
        x = self.run.output.x
        nothing = np.zeros(len(x), complex)
        arrays = from_wavefunction(self.run, t, x, nothing, nothing)
        signs = {"norm": 0.0, "norm_drift": 1.0, "error_estimate": 1.0}
        return Frame(arrays, spent, signs, warnings=(GIVEN_UP.format(horizon),))

    def _restarted(self, frames: dict[float, Frame], run_stage: RunStage) -> dict[float, Frame]:
        """The better of two frames, for each time that the field has left in doubt."""
        doubtful = sorted(t for t, frame in frames.items() if _estimate(frame) > RESTART_ABOVE)
        most = max((frames[t].trajectory_count for t in doubtful), default=inf)
        budget = self.run.sampling.max_trajectories - 2 * most
        if budget <= 0:
            return {}
        found, spent = solve_in_stretches(
            self.unbroken.model, np.array(doubtful), self.unbroken.gamma, budget, run_stage
        )
        better = {}
        for t in doubtful:
            other = found.get(t, replace(frames[t], trajectory_count=spent))
            count = frames[t].trajectory_count + other.trajectory_count
            better[t] = replace(min(frames[t], other, key=_estimate), trajectory_count=count)
        return better


def _estimate(frame: Frame) -> float:
    return frame.diagnostics["error_estimate"]


def _with_remedy(frame: Frame) -> Frame:
    if _estimate(frame) <= WARN_ABOVE or frame.warnings[0].endswith(REMEDY):
        return frame
    return replace(frame, warnings=(f"{frame.warnings[0]} {REMEDY}", *frame.warnings[1:]))
