"""Caustics: the zeros of xi', where two trajectories merge and one must be let go."""

from dataclasses import dataclass
from functools import partial
from math import pi, sqrt

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.probe import HEAVIEST
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.trajectories.manifold import first_of_each
from finco_mpi.work import RunStage, Share, Stage

NEWTON_STEPS = 10


@dataclass(frozen=True, eq=False)
class Caustics:
    """Sorted by time. Near each, the overlap is Ai(u²), with u = kappa (q0 − position)."""

    moment: Integers  # index of the time
    position: Complexes
    kappa: Complexes
    stretch: Reals  # |Z|, between the two packets' units of length
    phase: Reals  # arg xi' where u is small and positive

    @classmethod
    def from_rows(cls, rows: Reals) -> "Caustics":
        position, kappa = rows[:, 1] + 1j * rows[:, 2], rows[:, 3] + 1j * rows[:, 4]
        return cls(rows[:, 0].astype(np.int64), position, kappa, *rows[:, 5:].T.copy())

    @property
    def initial(self) -> NDArray[np.bool_]:
        """Those that belong to the packet's start. They act on every trajectory."""
        return self.stretch < 1

    def covers(self, q0: Complexes, radius: Reals, moments: Integers) -> NDArray[np.bool_]:
        """Whether a disc lies wholly where a well-established initial caustic leaves nothing."""
        covered = np.zeros(len(q0), bool)
        for i in np.flatnonzero(self.stretch < 0.3):
            rows = np.flatnonzero(moments == self.moment[i])
            u = self.kappa[i] * (q0[rows] - self.position[i])
            inside = -u.real * np.sin(pi / 6) - abs(u.imag) * np.cos(pi / 6)
            covered[rows] |= inside > abs(self.kappa[i]) * radius[rows]
        return covered


def find_initial(plane: Plane, critical: Complexes, run_stage: RunStage) -> tuple[Reals, Reals]:
    """The caustics that tend to the critical points of E(q0), and the trajectories spent.

    Their own spurs may be long and end on a singularity, so they are sought at the spur's foot.
    """
    q0, moments = (part.ravel() for part in np.meshgrid(critical, np.arange(len(plane.times))))
    reach = np.full(len(q0), 1.5 / sqrt(plane.flow.manifold.gamma))
    seeds = np.column_stack([q0.real, q0.imag, reach, moments])
    rows, spent = _search(plane, seeds, True, run_stage)
    return rows[rows[:, 5] < 0.6], spent


def find_all(
    plane: Plane, seeds: Reals, initial: Reals, run_stage: RunStage
) -> tuple[Caustics, Reals]:
    """The caustics that act, and the trajectories spent."""
    rows, spent = _search(plane, seeds, False, run_stage)
    kept = [np.empty((0, 7))]
    for moment in range(len(plane.times)):
        kept.append(_acting(rows[rows[:, 0] == moment], initial[initial[:, 0] == moment]))
    return Caustics.from_rows(np.concatenate(kept)), spent


def _acting(exact: Reals, initial: Reals) -> Reals:
    """One row for each caustic of one time, but for those where an initial one leaves nothing."""
    found = Caustics.from_rows(exact)
    exact = exact[first_of_each(found.position, np.asarray(0.05 / abs(found.kappa), float))]
    for row in initial:
        known, new = Caustics.from_rows(exact[exact[:, 5] < 1.5]), Caustics.from_rows(row[None])
        if not np.any(abs(new.kappa * (known.position - new.position)) < 0.7):
            exact = np.vstack([exact, row])
    exact = exact[np.argsort(exact[:, 5].round(6), kind="stable")]
    caustics, acts = Caustics.from_rows(exact), np.ones(len(exact), bool)
    for i in np.flatnonzero(caustics.initial):
        u = caustics.kappa[i] * (caustics.position[i + 1 :] - caustics.position[i])
        acts[i + 1 :] &= ~acts[i] | (abs(np.angle(u)) < 5 * pi / 6)
    return exact[acts]


def _search(plane: Plane, seeds: Reals, at_foot: bool, run_stage: RunStage) -> tuple[Reals, Reals]:
    if not len(seeds):
        return np.empty((0, 7)), np.zeros(len(plane.times))
    name = "initial caustics" if at_foot else "caustics"
    totals = run_stage(Stage(name, seeds, partial(_newton, plane, at_foot), 4097))
    return totals.found["caustics"], totals.sums["spent"]


