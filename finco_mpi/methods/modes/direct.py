"""FINCO with carried modes, on the direct route.

On the free plane the modes start at their centre, and each trajectory stands for a Gaussian state
of them. It gives the density. On a pinned plane they end on the state that is projected on. The two
share no trajectory, so where they disagree the coupling is too strong.
"""

from collections.abc import Sequence
from math import tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.modes.labels import Labels, scouts
from finco_mpi.methods.modes.model import Model
from finco_mpi.methods.modes.planes import SummedPlane, Wave
from finco_mpi.methods.modes.readings import Free, Pinned
from finco_mpi.methods.modes.verdict import GRID, frame_of
from finco_mpi.problem.model import Gaussian
from finco_mpi.routes.carried.flight import Flight
from finco_mpi.routes.carried.flow import Carried, CarriedFlow
from finco_mpi.routes.carried.modes import label_of
from finco_mpi.routes.carried.pinning import Pin
from finco_mpi.work import Frame, RunStage

MOST_TIMES = 48  # that share a pin
CHECK_TOLERANCE = 0.03  # of a free plane that serves only the error estimate
CHECK_LABELS, MOST_LABELS = 256, 4096
FAINTEST = 6.0  # e-folds below the packet, down to which a projection keeps its relative accuracy
HOPELESS = 0.6  # skew, beyond which a pinned plane would only cost time


