"""Find where in the q0 plane the weight lies, with a quadtree and one trajectory a cell."""

from dataclasses import dataclass
from functools import partial
from math import sqrt, tau

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.methods.finco.caustics import Caustics
from finco_mpi.methods.finco.cubature import quarters
from finco_mpi.methods.finco.plane import Plane, masks_of
from finco_mpi.methods.finco.probe import LARGEST_CELL, NO_PARENT, Probes
from finco_mpi.trajectories.flow import EndPoints
from finco_mpi.work import RunStage, Share, Stage

ROOT_SIDE = 0.35  # in widths 1/√γ of the packet
MOST_LEVELS = 30
PATIENCE = 200  # probes a period and squared e-fold: several times what regular motion needs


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
    """Rows: Re q0, Im q0, side, the parent's lag, mask of times."""
    middle, span = (region[0] + region[1]) / 2, region[1] - region[0]
    spans = np.abs([span.real, span.imag])
    side = max(min(ROOT_SIDE / sqrt(plane.flow.manifold.gamma), spans.min() / 4), spans.max() / 256)
    # Even counts keep probes off the centre, which may be a fixed point or on a separatrix.
    counts = 2 * np.ceil(spans / side / 2 - 1e-6)
    re, im = ((np.arange(count) - (count - 1) / 2) * side for count in counts)
    q0 = (middle + re + 1j * im[:, None]).ravel()
    rest = np.tile([side, NO_PARENT, 2.0 ** len(plane.times) - 1], (len(q0), 1))
    return np.column_stack([q0.real, q0.imag, rest])


def _probe(plane: Plane, removed: Caustics, last: NDArray[np.bool_], tiles: Reals) -> Share:
    rows, moments = plane.pairs(tiles[:, 4])
    with np.errstate(all="ignore"):
        cells = Probes(plane, tiles, rows, moments)
        matters = cells.may_matter() & ~removed.covers(cells.q0, cells.radius, moments)
        coarse = matters & cells.too_coarse()
        split = coarse & ~last[moments]
        given_up = coarse & ~split & ~(cells.size < 4 * LARGEST_CELL)
        leaf = matters & ~split & ~given_up
        order = cells.orders()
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
