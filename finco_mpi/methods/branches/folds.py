"""Position caustics: the zeros of Z, where q0 → q(t) folds and two roots merge."""

from functools import partial
from math import pi
from typing import NamedTuple

import numpy as np

from finco_mpi.arrays import Complexes, Reals
from finco_mpi.methods.branches.chart import HEAVIEST, Chart, Probes
from finco_mpi.trajectories.manifold import first_of_each
from finco_mpi.work import RunStage, Share, Stage

NEWTON_STEPS = 10
MOST_A_SEED = 2 * NEWTON_STEPS  # trajectories
INITIAL_BELOW = 1.2  # of the manifold's stretch at a caustic
CENTRAL_BELOW = 2.2  # the stretch at which the two rules for kappa count alike


class Fold(NamedTuple):
    """Near it, ψ is an Airy function of u² = rate (x − q), and u = kappa (start − q0)."""

    q0: complex
    q: complex
    kappa: complex
    rate: complex
    initial: bool  # belongs to the packet's start, and acts on every root


def find_folds(chart: Chart, seeds: Reals, run_stage: RunStage) -> tuple[list[Fold], int]:
    """The caustics, and the trajectories spent. Seeds are rows of Re q0, Im q0 and a length."""
    if not len(seeds):
        return [], 0
    totals = run_stage(Stage("caustics", seeds, partial(_newton, chart), 1024))
    rows = np.ascontiguousarray(totals.found["folds"]).view(complex)
    folds = [
        Fold(q0, q, kappa, rate, stretch.real < INITIAL_BELOW)
        for q0, q, kappa, rate, stretch in rows[first_of_each(rows[:, 0], 1e-2 / abs(rows[:, 2]))]
    ]
    return folds, int(totals.sums["spent"])


def _newton(chart: Chart, seeds: Reals) -> Share:
    q0 = seed = seeds[:, 0] + 1j * seeds[:, 1]
    side, found, spent = seeds[:, 2], [], 0
    for _ in range(NEWTON_STEPS):
        spent += 2 * len(q0)
        with np.errstate(all="ignore"):
            probes = chart.probe(q0, side)
            end, step = probes.end, probes.end.z / probes.z_slope
            stretch = end.length(end.z, end.pz) * chart.length
            kappa, rate = _airy_scales(chart, probes, stretch)
            q0 = q0 - step * np.minimum(1, 2 * side / abs(step))
            going = end.arrived & (abs(q0 - seed) < 6 * side)
            done = going & (abs(kappa * step) < 1e-4) & (abs(step) < 1e-2 * side)
        acts = done & (chart.log_weight(end.action) < 2 * HEAVIEST)
        found.append(np.column_stack([q0, end.q, kappa, rate, stretch])[acts].view(float))
        q0, seed, side = (part[going & ~done] for part in (q0, seed, side))
        if not len(q0):
            break
    return Share({"spent": np.array(spent)}, {"folds": np.concatenate(found)})


def _airy_scales(chart: Chart, probes: Probes, stretch: Reals) -> tuple[Complexes, Complexes]:
    """kappa is one of three cube roots, and its choice fixes the sector that is removed.

    At a turning point the root at u > 0 is a normalisable packet. At a caustic that belongs to
    the packet's start, where the manifold is hardly stretched, u > 0 leads to the packet's centre.
    So it must at a caustic that outweighs the real trajectory, or it would keep heavy roots.
    """
    q0, pz, z_slope = probes.jets.q0, probes.end.pz, probes.z_slope
    kappa = (-0.5j * pz * z_slope)[:, None] ** (1 / 3) * np.exp(2j * pi * np.arange(3) / 3)
    rate = 2 * kappa**2 / z_slope[:, None]
    inwards = np.cos(np.angle(kappa * (chart.classical.manifold.centre - q0)[:, None]))
    pull = (CENTRAL_BELOW / stretch) ** 2 * np.exp(chart.log_weight(probes.end.action) / 4)
    score = np.cos(2 * np.angle(rate)) + inwards * pull[:, None]
    best = np.arange(len(pz)), np.argmax(score, axis=1)
    return kappa[best], rate[best]
