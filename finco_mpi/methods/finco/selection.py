"""Which trajectories count, and with what weight."""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Mask, Reals
from finco_mpi.methods.finco.caustics import Caustics
from finco_mpi.methods.finco.plane import Plane
from finco_mpi.methods.finco.stokes import multipliers
from finco_mpi.problem.model import Filters
from finco_mpi.trajectories.flow import EndPoints

# In a quadratic potential, log weight + remoteness at both ends is exactly zero. A trajectory far
# heavier than that lies beyond some Stokes line, whether or not its caustic was found.
REMOTENESS_SHARE = 0.3
FREE_SHARE = 0.7  # around a barrier, where the motion is all but free
EXCESS_LIMIT, EXCESS_FADE = 0.8, 0.8
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Selected:
    multiplier: Complexes
    removed: dict[str, Mask]  # by cause, in order of precedence
    doubts: dict[str, Complexes]  # how the multiplier would change under another fair rule


Selection = Callable[[Complexes, Integers, EndPoints], Selected]


def bare_weights(ends: EndPoints) -> Complexes:
    """The coefficient of the coherent state at (q_f, p_f), for unit area of the q0 plane."""
    constant = (32 * pi**3 * ends.gamma**3) ** -0.25
    size = abs(ends.xi_prime)
    return np.asarray(constant * size * np.sqrt(size) * np.exp(ends.sigma - 0.5j * ends.phase))


def by_filters(filters: Filters, ends: EndPoints, potential: Complexes) -> Selected:
    """The paper's three thresholds. `potential` is V at the end points."""
    overlap = sqrt(2 * pi) * (2 * ends.gamma / pi) ** 0.25 * np.exp(ends.sigma.real)
    removed = {
        "filter_sigma": ends.kinetic_action.imag < filters.sigma,
        "filter_nu": potential.real < filters.nu,
        "filter_epsilon": abs(ends.xi_prime) ** 1.5 * overlap > filters.epsilon,
    }
    return Selected(1 + 0j - np.any(list(removed.values()), axis=0), removed, {})


def uniformly(
    plane: Plane, caustics: Caustics, q0: Complexes, moments: Integers, ends: EndPoints
) -> Selected:
    manifold, barrier = plane.flow.manifold, plane.flow.barrier
    airy, tailless = multipliers(caustics, q0, moments, ends.phase)
    share, removed = REMOTENESS_SHARE, {"beyond_stokes_line": abs(airy) < NEGLIGIBLE}
    excess = plane.log_weight(ends)
    if barrier is not None:
        transmitted, share = plane.flow.transmitted, FREE_SHARE
        past = transmitted | (ends.p.real * barrier.side < 0)
        excess += past * barrier.attenuation(manifold.energy(q0), transmitted)
        # What lies on the other side is the other sheet's to give.
        removed["wrong_side"] = ((ends.q_f - barrier.position) * barrier.side > 0) != transmitted
    excess += share * (manifold.remoteness(q0) + ends.remoteness)
    fade, laxer = _fade(excess - EXCESS_LIMIT), _fade(excess - EXCESS_LIMIT - EXCESS_FADE)
    return Selected(
        airy * fade,
        removed | {"too_heavy": ~(fade > 0)},
        {"airy_correction": (airy - tailless) * fade, "cutoff_error": airy * (laxer - fade)},
    )


def _fade(excess: Reals) -> Reals:
    """From 1 to 0, smoothly, as the excess passes zero."""
    s = np.clip(0.5 - excess / (2 * EXCESS_FADE), 0, 1)
    return np.asarray(s**3 * (10 - 15 * s + 6 * s * s))
