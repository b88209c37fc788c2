"""Find where in the q0 plane the weight lies, with a quadtree and one trajectory a cell.

At long times the weight lies on thin ridges that a coarse grid never hits. The spur's length is
smooth across them, so a probe and its tangent tell whether a ridge can cross the cell.
"""

from dataclasses import dataclass
from functools import partial
from math import log, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from finco_mpi.dynamics.flow import EndPoints
from finco_mpi.dynamics.integrator import Complexes, Integers, Reals
from finco_mpi.phase_space.caustics import Caustics
from finco_mpi.phase_space.cubature import quarters, rule_order
from finco_mpi.phase_space.plane import Plane, masks_of
from finco_mpi.work import RunStage, Share, Stage

ROOT_SIDE = 0.35  # in widths 1/√γ of the packet
LARGEST_CELL = 3.0  # in widths of a coherent state, at the start and the end together
LARGEST_BEND = 1.5  # radians of the orbit that one cell may span
HEAD_START = 8.0  # unstretched cells are few, so their tolerance is this much tighter
STEEPEST_TILT = 10.0  # radians of imaginary time
SPUR_GAIN = 4.0
MOST_LEVELS = 30
PATIENCE = 200  # probes a period and squared e-fold: ten times what regular motion needs
CORNER = 0.75  # from a cell's centre, in sides, rounded up


@dataclass(frozen=True)
class Survey:
    cells: Reals  # rows: Re q0, Im q0, side, order of the rule, mask of times
    seeds: Reals  # for the caustic search. Rows: Re q0, Im q0, side, index of the time
    extents: Reals  # rows: lowest and highest q_f, largest |p_f|
    probes: Reals  # for each time
    cut_short: NDArray[np.bool_]  # for each time: the budget ended the refinement
    unresolved: Reals  # for each time: the packet's probability in cells that were given up


