"""The split-operator solution: repeated on finer grids until two passes agree."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from math import ceil, inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finco_mpi import limits
from finco_mpi.arrays import Reals
from finco_mpi.errors import InputError
from finco_mpi.methods.grid.planning import Effort, Planner
from finco_mpi.methods.grid.stepper import Grid, Stepper, Wave, fast_length
from finco_mpi.problem.model import Reference, Run
from finco_mpi.work import Frame, RunStage, Share, Stage, run_in_process

# Work is counted in grid points times steps; a million take a fraction of a second.
_STRETCH_WORK = 5e6  # between two chances to stop
_CHEAP_WORK = 4e6
_AFFORDABLE_WORK = 3e8
_STEP_OVERHEAD = 400  # in grid points
_GROUP_VALUES = 2**21  # of psi, held at once
_SAVED_VALUES = 2**22  # in the states that end one pass's stretches, which a checkpoint keeps

_GOAL = 1e-6  # pursued while it is cheap, for the sake of faint tunnelling tails
_ENOUGH = 5e-4
_WARN_ABOVE = 1e-3
_OVERSTRAINED = 1e-4
_EMPTY_WINDOW = 1e-3  # the least norm that an error is taken relative to


@dataclass(frozen=True)
class _Leg:
    start: float
    step: float
    steps: int
    ends_at_output: bool


@dataclass(frozen=True)
class _Pass:
    grid: Grid
    psi: Wave  # (t, x)
    strain: float


class SplitOperator:
    def __init__(self, run: Run) -> None:
        self.run = run

    def chosen_settings(self) -> dict[str, Any]:
        """The grid is settled while solving, so it is among each frame's diagnostics."""
        return {"splitting_order": 4}

    def groups(self, times: Reals) -> Sequence[Reals]:
        size = max(_GROUP_VALUES // len(self.run.output.x), 1)
        return [times[start : start + size] for start in range(0, len(times), size)]

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        planner = Planner(self.run, float(times[-1]))
        if self.run.reference == Reference():
            result, errors = self._converge(planner, times, run_stage)
        else:
            chosen, finer = _user_grids(self.run, planner.grid(Effort(level=1)))
            result = self._pass(chosen, times, run_stage, 1)
            errors = self._distance(result, self._pass(finer, times, run_stage, 2))
        grid = result.grid
        used = {"box_min": grid.box[0], "box_max": grid.box[1]}
        used |= {"grid_points": float(grid.points), "time_step": grid.step}
        return [
            Frame(
                {"psi": psi},
                diagnostics={"error_estimate": error, **used},
                warnings=_warnings(error),
            )
            for psi, error in zip(result.psi, errors.tolist(), strict=True)
        ]

    def _converge(self, planner: Planner, times: Reals, run_stage: RunStage) -> tuple[_Pass, Reals]:
        effort = Effort()
        first = planner.grid(effort)
        budget = max(_AFFORDABLE_WORK, 20 * _work(first, times))
        result = self._pass(first, times, run_stage, 1)
        errors = np.full(len(times), inf)
        for number in count(2):
            # A field or a cusp can feed momenta that the initial packet does not have.
            strained, worst = result.strain > _OVERSTRAINED, errors.max()
            if strained and planner.is_driven:
                # Two boxes that are both too small may agree, so their distance counts for nothing.
                effort, worst = replace(effort, energy=3 * effort.energy), inf
            else:
                resolution = effort.resolution * (1.4 if strained else 1)
                effort = replace(effort, level=effort.level + 1, resolution=resolution)
            grid = planner.grid(effort)
            allowed = budget if worst > _ENOUGH else _CHEAP_WORK if worst > _GOAL else 0
            too_big = _work(grid, times) > allowed or grid.points > limits.REFERENCE_POINTS
            if number > 2 and too_big:
                break
            previous, result = result, self._pass(grid, times, run_stage, number)
            errors = self._distance(previous, result)
        return result, np.maximum(errors, result.strain)

    def _pass(self, grid: Grid, times: Reals, run_stage: RunStage, number: int) -> _Pass:
        _check_size(grid, times, slack=1 if number == 1 else 4)
        stepper = Stepper(self.run.system, grid)
        state, rows, strain = stepper.start(self.run.initial), [], 0.0
        for stretch, legs in enumerate(_stretches(grid, times), start=1):
            name = f"split operator, pass {number}, stretch {stretch}"
            work = partial(self._work_off, stepper, state, legs)
            sums = run_stage(Stage(name, np.zeros((1, 1)), work)).sums
            state, strain = sums["state"], max(strain, float(sums["strain"].max()))
            rows += list(sums.get("psi", ()))
        return _Pass(grid, np.array(rows), strain)

    def _work_off(self, stepper: Stepper, state: Wave, legs: list[_Leg], _: Reals) -> Share:
        rows, strain = [], stepper.strain(state)
        for leg in legs:
            state, seen = stepper.advance(state, leg.start, leg.step, leg.steps)
            strain = np.maximum(strain, seen)
            if leg.ends_at_output:
                rows.append(stepper.interpolate(state, self.run.output.x))
        if not np.isfinite(state).all():
            raise InputError(
                f"system.potential is not finite at some time up to t = "
                f"{leg.start + leg.step * leg.steps:g}. Give a formula that holds at all times."
            )
        sums = {"state": state, "strain": strain}
        return Share(sums=sums | {"psi": np.array(rows)} if rows else sums)

    def _distance(self, one: _Pass, other: _Pass) -> Reals:
        x = self.run.output.x
        size = np.maximum(np.linalg.norm(other.psi, axis=1), _EMPTY_WINDOW / (x[1] - x[0]) ** 0.5)
        return np.asarray(np.linalg.norm(one.psi - other.psi, axis=1) / size)


def propagate(run: Run, times: ArrayLike) -> Wave:
    """The converged ψ on `run.output.x` at the given times, as (t, x), in this process."""
    distinct, order = np.unique(np.asarray(times, dtype=float).ravel(), return_inverse=True)
    if not (len(distinct) and distinct[0] >= 0 and distinct[-1] < inf):
        raise InputError(f"times: {distinct} cannot be used. Give finite times from 0 up.")
    frames = SplitOperator(run).solve(distinct, run_in_process)
    for message in {message for frame in frames for message in frame.warnings}:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return np.array([frame.psi for frame in frames])[order]


def _stretches(grid: Grid, times: Reals) -> Iterator[list[_Leg]]:
    """The steps from time 0 through all the times, in lists of bounded work."""
    work = max(_STRETCH_WORK, _work(grid, times) * grid.size / _SAVED_VALUES)
    most = room = ceil(work / (grid.size + _STEP_OVERHEAD))
    legs: list[_Leg] = []
    for start, end in zip([0.0, *times[:-1]], times, strict=True):
        total, done = grid.steps(end - start), 0
        step = (end - start) / max(total, 1)
        while True:
            steps = min(total - done, room)
            legs.append(_Leg(start + done * step, step, steps, done + steps == total))
            done, room = done + steps, room - steps
            if not room:
                yield legs
                legs, room = [], most
            if done == total:
                break
    if legs:
        yield legs


def _work(grid: Grid, times: Reals) -> float:
    steps = times[-1] / grid.step + grid.least_steps * len(times)
    return float(steps * (grid.size + _STEP_OVERHEAD))


def _user_grids(run: Run, automatic: Grid) -> tuple[Grid, Grid]:
    """The grid that [reference] asks for, and a better one to measure its error by."""
    wish = run.reference
    box = wish.box or automatic.box
    length = box[1] - box[0]
    spacing = (automatic.box[1] - automatic.box[0]) / automatic.points
    left, right = (
        0.0 if end in run.system.domain else min(width, length / 4)
        for end, width in zip(box, automatic.absorbers, strict=True)
    )
    chosen = Grid(
        box=box,
        points=wish.points or fast_length(max(ceil(length / spacing), 16)),
        step=wish.step or automatic.step,
        absorbers=(left, right),
        sine_basis=any(end in run.system.domain for end in box),
    )
    wider = (min(box[0], automatic.box[0]), max(box[1], automatic.box[1]))
    finer = replace(
        automatic,
        box=wider,
        points=fast_length(ceil(1.5 * chosen.points * (wider[1] - wider[0]) / length)),
        step=chosen.step / 2,
        sine_basis=chosen.sine_basis or automatic.sine_basis,
    )
    return chosen, finer


def _check_size(grid: Grid, times: Reals, slack: int) -> None:
    steps = times[-1] / grid.step
    if grid.points > slack * limits.REFERENCE_POINTS or steps > slack * limits.REFERENCE_STEPS:
        raise InputError(
            f"reference: the split operator would need {grid.points:.3g} points and {steps:.3g} "
            f"steps; the limits are {limits.REFERENCE_POINTS:,} and {limits.REFERENCE_STEPS:,}. "
            "Check the units, ask for earlier times, or set reference.box, points and step."
        )


def _warnings(error: float) -> tuple[str, ...]:
    if error <= _WARN_ABOVE:
        return ()
    return (
        f"the split-operator solution has not converged: its error may be {error:.1e}. "
        "Set a wider box, more points or a shorter step under [reference].",
    )
