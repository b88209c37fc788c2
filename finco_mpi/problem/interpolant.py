"""The curve through a table's rows, for everything that works on the real axis."""

from typing import Any

import numpy as np

from finco_mpi.arrays import Reals

DEGREES = (3, 5, 7)  # of the spline
CLEARLY_BETTER = 3.0  # the factor by which a higher degree must predict rows better
CLIFF_GROWTH = 1.8  # from row to row: a spline's ringing dies away no faster than that
CLIFF_HEIGHT = 1e3  # times the spread of the middle half of the values
LEVELLING = 0.2  # of the table's length: the longest way over which its continuation levels off


class Interpolant:
    """A spline through the rows, which levels off beyond them and so has no wells of its own."""

    def __init__(self, x: Reals, values: Reals) -> None:
        from scipy.interpolate import PchipInterpolator, make_interp_spline  # slow to import

        self.x, self.values = x, values
        tame = slice(_cliff_rows(values), len(x) - _cliff_rows(values[::-1]))
        self.degree = _best_degree(x[tame], values[tame])
        self._spline = make_interp_spline(x[tame], values[tame], self.degree)
        self._tame = x[tame][[0, -1]]
        self._cliffs = PchipInterpolator(x, values)

    def __call__(self, x: Reals, order: int = 0) -> Reals:
        """The curve's derivative of that order."""
        found = self._spline(x.clip(*self._tame), order)
        for side, sign in ((0, -1), (-1, 1)):
            if np.any(is_out := sign * (x - self._tame[side]) > 0):
                beyond = self._continued(side, sign * (x - self.x[side]), order) * sign**order
                on_rows = sign * (x - self.x[side]) <= 0
                found = np.where(is_out, np.where(on_rows, self._cliffs(x, order), beyond), found)
        return np.asarray(found)

    def _continued(self, side: int, distance: Reals, order: int) -> Any:
        """Past an end, with the trend of the last rows. Derivatives are taken outwards."""
        # Rows well apart, since the slope between two close ones may be all noise.
        steps = np.arange(3) * (1 + len(self.x) // 100)
        rows = -1 - steps if side else steps
        inward, values = abs(self.x[rows] - self.x[side]), self.values[rows]
        near, far = -np.diff(values) / np.diff(inward)
        bend, length = 2 * (near - far) / inward[2], LEVELLING * np.ptp(self.x)
        if near * bend < 0:
            length = min(length, abs(near / bend))
        fading = near * length * np.exp(-distance.clip(0) / length)
        return values[0] + near * length - fading if order == 0 else -fading / (-length) ** order


def _cliff_rows(values: Reals) -> int:
    """How many of the first rows are a wall so steep that a spline would ring down to the well."""
    low, middle, high = np.percentile(values, [25, 50, 75])
    steps = abs(np.diff(values))
    is_high = abs(values - middle) > CLIFF_HEIGHT * (high - low)
    is_cliff = is_high[:-2] & (steps[:-1] > CLIFF_GROWTH * steps[1:])
    return int(np.cumprod(is_cliff[: max(len(values) - 4, 0) // 2]).sum())


def _best_degree(x: Reals, values: Reals) -> int:
    """The degree with which every other row predicts the rest. Noise and kinks favour a cubic."""
    from scipy.interpolate import make_interp_spline

    best, least = min(DEGREES[0], len(x) - 1), np.inf
    for degree in DEGREES:
        if len(x) <= 2 * degree + 1:
            break
        misses = [
            make_interp_spline(x[first::2], values[first::2], degree)(x[first + 1 : -1 : 2])
            - values[first + 1 : -1 : 2]
            for first in (0, 1)
        ]
        # The bottom of a well counts, however well a flat tail or badly a wall is predicted.
        heights = np.concatenate([values[1:-1:2], values[2:-1:2]])
        low = heights <= np.median(heights)
        if (miss := np.percentile(abs(np.concatenate(misses))[low], 80)) < least / CLEARLY_BETTER:
            best, least = degree, float(miss)
    return best