def survey(
    plane: Plane,
    region: tuple[complex, complex],
    removed: Caustics,
    budget: float,
    run_stage: RunStage,
) -> Survey:
    """Refine level by level, so that each level is dealt afresh over the ranks."""
    tiles = _roots(plane, region)
    probes, cut_short = np.zeros(len(plane.times)), np.zeros(len(plane.times), bool)
    found: dict[str, list[Reals]] = {"cells": [], "seeds": [], "extents": []}
    periods = plane.times * plane.flow.integrator.scales.frequency / tau
    patience, unresolved = PATIENCE * plane.depth**2 * (4 + periods), np.zeros(len(plane.times))
    for level in range(MOST_LEVELS):
        waiting = plane.per_time(plane.pairs(tiles[:, 4])[1])
        probes += waiting
        last = (probes + 4 * waiting > np.minimum(budget, patience)) | (level == MOST_LEVELS - 1)
        cut_short |= (probes + 4 * waiting > budget) & (waiting > 0)
        work = partial(_probe, plane, removed, last)
        totals = run_stage(Stage(f"survey {level + 1}", tiles, work, 8192 // len(plane.times)))
        unresolved += totals.sums["unresolved"]
        for name, parts in found.items():
            parts.append(totals.found[name])
        tiles = quarters(totals.found["split"])
        if not len(tiles):
            break
    cells, seeds, extents = (np.concatenate(parts) for parts in found.values())
    return Survey(cells, seeds, extents, probes, cut_short, unresolved)


def _roots(plane: Plane, region: tuple[complex, complex]) -> Reals:
    """Rows: Re q0, Im q0, side, the parent's lag (−1: none), mask of times."""
    middle, span = (region[0] + region[1]) / 2, region[1] - region[0]
    spans = np.abs([span.real, span.imag])
    side = max(min(ROOT_SIDE / sqrt(plane.flow.manifold.gamma), spans.min() / 4), spans.max() / 256)
    re, im = ((np.arange(count) - (count - 1) / 2) * side for count in np.ceil(spans / side - 1e-6))
    q0 = (middle + re + 1j * im[:, None]).ravel()
    rest = np.tile([side, -1, 2.0 ** len(plane.times) - 1], (len(q0), 1))
    return np.column_stack([q0.real, q0.imag, rest])


def _probe(plane: Plane, removed: Caustics, last: NDArray[np.bool_], tiles: Reals) -> Share:
    rows, moments = plane.pairs(tiles[:, 4])
    with np.errstate(all="ignore"):
        cells = _Cells(plane, tiles, rows, moments)
        matters = cells.may_matter() & ~removed.covers(cells.q0, cells.radius, moments)
        coarse = matters & cells.too_coarse()
        split = coarse & ~last[moments]
        given_up = coarse & ~split & ~(cells.size < 4 * LARGEST_CELL)
        leaf = matters & ~split & ~given_up
        order = rule_order(cells.size, cells.top + plane.faintness, cells.tolerance)
        seed = leaf & cells.may_hold_caustic()

    lags = np.zeros(len(tiles))
    np.fmax.at(lags, rows[split], abs(cells.lag[split]))
    parents = np.column_stack(
        [tiles[:, :3], lags, masks_of(rows[split], moments[split], len(tiles))]
    )
    orders = np.zeros(len(tiles), np.int64)
    np.maximum.at(orders, rows[leaf], order[leaf])
    leaves = np.column_stack(
        [tiles[:, :3], orders, masks_of(rows[leaf], moments[leaf], len(tiles))]
    )
    return Share(
        sums={"unresolved": plane.per_time(moments[given_up], cells.probability[given_up])},
        found={
            "split": parents[parents[:, 4] > 0],
            "cells": leaves[orders > 0],
            "seeds": np.column_stack([tiles[rows, :3], moments])[seed],
            "extents": _extents(cells.end, leaf & cells.end.arrived),
        },
    )


def _extents(end: EndPoints, chosen: NDArray[np.bool_]) -> Reals:
    if not chosen.any():
        return np.empty((0, 3))
    return np.array([[end.q_f[chosen].min(), end.q_f[chosen].max(), abs(end.p_f[chosen]).max()]])


class _Cells:
    """What the probe at its centre says of each cell, at each of its times."""

    def __init__(self, plane: Plane, tiles: Reals, rows: Integers, moments: Integers) -> None:
        flow, manifold, mass = plane.flow, plane.flow.manifold, plane.flow.integrator.system.mass
        centres: Complexes = tiles[:, 0] + 1j * tiles[:, 1]
        self.plane, self.times = plane, plane.times[moments]
        self.q0, self.side = centres[rows], tiles[rows, 2]
        self.radius = CORNER * self.side
        self.foot, self.end = foot, end = plane.propagate(centres, rows, moments)

        self.lag = flow.lag(foot)
        # Where the lag passes through zero, the parent's says more about the cell.
        lag = np.fmax(abs(self.lag), tiles[rows, 3])
        self.time_spread = lag * self.side
        self.speed = foot.length(foot.p / mass, foot.force)
        turning = foot.length(foot.force, flow.stiffness(foot) * foot.p) / mass
        self.bend = self.time_spread * turning / self.speed

        widest = np.fmax(abs(foot.xi_prime) / (2 * sqrt(plane.gamma)), lag * self.speed)
        # A spur that grazes a singularity stretches without bound, but for a vanishing weight.
        most = SPUR_GAIN * (widest + sqrt(manifold.gamma))
        widest = np.fmax(widest, np.minimum(abs(end.xi_prime) / (2 * sqrt(plane.gamma)), most))
        self.stretch = np.sqrt(1 + widest**2 / (4 * manifold.gamma))
        self.size = 2 * sqrt(manifold.gamma) * self.side * self.stretch
        self.tolerance = plane.tolerance / np.fmax(HEAD_START / np.sqrt(self.stretch), 1)
        self.depth = plane.faintness - np.log(self.tolerance)

        # The gradient of Re σ is xi' times the distance from real phase space.
        self.swing = self.radius * abs(end.xi_prime) * np.sqrt(end.remoteness / plane.gamma)
        self.log_weight = plane.log_weight(end)
        reach = self.radius * end.length(end.z, end.pz)
        start_reach = self.radius * sqrt(manifold.gamma)
        self.start_cost = _beyond(manifold.remoteness(centres)[rows], start_reach)
        # The most that a cell can hold: its share of a ridge.
        self.probability = np.exp(-2 * self.start_cost) * self.side * sqrt(manifold.gamma)
        self.cost = self.start_cost + _beyond(end.remoteness, reach)
        self.top = np.fmin(self.log_weight + self.swing, -0.5 * self.cost)
        if plane.paper_filters:
            self.top = np.minimum(self.log_weight + self.swing, 0)
        energy, slope = manifold.energy(centres), manifold.energy_slope(centres)
        self.cells_off_real_energy = (abs(energy.imag) / (tiles[:, 2] * abs(slope)))[rows] - CORNER
        # At a critical point of the energy the lag is nil, however fast it grows around it.
        flat = abs(slope) < 1.5 * tiles[:, 2] * abs(manifold.energy_bend(centres))
        self.blind = (flat & (tiles[:, 3] < 0))[rows]

    def may_matter(self) -> NDArray[np.bool_]:
        plane, foot, end = self.plane, self.foot, self.end
        lenient = 3 if plane.paper_filters else 1
        straight = self.bend < LARGEST_BEND
        weighty = (self.top > -self.depth) & (self.cost < lenient * (self.depth + 0.5))
        weighty &= self.log_weight - self.swing < 2 * lenient
        ridge = abs(self.times - end.time) < CORNER * self.time_spread
        ridge_near = abs(self.times - foot.time) < CORNER * self.time_spread
        matters = np.where(end.arrived, weighty | (ridge_near & ~straight), ridge) & foot.arrived

        mass = plane.flow.integrator.system.mass
        across = abs(foot.z * foot.force - foot.pz * foot.p / mass) / (2 * self.speed)
        matters &= ~(_beyond(foot.remoteness, self.radius * across) > lenient * (self.depth + 1))
        # Near a separatrix a probe beside the ridge tells nothing of it. Only the energy does.
        lost = ~foot.arrived | (foot.remoteness > 1) | ~straight
        if plane.flow.barrier is None:  # whose own delay leaves no separatrix
            matters |= (self.cells_off_real_energy < 0) & lost | self.blind

        if "t" not in plane.flow.integrator.system.potential.variables:
            # Complex energy tilts the channel for good, however wildly the tangent grows.
            tilt = (
                self.cells_off_real_energy
                * self.time_spread
                * plane.flow.integrator.scales.frequency
            )
            matters &= straight | ~(tilt > STEEPEST_TILT)

        matters &= np.log(self.probability) > -2 * self.depth + log(0.05)
        margin = (3 + self.size / 2) / sqrt(plane.gamma)
        left, right = np.minimum(foot.q.real, end.q_f), np.maximum(foot.q.real, end.q_f)
        outside = (left - margin > plane.window[1]) | (right + margin < plane.window[0])
        return np.asarray(matters & ~(outside & straight & ~self.blind & (foot.remoteness < 1)))

    def too_coarse(self) -> NDArray[np.bool_]:
        return np.asarray((self.size > LARGEST_CELL) | (self.bend > LARGEST_BEND) | self.blind)

    def may_hold_caustic(self) -> NDArray[np.bool_]:
        # In a stretched cell, neighbours differ mostly by a shift in time.
        curvature = self.lag * self.plane.flow.xi_prime_rate(self.end)
        near = abs(self.end.xi_prime) < self.side * abs(curvature)
        return np.asarray(
            (near | (self.stretch < 3)) & (self.top > -self.depth + 1) & self.end.arrived
        )


def _beyond(remoteness: Reals, reach: Reals) -> Reals:
    """The least remoteness within reach of a point."""
    return np.maximum(np.sqrt(remoteness) - reach, 0) ** 2
