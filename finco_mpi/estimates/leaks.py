"""How much of a packet takes a classically forbidden way that a method leaves out."""

from dataclasses import dataclass
from math import sqrt, tau

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.landscape.barrier import Barrier
from finco_mpi.problem.model import InitialState, System

REFLECTING_PHASE = 300.0  # radians of the wave on each side of the steepest point


@dataclass(frozen=True, eq=False)
class Leak:
    """Arrays over points of the packet."""

    shares: Reals  # of its probability
    amplitudes: Reals  # that are lost in one encounter
    onset: float = 0.0  # the time before which nothing is

    def by(self, t: float, encounters: float) -> float:
        lost = np.minimum(encounters * self.amplitudes, 1)
        return sqrt(self.shares @ lost**2) if t > self.onset else 0.0


def at_barriers(system: System, initial: InitialState, barriers: list[Barrier]) -> Leak:
    """Tunnelling below their tops, and reflection above."""
    line, weights = np.polynomial.hermite_e.hermegauss(16)
    q = initial.position + initial.position_spread * line
    p = initial.momentum + initial.momentum_spread * line[:, None]
    energy = (system.potential(q).real + p**2 / (2 * system.mass)).ravel() + 0j
    amplitudes = np.zeros(len(energy))
    for barrier in barriers:
        amplitudes += np.exp(
            -np.maximum(barrier.attenuation(energy, True), barrier.attenuation(energy, False))
        )
    return Leak(np.outer(weights, weights).ravel() / tau, amplitudes)


def above_slopes(system: System, initial: InitialState, duration: float) -> Leak:
    """Reflection of a free packet from a step or well, by the first term of Bremmer's series."""
    line, mass, slope = np.linspace(-4, 4, 65), system.mass, system.potential.derivative()
    start = abs(initial.momentum) + initial.momentum_spread * line
    ahead = np.copysign(2 * start[-1] * duration / mass, initial.momentum)
    x = initial.position + ahead * np.linspace(0, 1, 20001)
    with np.errstate(all="ignore"):
        steepest = x[np.argmax(np.nan_to_num(abs(slope(x)), posinf=0))]
        gain = 2 * mass * (system.potential(initial.position) - system.potential(steepest)).real
        half = REFLECTING_PHASE / sqrt(start[-1] ** 2 + max(gain, 0))
        x, step = np.linspace(steepest - half, steepest + half, 2401, retstep=True)
        rise = (system.potential(x) - system.potential(initial.position)).real
        p = np.sqrt(start[:, None] ** 2 - 2 * mass * rise)  # NaN where it turns back classically
        taper = np.cos(np.linspace(-1, 1, len(x)) * tau / 4) ** 2
        waves = np.exp(2j * step * (np.cumsum(p, axis=1) - p / 2)) * mass / (2 * p**2)
        amplitudes = np.nan_to_num(abs(waves @ (taper * slope(x).real)) * step)
    shares, turned = np.exp(-(line**2) / 2), np.isnan(p).any(axis=1)
    # A packet that straddles a step's height has two sheets, and only the larger is sure.
    amplitudes[turned != (np.average(turned, weights=shares) > 0.5)] = 1
    onset = abs(steepest - initial.position) * mass / start[-1]
    return Leak(shares / shares.sum(), amplitudes * (start > 0), onset)
