"""An analytic curve through tabulated points, as close as their noise allows.

The curve is a polynomial in a stretched coordinate. Its Chebyshev coefficients are taken to fall
geometrically, as those of an analytic function do. The stretch, the rate of fall and the noise
are those that make the data likeliest, which balances closeness against smoothness.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebval, chebvander

from finco_mpi.arrays import Reals
from finco_mpi.symbolic.expression import Expression, X, call, constant

HIGHEST_DEGREE = 32  # beyond it, the powers of the polynomial cancel too many digits
FALLS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # from one coefficient to the next
FINEST = 1e-7  # of the values' spread: a closer fit would cost terms, and change no result
NOISES = np.geomspace(FINEST, 1, 29)
SLACK = 0.03  # of their rise from the fitted range: how far the curve may miss rows outside it
LEAST_ROWS = 10  # in the fitted range: fewer cannot tell noise from shape
FINALISTS = 3  # stretches for which every fall is tried
SAG = 0.05  # of the values' spread: how far the curve may sink past an end that does not fall


@dataclass(frozen=True)
class Fit:
    curve: Expression
    residual: float  # root mean square, over the rows in the fitted range
    uncertainty: float  # of the curve there. Many noisy rows fix it better than any one of them


class _Regression:
    """Values with given relative errors, as a series in one stretch, reduced to a triangle."""

    def __init__(self, stretch: Expression, x: Reals, values: Reals, errors: Reals) -> None:
        self.stretch, self.rows, self.height = stretch, len(x), float(abs(values).max())
        table = np.column_stack([chebvander(stretch(x), HIGHEST_DEGREE), values])
        triangle = np.asarray(np.linalg.qr(table / errors[:, None], mode="r"))
        self.basis, self.target = triangle[:, :-1], triangle[:, -1]

    def prior(self, fall: float) -> Reals:
        return self.height * fall ** np.arange(HIGHEST_DEGREE + 1.0)

    def surprise(self, fall: float, noises: Reals) -> Reals:
        """−2 ln of the data's probability, for each factor on the errors."""
        turn, sizes, _ = np.linalg.svd(self.basis * self.prior(fall))
        sizes = np.append(sizes, np.zeros(len(turn) - len(sizes)))
        variances = sizes**2 + noises[:, None] ** 2
        known = np.sum((turn.T @ self.target) ** 2 / variances + np.log(variances), axis=1)
        return np.asarray(known + 2 * (self.rows - len(turn)) * np.log(noises))

    def solve(self, fall: float, terms: int) -> tuple[Reals, Reals, float]:
        """The likeliest coefficients, a root of their covariance, and the misfit."""
        prior = self.prior(fall)[:terms]
        system = np.vstack([self.basis[:, :terms] * prior, np.eye(terms)])
        wanted = np.append(self.target, np.zeros(terms))
        inverse = np.linalg.pinv(system, 1e-15)
        misfit = float(np.sum((system @ (inverse @ wanted) - wanted) ** 2))
        return prior * (inverse @ wanted), prior[:, None] * inverse, misfit


def fit_curve(x: Reals, values: Reals, low: float, high: float) -> Fit:
    """Close between `low` and `high`, and following the trend elsewhere. `x` must rise."""
    near = _rows_between(x, low, high)
    level, size = float(np.median(values[near])), float(np.ptp(values[near]) or np.ptp(values))
    if not size:
        return Fit(constant(level), 0.0, 0.0)
    scaled = (values - level) / size
    _, _, noise = _ranked(x[near], scaled[near], np.ones(len(x[near])), slice(None), NOISES)[0]
    errors = np.hypot(noise, _slack(x, scaled, near))
    trials = _ranked(x, scaled, errors, near, np.ones(1))
    series = (each for regression, fall, _ in trials for each in _series(regression, fall))
    best = next(series)
    if not _holds_ends(*best[:2], x, scaled):
        best = next((each for each in series if _holds_ends(*each[:2], x, scaled)), best)
    stretch, coefficients, covariance_root = best
    powers = (size * cheb2poly(coefficients)).tolist()
    curve = sum((factor * stretch**n for n, factor in enumerate(powers)), constant(level))
    misses = curve(x[near]) - values[near]
    between = (x[near][1:] + x[near][:-1]) / 2
    spread = np.sum((chebvander(stretch(between), len(powers) - 1) @ covariance_root) ** 2, axis=1)
    # Noise changes sign from row to row. What neighbours share is a feature that the curve lacks.
    shared = max(float(np.mean(misses[1:] * misses[:-1])), 0.0)
    return Fit(curve, sqrt(np.mean(misses**2)), sqrt(shared + size**2 * np.median(spread)))


