"""Bound levels of one potential, computed exactly and written as analytic formulas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import exp, inf, isfinite, log, pi, sqrt

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from finco_mpi.arrays import Reals
from finco_mpi.errors import InputError
from finco_mpi.problem.scan import distances, peaks
from finco_mpi.symbolic.expression import Expression, X, call, constant
from finco_mpi.symbolic.functions import FUNCTIONS

HIGHEST_LEVEL = 100  # each node is a factor of the formula, and FINCO's cost grows with their count
INTERVALS = 4000  # of the coarser of two difference grids
DECAY = 20.0  # e-folds into a forbidden region, after which a wall changes nothing
LEAST_DECAY = 8.0  # a level behind a thinner barrier is a resonance
UNRESOLVED = 0.02  # distance of the two grids' levels, beyond which extrapolation fails
CLOSE, CLOSE_ENOUGH = 1e-7, 1e-4  # L2 distance of formula and level: the aim, and the limit
DEGREES = (8, 12, 16, 24, 32, 48, 64, 96)
ROUNDING = 1e-8  # of the peak: below this even the sign of ψ is in doubt
CORE = 0.03  # the share of the box that a stretched coordinate magnifies
LEAST_WEIGHT = 1e-3  # thermal levels end where the rest is about this share


@dataclass(frozen=True)
class Level:
    """The eigenstate with n nodes: real, normalised, and positive on the right."""

    n: int
    energy: float
    psi: Expression
    position: float
    position_spread: float
    momentum_spread: float
    gamma: float | None = None  # set if ψ is a Gaussian


@dataclass(frozen=True, eq=False)
class _Well:
    """The potential around its lowest minimum, out to the highest point or wall on each side."""

    x: Reals
    heights: Reals
    mass: float
    walls: tuple[bool, bool]  # whether the first and the last x are ends of the domain

    @property
    def brim(self) -> float:
        """The energy at which a packet escapes."""
        ends = zip(self.heights[[0, -1]], self.walls, strict=True)
        return min(inf if wall else float(height) for height, wall in ends)

    def action(self, x: Reals, kinetic: Reals) -> Reals:
        """∫ √(2m kinetic) |dx| from the first x to each, where `kinetic` is positive."""
        momentum = np.sqrt(2 * self.mass * kinetic.clip(0, 1e100))
        return np.append(0, np.cumsum(np.minimum(momentum[1:], momentum[:-1]) * abs(np.diff(x))))

    def guess(self, n: int) -> float:
        """Bohr and Sommerfeld's energy."""
        bottom, low, high = self.heights.min(), 1e-30, 1e30
        for _ in range(70):
            rise = sqrt(low * high)
            turns = self.action(self.x, bottom + rise - self.heights)[-1] / pi
            above = bottom + rise >= self.brim or turns > n + 0.5
            low, high = (low, rise) if above else (rise, high)
        return float(bottom + low)

    def box(self, energy: float) -> tuple[float, float, float]:
        """The ends of a box for a level, and the e-folds by which it decays towards an open end."""
        allowed = np.flatnonzero(self.heights <= max(energy, self.heights.min()))
        ends, decay = [], inf
        sides = (slice(allowed[0], None, -1), slice(allowed[-1], None))
        for side, wall in zip(sides, self.walls, strict=True):
            x = self.x[side]
            folds = self.action(x, self.heights[side] - energy)
            ends.append(float(x[min(int(np.searchsorted(folds, DECAY)), len(x) - 1)]))
            decay = decay if wall else min(decay, folds[-1])
        return ends[0], ends[1], decay


