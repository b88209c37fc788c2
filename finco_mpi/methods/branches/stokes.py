"""Which roots count: Stokes lines between the pairs that merge at a caustic.

Near its caustic a pair is replaced by the Airy function of Chester, Friedman and Ursell, which
stays finite. Further out, Berry's error function switches one root off.
"""

from dataclasses import dataclass
from math import pi

import numpy as np
from numpy.typing import NDArray
from scipy.special import airye

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.methods.branches.caustics import Caustic
from finco_mpi.methods.branches.chart import REMOTENESS_SHARE, Chart
from finco_mpi.methods.branches.roots import Roots
from finco_mpi.methods.switching import switched_on

AIRY_WITHIN, AIRY_UNTIL = 1.75, 2.25  # in |u|: the Airy function fades out between these
# A root's u follows from its q0, from its x, or from its partner's action. These bound the |ln|
# of the ratios: q0 to x for any member, the same without a partner, and action to x for a pair.
LOOSEST_MEMBER, LOOSEST_SINGLE, LOOSEST_PAIR = 1.3, 0.25, 0.3
# A root is the packet's own, beside a caustic, if its start is this much less remote.
CENTRAL_SHARE, CENTRAL_MARGIN = 0.5, 0.3
HEAVY_FROM = 0.3  # excess log weight. One more, and nothing is left of a root


@dataclass(frozen=True, eq=False)
class Multipliers:
    uniform: Complexes  # with the Airy function near caustics
    step: Reals  # with Stokes lines alone
    nearness: Reals  # 1 at a caustic, 0 away from all
    overlap: Reals  # the product of Airy corrections by different caustics, which is in doubt
    lightness: Reals  # a further factor, 0 for a root that is too heavy to count


def multipliers(chart: Chart, caustics: list[Caustic], x: Reals, roots: Roots) -> Multipliers:
    count, target = len(roots.point), x[roots.point]
    action = roots.jets.action_at(target)
    uniform, step = np.ones(count, complex), np.ones(count)
    nearness, corrected, overlap = np.zeros((3, count))
    for caustic in caustics:
        rows, u, ratio = _governed(chart, caustic, caustics, roots, target, action)
        near, switch = (
            smooth_step((AIRY_UNTIL - abs(u)) / (AIRY_UNTIL - AIRY_WITHIN)),
            switched_on(u),
        )
        correction = np.where(near > 0, near * (_airy(u, ratio) - switch), 0)
        uniform[rows] *= switch + correction
        step[rows] *= switch
        nearness[rows] = np.maximum(nearness[rows], near)
        overlap[rows] += corrected[rows] * abs(correction)
        corrected[rows] += abs(correction)
        if caustic.initial:
            others = np.setdiff1d(np.arange(count), rows)
            switch = switched_on(caustic.kappa * (roots.q0[others] - caustic.q0))
            uniform[others] *= switch
            step[others] *= switch
    remoteness = chart.classical.manifold.remoteness(roots.q0)
    excess = chart.log_weight(action) + REMOTENESS_SHARE * remoteness
    return Multipliers(uniform, step, nearness, overlap, 1 - smooth_step(excess - HEAVY_FROM))


def smooth_step(s: Reals) -> Reals:
    s = np.clip(s, 0, 1)
    return np.asarray(s * s * (3 - 2 * s))


def _governed(
    chart: Chart,
    caustic: Caustic,
    caustics: list[Caustic],
    roots: Roots,
    target: Reals,
    action: Complexes,
) -> tuple[Integers, Complexes, Complexes]:
    """The roots that merge at a caustic, their u, and their partners' share of amplitude."""
    rows, partner, u, misfit = _members(caustic, roots, target)
    exact = u * (-0.75j * (action[rows] - action[rows[partner]]) / u**3) ** (1 / 3)
    paired = abs(np.log(exact / u)) < LOOSEST_PAIR
    u, z, q0 = np.where(paired, exact, u), roots.jets.z[rows], roots.q0[rows]
    ratio = np.where(paired, np.sqrt(-z / z[partner]), 1)

    # A remote caustic can fit two strangers by chance. It must not remove the packet's own root.
    remoteness = chart.classical.manifold.remoteness
    central = remoteness(q0) < CENTRAL_SHARE * remoteness(np.array(caustic.q0)) - CENTRAL_MARGIN
    stranger = (central & (u.real < 0)) | (_screened(caustic, caustics, q0) & (abs(u) > AIRY_UNTIL))
    sure = ~stranger & np.where(paired, ~stranger[partner], misfit < LOOSEST_SINGLE)
    return rows[sure], u[sure], ratio[sure]


def _members(
    caustic: Caustic, roots: Roots, target: Reals
) -> tuple[Integers, Integers, Complexes, Reals]:
    """At each x, the best root for each sign of u; its partner among these; u; and its misfit.

    One that has no partner is given itself.
    """
    from_start, u = (
        caustic.kappa * (roots.q0 - caustic.q0),
        np.sqrt(caustic.rate * (target - caustic.q)),
    )
    flipped = (from_start / u).real < 0
    u = np.where(flipped, -u, u)
    misfit: Reals = np.asarray(abs(np.log(from_start / u)))
    rows = np.flatnonzero(misfit < LOOSEST_MEMBER)
    rows = rows[np.argsort(misfit[rows], kind="stable")]
    slots, best = np.unique(2 * roots.point[rows] + flipped[rows], return_index=True)
    rows, other = rows[best], np.searchsorted(slots, slots ^ 1).clip(max=len(slots) - 1)
    partner = np.where(slots[other] == slots ^ 1, other, np.arange(len(rows)))
    return rows, partner, u[rows], misfit[rows]


def _screened(caustic: Caustic, caustics: list[Caustic], q0: Complexes) -> NDArray[np.bool_]:
    """Whether another caustic lies in the circle whose diameter joins each start to this one."""
    others = np.array([other.q0 for other in caustics if other is not caustic], complex)
    return np.asarray((((others - q0[:, None]) / (others - caustic.q0)).real < 0).any(axis=1))


def _airy(u: Complexes, ratio: Complexes) -> Complexes:
    """The pair's whole value over the bare value of its root at Re u > 0, which carries it."""
    value, slope, _, _ = airye(u * u)
    whole = np.sqrt(pi * u) * ((1 + ratio) * value - (1 - ratio) * slope / u)
    return np.where(u.real > 0, whole, 0)
