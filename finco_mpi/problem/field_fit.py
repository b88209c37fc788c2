"""An analytic form of a tabulated field: a sum of cosines, in a window if the pulse ends."""

from collections.abc import Callable
from math import log, tau

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.symbolic.expression import Expression, X, call, constant
from finco_mpi.symbolic.functions import window

FINEST = 1e-5  # of the peak: the root mean square miss at which the fit stops
OFF = 1e-6  # of the peak: rows that stay below it lie before or after the pulse
MOST_COSINES = 150  # each costs as much in a trajectory's step as a whole Morse potential
FEWEST_SAMPLES, MOST_SAMPLES = 256, 2**14
OVERSAMPLING = 16  # frequencies that are tried within the width of a line
DAMPING = 1e-7  # keeps close frequencies from taking large amplitudes that cancel


def fit_field(t: Reals, field: Callable[[Reals], Reals], low: float, high: float) -> Expression:
    """Close to `field` between `low` and `high`. `t` are the times of its rows."""
    size = abs(field(t))
    on = np.flatnonzero(size > OFF * size.max())
    if not len(on):
        return constant(0)
    start, stop = t[max(on[0] - 1, 0)], t[min(on[-1] + 1, len(t) - 1)]
    first, last = max(start, low), min(stop, high)
    if first >= last:
        return constant(0)
    rows = np.count_nonzero((first <= t) & (t <= last))
    times = np.linspace(first, last, np.clip(rows, FEWEST_SAMPLES, MOST_SAMPLES))
    middle = (first + last) / 2
    cosines = constant(0)
    for frequency, amplitude in _lines(times - middle, field(times), size.max(), rows):
        phase = frequency * X + (np.angle(amplitude) - frequency * middle) % tau
        cosines += abs(amplitude) * call("cos", phase)
    if start <= low and high <= stop:
        return cosines
    length = stop - start  # an edge that is never passed is moved out of the way
    return cosines * window(
        X, start - length * (start <= low), stop + length * (high <= stop), length / 400
    )


def _lines(t: Reals, values: Reals, peak: float, rows: int) -> list[tuple[float, complex]]:
    """Frequencies and complex amplitudes, by orthogonal matching pursuit, for even times t.

    The strongest line of what is left is added, until that is small or looks like white noise.
    """
    points = OVERSAMPLING * len(t)
    candidates = tau * np.fft.rfftfreq(points, t[1] - t[0])
    # Between sparse rows the interpolant has no more to say than they do.
    candidates = candidates[: OVERSAMPLING * max(rows, 4) // 2 + 1]
    frequencies: list[float] = []
    left, basis = values.copy(), np.empty((0, len(t)))
    while len(frequencies) < MOST_COSINES and np.sqrt(np.mean(left**2)) > FINEST * peak:
        power = abs(np.fft.rfft(left, points)[: len(candidates)]) ** 2
        if frequencies and power.max() < log(points) * len(t) / rows * (left @ left):
            break
        frequencies.append(float(candidates[power.argmax()]))
        for wave in (np.cos(frequencies[-1] * t), np.sin(frequencies[-1] * t)):
            for _ in range(2):  # once is not enough where the wave is nearly in the basis
                wave = wave - (basis @ wave) @ basis
            if (norm := np.linalg.norm(wave)) > DAMPING * len(t) ** 0.5:
                basis = np.vstack([basis, wave / norm])
                left -= (basis[-1] @ left) * basis[-1]
    phases = np.outer(t, frequencies)
    parts = np.linalg.lstsq(np.hstack([np.cos(phases), -np.sin(phases)]), values, DAMPING)[0]
    real, imaginary = parts.reshape(2, -1)
    return list(zip(frequencies, (real + 1j * imaginary).tolist(), strict=True))