class Direct:
    """`hindrance` says why the barrier ahead is not tunnelled through, if there is one."""

    def __init__(self, model: Model, hindrance: str = "") -> None:
        self.model, self.run, self.wanted = model, model.run, model.run.output.quantities
        self.warnings = (f"tunnelling is left out, because {hindrance}. {GRID}",) * bool(hindrance)
        # The states of the modes that are projected on. The free plane checks the first.
        self.targets: dict[str, tuple[Gaussian, ...]] = {}
        if "projection" in self.wanted or self.run.output.trajectories:
            self.targets["projection"] = model.projector
        if "autocorrelation" in self.wanted:
            self.targets["autocorrelation"] = model.resting
        self.checked = next(iter(self.targets.values()), model.resting)
        self.flights = {
            state: Flight(model.modes([g.gamma for g in state]), model.flow.guided, model.gamma)
            for state in dict.fromkeys([self.checked, *self.targets.values()])
        }

    def chosen_settings(self) -> dict[str, Any]:
        return self.model.chosen_settings()

    def groups(self, times: Reals) -> Sequence[Reals]:
        period = tau / self.model.landscape.scales.frequency
        return self.model.groups(times, period, 1 if "density" in self.wanted else MOST_TIMES)

    def solve(self, times: Reals, run_stage: RunStage) -> list[Frame]:
        middle = self._pinned_frame(times)
        free = self._free(times[middle], run_stage).wave(0)
        planes = {
            state: self._pinned(state, times, middle, run_stage)
            for state in dict.fromkeys(self.targets.values())
        }
        if self.run.output.trajectories:
            planes[self.model.projector].record()
        shared = self._free_signs(times[middle], free)
        if planes:
            shared["label_error"] = self._disagreement(free, planes[self.checked].wave(middle))
        frames = []
        for index in range(len(times)):
            waves = {state: plane.wave(index) for state, plane in planes.items()}
            signs = dict(shared)
            for state, wave in waves.items():
                scale = self._scale(state, wave)
                signs |= {n: max(scale * v, signs.get(n, 0)) for n, v in wave.doubts.items()}
            counted = [*waves.values(), *[free] * (index == middle)]
            frames.append(frame_of(self._arrays(free, waves), signs, counted, self.warnings))
        return frames

    def _pinned_frame(self, times: Reals) -> int:
        """The middle one, unless the modes swing and are much nearer the target at another."""
        flight, faint = self.flights[self.checked], []
        for t in times:
            faint.append(self._faintness(flight, self.checked, t))
        off_centre = abs(times - times.mean()) / (np.ptp(times) or 1)
        return int(np.argmin(np.array(faint) + off_centre))

    def _faintness(self, flight: Flight, state: tuple[Gaussian, ...], t: float) -> float:
        """−ln of the projection's norm, by real trajectories."""
        ends = flight.modes.labels(scouts(flight.modes, t, tangents=False))
        distances = (abs(ends - label_of(state)) ** 2).sum(axis=1)
        return float(-np.log(np.exp(-distances).mean() + np.exp(-2 * FAINTEST)) / 2)

    def _free(self, t: float, run_stage: RunStage) -> SummedPlane:
        """Its last column is the projection that it checks."""
        flight, tolerance, count = self.flights[self.checked], CHECK_TOLERANCE, CHECK_LABELS
        if "density" in self.wanted:
            tolerance = self.model.tolerance
            count = int(np.clip(2 ** np.round(np.log2(0.1 / tolerance**2)), count, MOST_LABELS))
        flow, landscape = (
            CarriedFlow(**vars(self.model.flow), flight=flight, pin=None),
            self.model.landscape,
        )
        route = Carried(flow=flow, level_shift=landscape.level_shift)
        plane = Plane(route, np.array([t]), flight.gamma, tolerance, landscape.window)
        reading = Free(plane, flow, label_of(self.checked), Labels.covering(flight.modes, t, count))
        return SummedPlane(reading, self.run.sampling, run_stage)

    def _pinned(
        self, state: tuple[Gaussian, ...], times: Reals, middle: int, run_stage: RunStage
    ) -> SummedPlane:
        model, flight, label = self.model, self.flights[state], label_of(state)
        pin = Pin(flight, times[middle], label, model.tolerance)
        flow = CarriedFlow(**vars(model.flow), flight=flight, pin=pin)
        if state == self.targets.get("projection"):
            window, faint = model.landscape.window, self._faintness(flight, state, pin.time)
        else:  # only what comes back to the start counts
            reach = 3 * self.run.initial.position_spread
            window, faint = (
                (self.run.initial.position - reach, self.run.initial.position + reach),
                0,
            )
        route = Carried(flow=flow, level_shift=model.landscape.level_shift, faint=faint)
        plane = Plane(route, times, flight.gamma, model.tolerance, window)
        return SummedPlane(Pinned(plane, flow, label), self.run.sampling, run_stage)

    def _free_signs(self, t: float, free: Wave) -> dict[str, float]:
        density = abs(free.phi[:, :-1]) ** 2
        signs = self.model.signs_alone(t, free, density.sum(axis=1), False)
        signs |= {"norm": (norm := free.norm(slice(-1))), "norm_drift": abs(norm - 1)}
        if "density" not in self.wanted:  # the others tell only of its own coarse sampling
            return signs | {"skew": free.doubts.get("skew", 0.0)}
        first, second = (half.sum(axis=1) for half in np.hsplit(density, 2))
        scatter = np.linalg.norm(first - second) / (2 * np.linalg.norm(first + second) or 1)
        sampling = np.hypot(free.doubts.get("sampling_error", 0), scatter)
        return signs | free.doubts | {"sampling_error": float(sampling)}

    def _disagreement(self, free: Wave, pinned: Wave) -> float:
        difference = free.at(pinned.grid.x, -1) - pinned.phi[:, 0]
        if "projection" in self.targets:
            return pinned.grid.norm(difference) / (pinned.norm() or 1)
        return pinned.grid.norm(difference * self._near_start(pinned))

    def _scale(self, state: tuple[Gaussian, ...], wave: Wave) -> float:
        """Errors of a projection are relative to itself, and those of an autocorrelation to 1."""
        return 1.0 if state == self.targets.get("projection") else wave.norm()

    def _near_start(self, wave: Wave) -> Reals:
        return np.asarray(
            abs(wave.grid.x - self.run.initial.position) < 3 * self.run.initial.position_spread
        )

    def _arrays(
        self, free: Wave, waves: dict[tuple[Gaussian, ...], Wave]
    ) -> dict[str, NDArray[Any]]:
        model, x = self.model, self.run.output.x
        makers = {
            "projection": lambda: waves[model.projector].at(x),
            "autocorrelation": lambda: model.autocorrelation(waves[model.resting]),
            "density": lambda: free.density(x, slice(-1)),
            "population": lambda: np.array([free.norm(slice(-1)) ** 2]),
        }
        return {name: makers[name]() for name in self.wanted}
