"""One discretisation of the Schrödinger equation, and fourth-order split steps on it."""

from dataclasses import dataclass
from math import ceil, pi

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.problem.model import InitialState, System

Wave = NDArray[np.complex128]

# Blanes and Moan's symmetric six-stage Runge-Kutta-Nyström splitting, of order four.
_B = (0.0829844064174052, 0.396309801498368, -0.0390563049223486)
_A = (0.245298957184271, 0.604872665711080)
_KICKS = np.array([*_B, 1 - 2 * sum(_B), *_B[::-1]])
_DRIFTS = np.array([*_A, 0.5 - sum(_A), 0.5 - sum(_A), *_A[::-1]])
_KICK_TIMES = np.append(0, np.cumsum(_DRIFTS))
_ABSORBER_POLE = 2.62206  # of Manolopoulos's transmission-free absorbing potential


@dataclass(frozen=True)
class Grid:
    box: tuple[float, float]
    points: int
    step: float  # the longest time step
    absorbers: tuple[float, float] = (0.0, 0.0)  # their widths, inside each end of the box
    sine_basis: bool = False  # psi vanishes at the ends; otherwise the box is periodic
    least_steps: int = 1  # between two output times

    @property
    def size(self) -> int:
        """The length of a state. A sine series is the Fourier series of a box and its image."""
        return self.points * (1 + self.sine_basis)

    def steps(self, duration: float) -> int:
        return max(ceil(duration / self.step), self.least_steps) if duration else 0


class Stepper:
    def __init__(self, system: System, grid: Grid) -> None:
        self.system, self.grid = system, grid
        low, high = grid.box
        self.spacing = (high - low) / grid.points
        index = np.arange(grid.size)
        self.x = low + self.spacing * np.minimum(index, 2 * grid.points - index)
        self.parity = np.sign(index * (grid.points - index)) if grid.sine_basis else np.ones(1)
        self.k = 2 * pi * np.fft.fftfreq(grid.size, self.spacing)
        self.absorption = self._absorber(self.x - low, grid.absorbers[0])
        self.absorption += self._absorber(high - self.x, grid.absorbers[1])
        self.is_driven = "t" in system.potential.variables
        self._cusp_correction = self._coulomb_correction(low, 1) + self._coulomb_correction(
            high, -1
        )
        self.potential = self._potential(np.zeros(1))
        self._high_k = abs(self.k) > 0.85 * pi / self.spacing
        self._rim = np.minimum(self.x - low, high - self.x) < 2.5 * self.spacing
        self._rim &= np.minimum(self.x - system.domain[0], system.domain[1] - self.x) > (
            3 * self.spacing
        )

    def start(self, initial: InitialState) -> Wave:
        values = initial.psi(self.x)
        return np.asarray(np.where(np.isfinite(values), values, 0) * self.parity, dtype=complex)

    def advance(self, psi: Wave, time: float, step: float, count: int) -> tuple[Wave, Reals]:
        """Take equal steps. Also returns the largest `strain` seen on the way."""
        drifts = np.exp(-0.5j * step / self.system.mass * np.outer(_DRIFTS, self.k**2))
        # Some stages run backwards in time, so the absorber acts only between whole steps.
        damping = np.exp(-0.5 * step * self.absorption)
        psi, strain = psi.copy(), np.zeros(2)
        for n in range(count):
            if self.is_driven:
                self.potential = self._potential(time + (n + _KICK_TIMES) * step)
            if self.is_driven or n == 0:
                kicks = np.exp(-1j * step * _KICKS[:, None] * self.potential)
                kicks[[0, -1]] *= damping
            psi *= kicks[0]
            for drift, kick in zip(drifts, kicks[1:], strict=True):
                np.fft.fft(psi, out=psi)
                psi *= drift
                np.fft.ifft(psi, out=psi)
                psi *= kick
            if (count - 1 - n) % 8 == 0:
                strain = np.maximum(strain, self.strain(psi))
        return psi, strain

    def strain(self, psi: Wave) -> Reals:
        """The amplitude at the highest momenta, and at those ends that are not true walls."""
        fast = np.linalg.norm(np.fft.fft(psi, norm="ortho")[self._high_k])
        return np.array([fast, np.linalg.norm(psi[self._rim])]) * self.spacing**0.5

    def interpolate(self, psi: Wave, x: Reals) -> Wave:
        """The Fourier series at evenly spaced x, by Bluestein's convolution; 0 outside the box."""
        low, high = self.grid.box
        inside = np.flatnonzero((low <= x) & (x <= high))
        values = np.zeros(len(x), dtype=complex)
        if not len(inside):
            return values
        size, count, offset = len(psi), len(inside), x[inside] - low
        k = np.fft.fftshift(self.k)
        unit = 2 * pi / (size * self.spacing)
        angle = unit * (offset[-1] - offset[0]) / max(count - 1, 1)
        chirp = np.exp(0.5j * angle * np.arange(max(size, count), dtype=float) ** 2)
        terms = np.fft.fftshift(np.fft.fft(psi)) / size * np.exp(1j * (k - k[0]) * offset[0])
        kernel = np.append(chirp[size - 1 : 0 : -1], chirp[:count]).conj()
        length = fast_length(len(kernel))
        sums = np.fft.ifft(np.fft.fft(terms * chirp[:size], length) * np.fft.fft(kernel, length))
        values[inside] = sums[size - 1 : size - 1 + count] * chirp[:count]
        values[inside] *= np.exp(1j * k[0] * offset)
        return values

    def _potential(self, times: Reals) -> Reals:
        values = self.system.potential(self.x, times[:, None]).real
        # A formula fails only on a wall, where psi is 0, or by overflow far out, where V is flat.
        for row in values:
            finite = np.isfinite(row)
            if not finite.all():
                index = np.arange(len(row))
                row[:] = np.interp(index, index[finite], row[finite]) if finite.any() else np.nan
        return values + self._cusp_correction

    def _coulomb_correction(self, end: float, inwards: int) -> Reals:
        """Cancels the leading error of sampling a 1/x pole at an end (Euler-Maclaurin)."""
        gaps = self.spacing * np.array([1e-6, 2e-6])
        near, far = gaps * self.system.potential(end + inwards * gaps).real
        if not (end in self.system.domain and abs(near - far) < 1e-3 * abs(near)):
            return np.zeros_like(self.x)
        is_neighbour = np.round(abs(self.x - end) / self.spacing) == 1
        return np.where(is_neighbour, near / (12 * self.spacing), 0.0)

    def _absorber(self, distance_to_end: Reals, width: float) -> Reals:
        if not width:
            return np.zeros_like(distance_to_end)
        depth = np.clip(1 - distance_to_end / width, 0, 1 - 1e-9)
        shape = 4 / (1 - depth) ** 2 + 4 / (1 + depth) ** 2 - 8
        return (2 * pi / (width * _ABSORBER_POLE)) ** 2 / (2 * self.system.mass) * shape


def fast_length(least: int) -> int:
    """The next length with only small prime factors."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45))