def _rows_between(x: Reals, low: float, high: float) -> slice:
    first, stop = int(np.searchsorted(x, low, "right")) - 1, int(np.searchsorted(x, high)) + 1
    lacking = max(LEAST_ROWS - (min(stop, len(x)) - max(first, 0)), 0)
    first = max(min(first - lacking // 2, len(x) - LEAST_ROWS), 0)
    return slice(first, min(max(stop, first + LEAST_ROWS), len(x)))


def _slack(x: Reals, values: Reals, near: slice) -> Reals:
    """It grows gently from the fitted range, and a dense table weighs no more than a sparse one."""
    nearest = np.arange(len(x)).clip(near.start, near.stop - 1)
    distance = abs(x - x[nearest]) / np.ptp(x[near])
    crowding = np.sqrt(np.maximum(0.1 * np.ptp(x[near]) / np.gradient(x), 1))
    rise = np.maximum(abs(values - values[nearest]), distance.clip(max=1))
    return np.asarray(SLACK * rise * distance.clip(max=1) * crowding)


def _stretches(x: Reals, values: Reals, near: slice) -> Iterator[Expression]:
    """Each runs from −1 to 1 over the table."""
    length, steepest = np.ptp(x[near]), np.argmax(abs(np.gradient(values, x))[near])
    centre = float(x[near].mean())
    shapes = [X]
    towards = 1 if steepest < len(x[near]) / 2 else -1
    for folds in (0.25, 0.5, 1, 1.5, 2, 3, 4.5, 7, 10):
        shapes.append(call("exp", -towards * float(folds / length) * (X - centre)))
    for share in (0.1, 0.2, 0.4, 0.8):
        shapes.append(call("tanh", (X - centre) / float(share * length)))
    if x[0] > 0:
        for shift in (0, 1):
            shapes.append(1 / (X + shift * centre))
    for shape in shapes[::]:
        first, last = shape(x[[0, -1]]).tolist()
        if np.isfinite(first - last):
            yield (shape - (first + last) / 2) * (2 / (last - first))


def _ranked(
    x: Reals, values: Reals, errors: Reals, near: slice, noises: Reals
) -> list[tuple[_Regression, float, float]]:
    """Regressions, each with a fall and a noise, the likeliest first."""
    regressions = [_Regression(each, x, values, errors) for each in _stretches(x, values, near)]
    regressions.sort(key=lambda each: min(each.surprise(fall, noises).min() for fall in (0.4, 0.7)))
    trials = [
        (surprise.min(), regression, fall, float(noises[surprise.argmin()]))
        for regression in regressions[:FINALISTS]
        for fall in FALLS
        for surprise in [regression.surprise(fall, noises)]
    ]
    return [trial[1:] for trial in sorted(trials, key=lambda trial: trial[0])]


def _series(regression: _Regression, fall: float) -> Iterator[tuple[Expression, Reals, Reals]]:
    """The shortest series that fits as well as the whole one, and then a few longer ones."""
    enough = regression.solve(fall, HIGHEST_DEGREE + 1)[2] + 4
    low, high = 1, HIGHEST_DEGREE + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if regression.solve(fall, middle)[2] <= enough else (middle + 1, high)
        )
    for terms in range(low, min(low + 4, HIGHEST_DEGREE + 2)):
        yield regression.stretch, *regression.solve(fall, terms)[:2]


def _holds_ends(stretch: Expression, coefficients: Reals, x: Reals, values: Reals) -> bool:
    """Whether a wall or a plateau at an end of the table goes on, with no pit behind it."""
    steps = np.ptp(x) * np.geomspace(1e-3, 10, 100)
    inward = max(len(x) // 20, 1)
    for end, inner, outside in ((0, inward, x[0] - steps), (-1, -1 - inward, x[-1] + steps)):
        with np.errstate(all="ignore"):
            beyond = chebval(stretch(outside), coefficients)
        falls = values[end] < values[inner] - SAG / 10
        if not falls and np.any(beyond < values[end] - SAG):
            return False
    return True
