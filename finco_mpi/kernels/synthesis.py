"""Sum coherent states into a wavefunction."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Complexes, Integers, Reals
from finco_mpi.kernels.functions import exp
from finco_mpi.kernels.jit import compiled

TAIL = 20.0  # a Gaussian is followed for this many e-folds


@compiled
def _add(
    sums: Any, moments: Any, q: Any, p: Any, weights: Any, gamma: float, start: float, step: float
) -> None:
    radius, narrowing = math.sqrt(TAIL / gamma), math.exp(-2 * gamma * step * step)
    for i in range(len(q)):
        first = int(max(0.0, math.ceil((q[i] - radius - start) / step)))
        last = int(min(sums.shape[1], (q[i] + radius - start) / step + 1))
        # On an even grid, a Gaussian follows from two running products.
        shift = start + first * step - q[i]
        value = exp(complex(-gamma * shift * shift, p[i] * shift))
        ratio = exp(complex(-gamma * step * (2 * shift + step), p[i] * step))
        row, weight = sums[moments[i]], weights[i]
        for j in range(first, last):
            for k in range(len(weight)):
                row[j, k] += weight[k] * value
            value *= ratio
            ratio = complex(ratio.real * narrowing, ratio.imag * narrowing)


@dataclass(frozen=True)
class Grid:
    """An even grid that holds and resolves a sum, whatever grid the user wants to see it on."""

    start: float
    step: float
    points: int

    @classmethod
    def around(cls, left: float, right: float, momentum: float, gamma: float) -> "Grid":
        """For coherent states between left and right, with |p| up to momentum, and some spare."""
        margin = (math.sqrt(TAIL) + 3) / math.sqrt(gamma)
        step = math.pi / (momentum + 2 * gamma * margin)
        points = 2 * math.ceil(((right - left) / 2 + margin) / step) + 1
        return cls((left + right - (points - 1) * step) / 2, step, points)

    @property
    def x(self) -> Reals:
        return self.start + self.step * np.arange(self.points)

    @property
    def momenta(self) -> Reals:
        return np.asarray(2 * np.pi * np.fft.fftfreq(self.points, self.step))

    def holds(self, q: Reals, p: Reals, gamma: float) -> NDArray[np.bool_]:
        radius, half = math.sqrt(TAIL / gamma), self.step * (self.points - 1) / 2
        inside = abs(q - self.start - half) < half - radius
        return np.asarray(inside & (abs(p) < math.pi / self.step - 2 * gamma * radius))

    def sum(
        self, q: Reals, p: Reals, weights: Complexes, gamma: float, moments: Integers, count: int
    ) -> Complexes:
        """For each of `count` times and each column of weights, Σ weight <x|g(q, p)>."""
        sums = np.zeros((count, self.points, weights.shape[1]), complex)
        arrays = (np.ascontiguousarray(part) for part in (moments, q, p, weights))
        _add(sums, *arrays, gamma, self.start, self.step)
        return np.asarray(sums * (2 * gamma / math.pi) ** 0.25)

    def norm(self, psi: Complexes) -> float:
        return float(np.linalg.norm(psi) * math.sqrt(self.step))

    def resample(self, psi: Complexes, x: Reals) -> Complexes:
        """Exact, since the grid resolves psi and psi vanishes at its ends."""
        turns = (x - self.start) / (self.step * self.points)
        inside = (turns >= 0) & (turns <= 1)
        spectrum = np.fft.fftshift(np.fft.fft(psi)) / self.points
        out = np.zeros(len(x), complex)
        out[inside] = np.polyval(spectrum[::-1], np.exp(2j * np.pi * turns[inside]))
        return np.asarray(out * np.exp(-2j * np.pi * (self.points // 2) * turns))