@lru_cache(maxsize=256)
def level(potential: Expression, mass: float, domain: tuple[float, float], n: int) -> Level:
    """Of the potential at t = 0."""
    if n > HIGHEST_LEVEL:
        raise InputError(f"initial.eigenstate: {n} is above the limit of {HIGHEST_LEVEL}.")
    well = _find_well(potential, mass, domain)
    energy = well.guess(n)
    for _ in range(3):  # the box follows the energy
        left, right, _ = well.box(energy)
        energy, x, psi, change = _solve(potential, mass, np.linspace(left, right, INTERVALS + 1), n)
    unbound = InputError(
        f"initial.eigenstate: the potential binds no level {n}, or it lies too near the brim or "
        "another level to resolve. Levels count from 0. Choose another, or give initial.psi."
    )
    if not energy < well.brim or well.box(energy)[2] < LEAST_DECAY or not change < UNRESOLVED:
        raise unbound
    step = x[1] - x[0]
    position = float(step * psi**2 @ x)
    spread = sqrt(step * psi**2 @ (x - position) ** 2)
    gamma = 0.25 / spread**2
    gaussian = (2 * gamma / pi) ** 0.25 * call("exp", -gamma * (X - position) ** 2)
    if step * np.sum((gaussian(x) - psi) ** 2) < CLOSE**2:
        return Level(n, energy, gaussian, position, spread, sqrt(gamma), gamma)
    if (formula := _as_formula(x, psi, domain)) is None:
        raise unbound
    momentum_spread = sqrt(step * np.sum(formula.derivative()(x) ** 2))
    return Level(n, energy, formula, position, spread, momentum_spread)


def thermal_levels(
    potential: Expression, mass: float, domain: tuple[float, float], kT: float
) -> tuple[tuple[float, Level], ...]:
    """The levels that matter at a temperature, lowest first, with weights that add up to 1."""
    levels = [level(potential, mass, domain, 0)]
    while True:
        try:
            following = level(potential, mass, domain, len(levels))
        except InputError:
            raise InputError(
                f"initial.eigenstate: this temperature reaches beyond level {len(levels) - 1}, "
                "the last that is bound or can be computed. Lower the temperature."
            ) from None
        # In an even ladder, a level's Boltzmann factor is the share of it and all above.
        if following.energy - levels[0].energy > -kT * log(LEAST_WEIGHT):
            break
        levels.append(following)
    factors = [exp((levels[0].energy - each.energy) / kT) for each in levels]
    return tuple((f / sum(factors), each) for f, each in zip(factors, levels, strict=True))


def _find_well(potential: Expression, mass: float, domain: tuple[float, float]) -> _Well:
    def around(centres: list[float]) -> Reals:
        steps = distances(1.004)
        x = np.unique(np.add.outer(centres, np.append(-steps, steps)))
        x = x[(domain[0] < x) & (x < domain[1])]
        return np.asarray(x[np.isfinite(potential(x))])

    walls = [end for end in domain if isfinite(end)]
    x = around([0.0, *walls])
    minima = peaks(lambda x: -potential(x).real, x, most=8)
    bottoms = np.append(minima, x[[0, -1]][np.isfinite(domain)])
    if not len(bottoms):
        raise InputError(
            "initial.eigenstate: the potential has no well. Name one that has, as in "
            'eigenstate = { n = 0, potential = "..." }.'
        )
    bottom = float(bottoms[potential(bottoms).real.argmin()])
    x = around([bottom, *walls])
    heights, middle = potential(x).real, int(abs(x - bottom).argmin())
    first = 0 if isfinite(domain[0]) else int(heights[: middle + 1].argmax())
    last = len(x) - (0 if isfinite(domain[1]) else int(heights[middle:][::-1].argmax()))
    x, heights = x[first:last], heights[first:last]
    return _Well(x, heights, mass, (isfinite(domain[0]), isfinite(domain[1])))


