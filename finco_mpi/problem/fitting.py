"""An analytic curve through tabulated points, as close as their noise allows.

The curve is a polynomial in a stretched coordinate. The stretch and the degree are those that
best predict each row from the others. Among equals the lowest degree wins, since a high one grows
wildly at the complex x where trajectories go.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import log, sqrt

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebval, chebvander

from finco_mpi.arrays import Reals
from finco_mpi.symbolic.expression import Expression, X, call, constant

HIGHEST_DEGREE = 32  # beyond it, the powers of the polynomial cancel too many digits
TERMS_PER_ROW = 0.7  # with more, the search finds a stretch that fits the noise by chance
FINEST = 1e-6  # of the values' spread: a closer fit would cost terms, and change no result
SLACK = 0.1  # of their rise from the fitted range: how far the curve may miss rows outside it
SPOILT = 1.5  # the most by which those rows may raise the error inside
LEAST_ROWS = 10  # in the fitted range: fewer cannot tell noise from shape
MOST_ROWS = 600  # there, and as many to each side: the search thins out a denser table
FARTHEST = 30.0  # in the stretched coordinate: rows beyond it would swamp the others' digits
TERM_PRICE = 3.0  # in squared errors of one row. Chance alone pays 1
POLE_PRICE = 1.5  # the factor by which a stretch with poles must beat one without
PIT_PRICE = 10.0  # the same for a curve that sinks behind an end of the table
PIT = 0.05  # of the values' spread
SCALES = np.geomspace(0.1, 30, 10)  # of a stretch: the fitted range over the length of its bend


@dataclass(frozen=True)
class Fit:
    curve: Expression
    residual: float  # root mean square, over the rows in the fitted range
    uncertainty: float  # of the curve there. Many noisy rows fix it better than any one of them


@dataclass(frozen=True, eq=False)
class _Rows:
    x: Reals
    values: Reals  # with a spread of 1 in the fitted range
    near: slice  # that range
    weights: Reals


@dataclass(frozen=True, eq=False)
class _Trial:
    stretch: Expression  # from −1 to 1 over the fitted range
    coefficients: Reals  # of Chebyshev polynomials
    error: float  # with which the other rows predict one
    cost: float  # the logarithm of the error, with the prices


def fit_curve(x: Reals, values: Reals, low: float, high: float) -> Fit:
    """Close between `low` and `high`, and following the trend elsewhere. `x` must rise."""
    near = _rows_between(x, low, high)
    level, size = float(values[near].mean()), float(np.ptp(values[near]) or np.ptp(values))
    if not size:
        return Fit(constant(level), 0.0, 0.0)
    scaled = (values - level) / size
    rows = _Rows(x, scaled, near, np.ones(len(x)))
    closest = _best(rows, FINEST / 100)
    # Knowing the noise, let the rows outside the range count, unless that spoils the fit inside.
    noise = max(closest.error, FINEST)
    wider = _best(rows, noise)
    best = wider if wider.error < SPOILT * noise else closest
    powers = (size * cheb2poly(best.coefficients)).tolist()
    curve = sum((factor * best.stretch**n for n, factor in enumerate(powers)), constant(level))
    misses = curve(x[near]) - values[near]
    residual = sqrt(np.mean(misses**2))
    # Noise changes sign from row to row. What neighbours share is a feature that the curve lacks.
    shared = max(float(np.mean(misses[1:] * misses[:-1])), 0.0)
    return Fit(curve, residual, sqrt(shared + max((size * best.error) ** 2 - residual**2, 0)))


def _best(rows: _Rows, noise: float) -> _Trial:
    best = min(_search(_weighted(_thinned(rows), noise)), key=lambda trial: trial.cost)
    return _trial(_weighted(rows, noise), best.stretch)


def _rows_between(x: Reals, low: float, high: float) -> slice:
    first, stop = int(np.searchsorted(x, low, "right")) - 1, int(np.searchsorted(x, high)) + 1
    lacking = max(LEAST_ROWS - (min(stop, len(x)) - max(first, 0)), 0)
    first = max(min(first - lacking // 2, len(x) - LEAST_ROWS), 0)
    return slice(first, min(max(stop, first + LEAST_ROWS), len(x)))


def _thinned(rows: _Rows) -> _Rows:
    """Few enough rows for a search among many stretches."""
    left, near, right = (
        part[:: 1 + len(part) // MOST_ROWS]
        for part in np.split(np.arange(len(rows.x)), [rows.near.start, rows.near.stop])
    )
    kept, middle = np.concatenate([left, near, right]), slice(len(left), len(left) + len(near))
    return _Rows(rows.x[kept], rows.values[kept], middle, rows.weights[kept])


def _weighted(rows: _Rows, noise: float) -> _Rows:
    """Weights fall gently outside the range, where a dense table counts as a sparse one does."""
    x, near = rows.x, rows.near
    nearest, length = np.arange(len(x)).clip(near.start, near.stop - 1), np.ptp(x[near])
    distance = (abs(x - x[nearest]) / length).clip(max=1)
    crowding = np.sqrt(np.maximum(0.1 * length / np.gradient(x), 1))
    slack = SLACK * np.maximum(abs(rows.values - rows.values[nearest]), distance) * distance
    return replace(rows, weights=noise / np.hypot(noise, slack * crowding))


def _search(rows: _Rows) -> Iterator[_Trial]:
    """No stretch, and those that suit a wall, a barrier or step, and a bond's power laws."""
    x, slopes = rows.x[rows.near], np.gradient(rows.values[rows.near], rows.x[rows.near])
    length, middle = float(np.ptp(x)), float(x[0] + x[-1]) / 2
    steep = float(np.average(x, weights=np.gradient(x) * slopes**2 + 1e-300))
    side = 1 if steep < middle else -1
    yield _trial(rows, X)
    yield _best_scale(rows, lambda scale: call("exp", -side * scale / length * (X - middle)))
    with_poles = [lambda scale: call("tanh", 3 * scale / length * (X - steep))]
    if rows.x[0] > 0:
        with_poles.append(lambda scale: (X / middle) ** -(scale / log(x[-1] / x[0])))
    for family in with_poles:
        trial = _best_scale(rows, family)
        yield replace(trial, cost=trial.cost + log(POLE_PRICE))