def _newton(plane: Plane, at_foot: bool, seeds: Reals) -> Share:
    """Seeds are rows of Re q0, Im q0, how far to look, and the index of the time."""
    q0 = seed = seeds[:, 0] + 1j * seeds[:, 1]
    reach, moments = seeds[:, 2], seeds[:, 3].astype(np.int64)
    found, spent = [], np.zeros(len(plane.times))
    for _ in range(NEWTON_STEPS):
        spent += 2 * plane.per_time(moments)
        with np.errstate(all="ignore"):
            here, cube, step = _newton_step(plane, at_foot, q0, 1e-5 * reach, moments)
            stretch = abs(here.z) * sqrt(plane.gamma / plane.flow.manifold.gamma)
            if plane.flow.barrier:  # a free packet's caustics are all made by the barrier
                stretch += 1
            kappa = _kappa(plane, q0, here, cube, stretch < 1)
            q0 = q0 - step * np.minimum(1, 0.4 * reach / abs(step) if at_foot else 1)
            going = here.arrived & (abs(q0 - seed) < reach)
            done = going & (abs(kappa * step) < 5e-3) & (abs(step) < 0.02 * reach)
            acts = done & ((plane.log_weight(here) < HEAVIEST) | (stretch < 1))
        columns = [moments, q0.real, q0.imag, kappa.real, kappa.imag, stretch]
        found.append(np.column_stack(columns)[acts])
        q0, seed, reach, moments = (part[going & ~done] for part in (q0, seed, reach, moments))
        if not len(q0):
            break
    rows = np.concatenate(found)
    moments = rows[:, 0].astype(np.int64)
    beside = rows[:, 1] + 1j * rows[:, 2] + 0.3 / (rows[:, 3] + 1j * rows[:, 4])
    with np.errstate(all="ignore"):
        phase = plane.flow.ends(beside, plane.times[moments], plane.gamma, 3 * plane.stray).phase
    sums = {"spent": spent + plane.per_time(moments)}
    return Share(sums, {"caustics": np.column_stack([rows, phase])})


def _newton_step(
    plane: Plane, at_foot: bool, q0: Complexes, shift: Reals, moments: Integers
) -> tuple[EndPoints, Complexes, Complexes]:
    """End points, kappa³ = −Z xi'' / 2, and the step to a zero of xi'."""
    flow, times = plane.flow, plane.times[moments]
    here, beside = (flow.spine(z, np.arange(len(z)), times, plane.gamma) for z in (q0, q0 + shift))
    if not at_foot:
        here, beside = (flow.spur(foot, times, 3 * plane.stray) for foot in (here, beside))
    later, mass = beside.time - here.time, flow.integrator.system.mass
    curvature = (beside.xi_prime - later * flow.xi_prime_rate(here) - here.xi_prime) / shift
    if at_foot:  # xi' / (d xi / dt) is nearly linear over many windings of xi' itself
        curvature -= here.xi_prime * flow.xi_prime_rate(here) / flow.xi_rate(here)
    step = here.xi_prime / curvature
    z_there = here.z - step * (beside.z - later * here.pz / mass - here.z) / shift
    return here, -z_there * curvature / 2, step


def _kappa(
    plane: Plane, q0: Complexes, here: EndPoints, cube: Complexes, initial: NDArray[np.bool_]
) -> Complexes:
    """The cube root whose u > 0 leads towards real phase space, at both ends.

    At an initial caustic it should also lead to lower energy, and leave the packet's centre at
    Re u > 0. Both are exact under a constant force, and decide where remoteness is ambiguous.
    """
    manifold = plane.flow.manifold
    roots = cube[:, None] ** (1 / 3) * np.exp(2j * pi * np.arange(3) / 3)
    uphill = manifold.gamma * q0.imag + manifold.momentum(q0).imag * manifold.curvature(q0) / (
        4 * manifold.gamma
    )
    uphill += plane.gamma * here.q.imag * here.z + here.p.imag * here.pz / (4 * plane.gamma)
    rise = np.sin(np.angle(uphill[:, None] / roots))
    to_higher_energy = np.cos(np.angle(manifold.energy_bend(q0)[:, None] / roots**2))
    against_centre = np.maximum((roots * (q0 - manifold.centre)[:, None]).real, 0)
    rise += initial[:, None] * (to_higher_energy + 10 * against_centre)
    return np.asarray(roots[np.arange(len(q0)), np.argmin(rise, axis=1)])