def _solve(
    potential: Expression, mass: float, x: Reals, n: int
) -> tuple[float, Reals, Reals, float]:
    """By differences on two grids, extrapolated: E, the inner x, ψ, and the grids' distance."""
    from scipy.linalg import eigh_tridiagonal

    found = []
    for finer in (1, 2):
        inner, step = np.linspace(x[0], x[-1], finer * (len(x) - 1) + 1, retstep=True)
        hop = 0.5 / (mass * step**2)
        diagonal = 2 * hop + np.nan_to_num(potential(inner[1:-1]).real, nan=inf).clip(max=1e6 * hop)
        energies, states = eigh_tridiagonal(
            diagonal, np.full(len(diagonal) - 1, -hop), select="i", select_range=(n, n)
        )
        psi = states[finer - 1 :: finer, 0] / sqrt(step)
        rightmost = psi[abs(psi) > 1e-3 * abs(psi).max()][-1:]
        found.append((energies[0], psi * np.sign(rightmost)))
    (rough_energy, rough), (energy, psi) = found
    change = float(np.linalg.norm(psi - rough) * sqrt(x[1] - x[0]))
    return float(4 * energy - rough_energy) / 3, x[1:-1], (4 * psi - rough) / 3, change


def _as_formula(x: Reals, psi: Reals, domain: tuple[float, float]) -> Expression | None:
    """The shortest of `_fits` that is close to ψ, on its grid and beyond."""
    beyond = (x[-1] - x[0]) * np.linspace(0.01, 2, 200)
    outside = np.append(x[0] - beyond, x[-1] + beyond)
    outside = outside[(domain[0] < outside) & (outside < domain[1])]
    best, least = constant(0), inf
    for formula in _fits(x, psi, domain):
        misses = np.append(formula(x) - psi, formula(outside))
        if (distance := sqrt(x[1] - x[0]) * np.hypot.reduce(misses)) < least / 3:
            best, least = formula, distance
        if least < CLOSE:
            break
    return best if least < CLOSE_ENOUGH else None


def _fits(x: Reals, psi: Reals, domain: tuple[float, float]) -> Iterator[Expression]:
    """A factor for each node and wall, times the exponential of a smooth function of y(x).

    That is a parabola plus a series in tanh y. The series is bounded, so ψ decays far out.
    """
    from scipy.interpolate import CubicSpline

    half, step = (x[-1] - x[0]) / 2, x[1] - x[0]
    clear = abs(psi) > ROUNDING * abs(psi).max()
    nodes = CubicSpline(x[clear], psi[clear]).roots(extrapolate=False)
    zeros = constant(1)
    for zero in (*nodes, *(end for end in domain if abs(x - end).min() < 2 * step)):
        zeros *= (X - zero) * (1 if zero < x[-1] else -1) / half
    x, psi = x[clear], psi[clear]
    logarithm, weights = np.log(abs(psi / zeros(x))), abs(psi) * sqrt(step)
    # Long tails need a coordinate that magnifies the place where ln ψ bends most.
    bend = abs(np.diff(logarithm[::16], 2)) * weights[::16][1:-1] ** 0.1
    core = (X - x[::16][1 + bend.argmax()]) / (CORE * half)
    for degree, stretched in product(DEGREES, (X, FUNCTIONS["asinh"](core))):
        low, high = stretched(x[[0, -1]])
        y = (2 * stretched - (low + high)) / (high - low)
        parabola, bounded = -(DECAY + len(nodes)) * y**2, call("tanh", y)
        # Damping keeps the series tame where ψ is too faint to hold it.
        rows = weights[:, None] * chebvander(bounded(x), degree)
        series = np.linalg.lstsq(
            np.vstack([rows, ROUNDING / 100 * np.eye(degree + 1)]),
            np.append(weights * (logarithm - parabola(x)), np.zeros(degree + 1)),
        )[0]
        yield zeros * call("exp", parabola + _chebyshev(series, bounded))


def _chebyshev(series: Reals, u: Expression) -> Expression:
    """Clenshaw's recurrence."""
    last, before = constant(0), constant(0)
    for coefficient in series[:0:-1]:
        last, before = 2 * u * last - before + coefficient, last
    return u * last - before + series[0]