def _best_scale(rows: _Rows, family: Callable[[float], Expression]) -> _Trial:
    trials = {scale: _trial(rows, family(scale)) for scale in SCALES.tolist()}
    ratio = float(SCALES[1] / SCALES[0])
    for _ in range(6):
        best, ratio = min(trials, key=lambda scale: trials[scale].cost), sqrt(ratio)
        trials |= {scale: _trial(rows, family(scale)) for scale in (best / ratio, best * ratio)}
    return min(trials.values(), key=lambda trial: trial.cost)


def _trial(rows: _Rows, shape: Expression) -> _Trial:
    """The best degree for one stretch. One factorisation serves all degrees."""
    near, count = rows.near, len(rows.x[rows.near])
    first, last = shape(rows.x[near][[0, -1]]).tolist()
    stretch = (shape - (first + last) / 2) * (2 / (last - first))
    u = stretch(rows.x)
    weights = rows.weights * (abs(u) < FARTHEST)
    highest = min(HIGHEST_DEGREE, int(TERMS_PER_ROW * count))
    basis = chebvander(u.clip(-FARTHEST, FARTHEST), highest) * weights[:, None]
    turn, triangle = np.linalg.qr(basis)
    parts = turn.T @ (rows.values * weights)
    misses = (rows.values * weights)[:, None] - np.cumsum(turn * parts, axis=1)
    # Leaving a row out magnifies its miss. The end rows would have to be extrapolated to.
    inner = slice(near.start + 1, near.stop - 1)
    misses[inner] /= np.maximum(1 - np.cumsum(turn[inner] ** 2, axis=1), 1e-9)
    errors = np.sqrt(np.sum(misses**2, axis=0) / count)
    costs = np.log(np.hypot(errors, FINEST)) + TERM_PRICE * np.arange(highest + 1) / (2 * count)
    trials = []
    for degree in np.argsort(costs)[:3].tolist():
        coefficients = np.linalg.lstsq(
            triangle[: degree + 1, : degree + 1], parts[: degree + 1], rcond=0
        )[0]
        has_pit = _has_pit(rows, stretch, coefficients)
        trials.append(
            _Trial(stretch, coefficients, errors[degree], costs[degree] + has_pit * log(PIT_PRICE))
        )
        if not has_pit:
            break
    return min(trials, key=lambda trial: trial.cost)


def _has_pit(rows: _Rows, stretch: Expression, coefficients: Reals) -> bool:
    """Whether the curve sinks behind a wall or plateau at an end of the table."""
    x, values = rows.x, rows.values
    steps, inward = np.ptp(x) * np.geomspace(1e-3, 10, 100), max(len(x) // 20, 1)
    with np.errstate(all="ignore"):
        beyond = chebval(stretch(np.array([x[0] - steps, x[-1] + steps])), coefficients)
    ends = values[[0, -1]]
    falls = ends < values[[inward, -1 - inward]] - PIT / 10
    floors = np.minimum(ends, values[rows.near].max())  # a wall need only stay above the packet
    return bool(np.any(~falls[:, None] & (beyond < floors[:, None] - PIT)))
