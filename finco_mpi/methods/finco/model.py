"""A run as FINCO sees it: its terms and sheets, and the rules that weigh their trajectories."""

from copy import copy
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from finco_mpi.arrays import Complexes, Reals
from finco_mpi.methods.finco import scattering
from finco_mpi.methods.finco.caustics import Caustics
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.samples import Samples
from finco_mpi.methods.finco.selection import Selection, by_filters, uniformly
from finco_mpi.methods.setting import Setting
from finco_mpi.problem.initial import gaussian_state
from finco_mpi.problem.model import Run
from finco_mpi.trajectories.flow import Flow
from finco_mpi.trajectories.manifold import Manifold, manifolds


class Model:
    """What all passes of a run share."""

    def __init__(self, run: Run, fold: bool) -> None:
        self.run, self.setting = run, Setting(run)
        self.uniform, guided = run.method.selection == "uniform", run.method.contour == "guided"
        # A parabola has no singularities, and complex time upsets a field or the paper's phase.
        guided &= not self.setting.quadratic or (self.setting.static and self.uniform)
        self.barrier = self.setting.obstacle if self.uniform and guided else None
        self.sheets = 2 if self.barrier else 1
        self.flows = [
            Flow(
                self.setting.integrator,
                manifold,
                guided,
                fold,
                self.barrier,
                bool(sheet),
                paper_phase=not self.uniform,
            )
            for manifold in manifolds(run.system, run.initial)
            for sheet in range(self.sheets)
        ]

    def for_coherent_state(
        self, q: float, p: float, gamma: float, start: float, tolerance: float
    ) -> "Model":
        """The same system, with another packet that sets off at a later time."""
        other, system = copy(self), self.run.system
        state = gaussian_state(q, p, gamma, (-inf, inf))
        other.run = replace(
            self.run, sampling=replace(self.run.sampling, tolerance=tolerance, region=None)
        )
        other.flows = [
            replace(self.flows[0], manifold=Manifold(system, state.psi, state), start=start)
        ]
        return other

    def plane(self, flow: Flow, times: Reals, gamma: float) -> Plane:
        faintness = scattering.faintness(flow)
        tolerance, window = self.run.sampling.tolerance, self.setting.window
        return Plane(flow, times, gamma, tolerance, faintness, window, not self.uniform)

    def selection(self, plane: Plane, acting: Caustics) -> Selection:
        filters, potential = self.run.method.filters, self.run.system.potential
        if self.uniform or filters is None:
            return partial(uniformly, plane, acting)
        return lambda q0, moments, ends: by_filters(filters, ends, potential(ends.q, ends.time))

    def correction(self, plane: Plane, samples: Samples) -> Complexes:
        """What each weight gains beyond the leading order in ħ. The paper's method has none."""
        flow, manifold = plane.flow, plane.flow.manifold
        if self.barrier:
            return scattering.barrier_factor(flow, samples.q0, samples.ends)
        shift = self.setting.level_shift(manifold.energy(samples.q0)) * self.uniform
        return np.exp(-1j * shift * (plane.times[samples.moments] - flow.start))
