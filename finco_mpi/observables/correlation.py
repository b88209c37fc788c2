"""The autocorrelation function and its Fourier transform."""

from dataclasses import dataclass
from math import hypot, pi

import numpy as np

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.errors import InputError
from finco_mpi.observables import frames
from finco_mpi.problem.packet import Packet, tabulate
from finco_mpi.storage.result import Result

OVERSAMPLING = 32  # energies for each time
SPREADS = 4.0  # of the packet's energy, that the spectrum must cover on each side of the mean
FAINTEST_PEAK = 0.02  # of the highest. The window's own ripples reach 0.008
JITTER = 1e-3  # of the time step: what rounding may do to a time
FEWEST_PERIODS = 2.0  # for neighbouring lines not to overlap


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Scaled so that the height of a lone line is the population of its level."""

    energy: Reals
    intensity: Reals
    peak_energy: Reals  # increasing
    peak_height: Reals
    resolution: float  # the full width of a line at half its height


def autocorrelation(result: Result) -> Complexes:
    """<ψ(0)|ψ(t)>, in the order of `result.t`. The grid need hold only the initial state."""
    initial, (low, high) = result.problem.initial, result.problem.system.domain
    x, step, zero = result.x, frames.spacing(result), np.zeros(1)
    start = np.nan_to_num(np.where((low < x) & (x < high), initial.psi(x), 0)) + 0j
    packet = tabulate(result.problem.system, initial)
    density = abs(packet.psi) ** 2
    held = density[(x[0] <= packet.x) & (packet.x <= x[-1])].sum() / density.sum()
    frames.require_inside(result, zero, zero + held, zero + 1)
    typical = hypot(initial.momentum, initial.momentum_spread)
    frames.require_resolved(result, zero, start[None], typical)
    parts = []
    for rows, psi in frames.blocks(result):
        parts.append(psi @ start.conj() * step)
        if result.problem.system.is_driven:  # else ψ is no faster here than at 0
            frames.require_resolved(result, result.t[rows], psi * abs(start), 0.0)
    return np.concatenate(parts)


def spectrum(result: Result) -> Spectrum:
    """The transform of the autocorrelation under a cos² window. Needs even times from 0."""
    system = result.problem.system
    if system.is_driven:
        raise InputError(
            "system.potential: it depends on t, so it has no energy levels for a spectrum to "
            "show. The autocorrelation is still defined."
        )
    packet = tabulate(system, result.problem.initial)
    t, rows = _even_times(result, packet)
    if result.period is not None and t[-1] < FEWEST_PERIODS * result.period * (1 - 1e-9):
        frames.log.warning(
            "warning: the run lasts less than %g periods, so the spectrum's peaks are not levels",
            FEWEST_PERIODS,
        )
    # Negative times add the complex conjugate, and share t = 0.
    window = np.cos(pi / 2 * t / t[-1]) ** 2 * np.where(t > 0, 1, 0.5)
    signal = autocorrelation(result)[rows] * np.exp(1j * packet.energy * t) * window / window.sum()
    points = OVERSAMPLING * len(t)
    intensity = np.fft.fftshift(np.fft.ifft(signal, points, norm="forward")).real
    energy = packet.energy + 2 * pi * np.fft.fftshift(np.fft.fftfreq(points, t[-1] / (len(t) - 1)))
    return Spectrum(energy, intensity, *_peaks(energy, intensity), 2 * pi / t[-1])


def _even_times(result: Result, packet: Packet) -> tuple[Reals, Integers]:
    t, rows = np.unique(result.t, return_index=True)
    remedy = "Run with output.times (or periods) = { min = 0, max = ..., points = ... }."
    if len(t) < 3 or t[0] != 0:
        raise InputError(f"a spectrum needs many times, from t = 0 on. {remedy}")
    even = np.linspace(0, t[-1], len(t))
    if abs(t - even).max() > JITTER * even[1]:
        raise InputError(
            f"a spectrum needs evenly spaced times, and those of {result.source} are "
            f"{np.diff(t).min():.6g} to {np.diff(t).max():.6g} apart. {remedy}"
        )
    if (needed := int(np.ceil(t[-1] * SPREADS * packet.energy_spread / pi)) + 1) > len(t):
        raise InputError(
            f"the {len(t)} times of {result.source} are too far apart for the packet's range of "
            f"energies, so lines would fold back to wrong places. Run with at least {needed}."
        )
    return t, rows


def _peaks(energy: Reals, intensity: Reals) -> tuple[Reals, Reals]:
    """The vertex of a parabola through each local maximum and its neighbours."""
    left, middle, right = intensity[:-2], intensity[1:-1], intensity[2:]
    tops = (middle > left) & (middle >= right) & (middle > FAINTEST_PEAK * intensity.max())
    left, middle, right = left[tops], middle[tops], right[tops]
    shift = (right - left) / (2 * (2 * middle - left - right))
    return energy[1:-1][tops] + shift * (energy[1] - energy[0]), middle + shift * (right - left) / 4
