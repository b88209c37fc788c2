"""The Airy multiplier that each caustic puts on the trajectories around it.

A saddle's whole asymptotic series sums to 2 √(πu) exp(2u³/3) Ai(u²) on its own Stokes sector.
Berry's error function hands it from one sector to the next and then switches it off, so that two
merging trajectories add up to the Airy function exactly. The factor √u cancels the branch point
of xi'^(−1/2), whose cut lies where the multiplier is zero: no phase scar is left.
"""

import cmath
import math
from typing import Any

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.kernels.functions import exp, reciprocal, sqrt, square_norm
from finco_mpi.kernels.jit import compiled, helper
from finco_mpi.methods.finco.caustics import Caustics

REACH = 2.5  # in |u|, of a caustic that is not an initial one
SNAP = 2.0  # in |u|: how far the phase of xi' follows that of u
FOLLOWS = 0.12  # turns: within it, arg xi' is taken to be arg u plus whole turns
ASYMPTOTIC = 3.3  # |u|² beyond which four terms of the series beat eleven of Taylor's
SWITCHED = 1e-6  # Berry's error function counts as 0 or 1 within it
_AI, _AI_SLOPE = 3 ** (-2 / 3) / math.gamma(2 / 3), -(3 ** (-1 / 3)) / math.gamma(1 / 3)
_THIRD_BACK = cmath.exp(-2j * math.pi / 3)


@helper
def _summed_series(u: complex) -> complex:
    zeta = 2 / 3 * u * u * u
    if square_norm(u) > ASYMPTOTIC:
        small = reciprocal(zeta)
        return complex(1 - small * (5 / 72 - small * (385 / 10368 - small * (85085 / 2239488))))
    even, odd, cube = _AI + 0j, _AI_SLOPE * u * u, 2.25 * zeta * zeta
    airy = even + odd
    for k in range(3, 33, 3):
        even *= cube * (1.0 / (k * (k - 1)))
        odd *= cube * (1.0 / (k * (k + 1)))
        airy += even + odd
    return complex(2 * sqrt(math.pi * u) * exp(zeta) * airy)


@helper
def _multiplier(u: complex, reach: float) -> tuple[complex, complex]:
    """The multiplier, and for comparison the same without its tail of corrections in ħ."""
    upper = complex(u.real, abs(u.imag))
    if upper.imag * math.sqrt(3) <= abs(u.real):  # within 30° of the real axis
        factor, step = (_summed_series(upper), 1.0) if u.real > 0 else (0j, 0.0)
    else:
        singulant = 4 / 3 * upper * upper * upper
        step = 0.5 * math.erfc(singulant.imag / math.sqrt(2 * abs(singulant.real) + 1e-300))
        factor = step * _summed_series(upper * _THIRD_BACK) if step > SWITCHED else 0j
        if u.real > 0:
            factor += (1 - step) * _summed_series(upper) if step < 1 - SWITCHED else 0j
            step = 1.0
    if u.real > 0:  # further out, u is no longer linear in q0
        factor = 1 + (factor - 1) * min(2 * (1 - math.sqrt(square_norm(u)) / reach), 1.0)
    factor = factor if u.imag >= 0 else factor.conjugate()
    return factor, step + (factor - step) * min(max(2.5 - 2 * math.sqrt(square_norm(u)), 0.0), 1.0)


@compiled
def _apply(
    q0: Any,
    phase: Any,
    first: Any,
    last: Any,
    position: Any,
    kappa: Any,
    reach: Any,
    known_phase: Any,
    products: Any,
) -> None:
    for i in range(len(q0)):
        nearest, sign = SNAP * SNAP, 1.0
        for j in range(first[i], last[i]):
            u = kappa[j] * (q0[i] - position[j])
            if square_norm(u) < reach[j] * reach[j]:
                factor, plain = _multiplier(u, reach[j])
                products[0, i] *= factor
                products[1, i] *= plain
                if square_norm(u) < nearest and reach[j] == REACH:
                    # Where the cut of arg xi' bends away from negative u, bend it back.
                    turns = (known_phase[j] + cmath.phase(u) - phase[i]) / math.tau
                    follows_u = abs(turns - round(turns)) < FOLLOWS and u.real < 0
                    nearest, sign = (
                        square_norm(u),
                        -1.0 if follows_u and abs(round(turns)) == 1 else 1.0,
                    )
        products[0, i] *= sign
        products[1, i] *= sign


def multipliers(caustics: Caustics, q0: Complexes, frames: Integers, phase: Reals) -> Complexes:
    """Products over the caustics of each pair's time. Two rows: with their tails, and without."""
    first, last = (np.searchsorted(caustics.frame, frames + shift) for shift in (0, 1))
    products = np.ones((2, len(q0)), complex)
    reach = np.where(caustics.initial, np.inf, REACH)
    points = np.ascontiguousarray(q0), np.nan_to_num(phase), first, last
    _apply(*points, caustics.position, caustics.kappa, reach, caustics.phase, products)
    return products
