"""Choose a split-operator grid from the classical mechanics of the packet's fastest part."""

from dataclasses import dataclass
from math import ceil, inf, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from finco_mpi.arrays import Reals
from finco_mpi.methods.grid.stepper import Grid, fast_length
from finco_mpi.problem.initial import landmarks
from finco_mpi.problem.model import Run
from finco_mpi.problem.packet import BULK
from finco_mpi.problem.regularity import singular_points
from finco_mpi.problem.scan import distances
from finco_mpi.symbolic.expression import Expression

_FAINT = 1e-6  # the smallest part of the initial amplitude that the first grid provides for
_WALL_DECAY = 8.0  # e-folds of the fastest part inside a wall
_OPAQUE_DECAY = 30.0  # a thinner barrier is no wall: what tunnels through it is followed
_ABSORBER_PHASE = 80.0  # radians of a wave inside an absorber
_STEP_PHASE = 4.0  # radians of the fastest part in one step


@dataclass(frozen=True)
class Effort:
    """How far to go beyond the first guess."""

    level: int = 0  # each level widens the margins, adds points and halves the step
    energy: float = 1.0  # a factor on the kinetic energy that the grid can hold
    resolution: float = 1.0  # a factor on the highest momentum, in the same box


@dataclass(frozen=True)
class _End:
    position: float
    absorber: float = 0.0


class Planner:
    def __init__(self, run: Run, duration: float) -> None:
        self.system, self.initial, self.duration = run.system, run.initial, duration
        self.window = (float(run.output.x[0]), float(run.output.x[-1]))
        self.is_driven = "t" in run.system.potential.variables
        # Uneven, so that no periodic field is always seen at one phase.
        self.times = duration * (np.arange(64 if self.is_driven else 1) * 0.6180339887 % 1)
        x = landmarks(run.initial.psi, run.system.domain)
        size = np.nan_to_num(abs(run.initial.psi(x)), posinf=0)
        present = size > _FAINT * size.max()
        x, size = x[present], size[present] / size.max()
        self.support = (float(x[0]), float(x[-1]))
        # The rim of the packet in phase space: an ellipse if it is a Gaussian.
        spreads = 2 * np.sqrt(np.log(size / _FAINT))
        momentum = abs(run.initial.momentum) + run.initial.momentum_spread * spreads
        self.fastest = float(momentum.max())
        energy = self.system.potential(x).real + momentum**2 / (2 * self.system.mass)
        usable = np.isfinite(energy) & self._clear_of_walls(x)
        self.mean_energy = float(self.system.potential(run.initial.position).real)
        # Far up a steep wall, a tail too faint to matter would set the whole grid.
        bulk = energy[usable & (size > BULK)].max() - self.mean_energy
        self.top_energy = float(min(energy[usable].max(), self.mean_energy + 3 * bulk))

    def grid(self, effort: Effort) -> Grid:
        mass, margin = self.system.mass, 1 + 0.4 * effort.level
        energy = self.mean_energy + effort.energy * (self.top_energy - self.mean_energy)
        low, high = (self._end(side, energy, margin) for side in (0, 1))
        x = np.linspace(low.position, high.position, 8193)[1:-1]
        x = x[self._clear_of_walls(x)]
        potential = self._values(self.system.potential, x).min(axis=0)
        depth = energy - np.min(potential, where=np.isfinite(potential), initial=energy)
        momentum = max(sqrt(2 * mass * depth), self.fastest * sqrt(effort.energy))
        momentum *= effort.resolution
        scattered = momentum + 2 * self._sharpness(x[potential < energy])
        highest = scattered * 1.25 ** (effort.level + 1)
        step = _STEP_PHASE * 2 * mass / max(momentum**2, scattered**2 / 3)
        step = min(step, self._field_time())
        points = (high.position - low.position) * highest / pi
        return Grid(
            box=(low.position, high.position),
            points=fast_length(max(ceil(min(points, 1e15)), 32)),
            step=step / 2**effort.level,
            absorbers=(low.absorber, high.absorber),
            sine_basis=low.position in self.system.domain or high.position in self.system.domain,
            least_steps=2**effort.level,
        )

    def _end(self, side: int, energy: float, margin: float) -> _End:
        """Walk out from the packet to a wall, or to where nothing can come back from."""
        mass, sign = self.system.mass, 2 * side - 1
        start, spread = self.support[side], self.initial.position_spread
        limit = self.system.domain[side]
        out = distances(1.004) * spread
        out = np.append(0, out[(1e-3 * spread < out) & (out < abs(limit - start))])
        if len(out) < 4:
            return _End(limit)
        x = start + sign * out
        potential = self._values(self.system.potential, x).min(axis=0)
        potential = _carried_forward(potential)
        with np.errstate(all="ignore"):
            momentum = np.sqrt(2 * mass * abs(energy - potential))
            forbidden = potential > energy
            decay = _integral(np.where(forbidden, momentum, 0), out)
            wall = _wall(out, forbidden, decay, margin)
            speed = np.maximum(momentum, self.initial.momentum_spread) / mass
            arrival = _integral(np.where(forbidden, 0, 1 / speed), out)
        reach = _first(arrival > self.duration * margin, out)
        window = min(max(sign * (self.window[side] - start), 0), reach)
        can_return = 2 * arrival - np.interp(window, out, arrival) <= self.duration * margin
        # A slope that pushes outwards reflects nothing, unless it ends like a step.
        force = self._values(-sign * self.system.potential.derivative(), x).min(axis=0)
        force = np.nan_to_num(force, posinf=0, neginf=0)
        reflects = (force < 0) | (0.999 * force > np.append(force[1:], inf))
        matters = can_return & reflects & (abs(force) > 0.01 * spread * mass / self._squared_time())
        interior = max(window, out[matters].max(initial=0)) + 4 * spread * (margin - 1)
        width = self._absorber_width(out, potential, interior) * margin
        stop = min(wall, interior + width)
        passed = np.sort(x[out <= stop])
        singular = singular_points(self.system.potential, passed) if len(passed) > 3 else x[:0]
        if len(singular):
            return _End(float(singular[np.argmin(abs(singular - start))]))
        if stop >= abs(limit - start):
            return _End(limit)
        return _End(float(start + sign * stop), 0.0 if stop == wall else width)

    def _absorber_width(self, out: Reals, potential: Reals, interior: float) -> float:
        """Waves too long for this width are too slow to come back in time."""
        mass = self.system.mass
        width = max(sqrt(_ABSORBER_PHASE * self.duration / mass), _ABSORBER_PHASE / self.fastest)
        if self.is_driven:
            return width
        # Downhill every wave is short, and a wide absorber would call for a fine grid.
        with np.errstate(all="ignore"):
            drop = np.where(out > interior, np.interp(interior, out, potential) - potential, 0)
            phase = _integral(np.sqrt(2 * mass * drop.clip(0)), out)
        return min(width, _first(phase > _ABSORBER_PHASE, out) - interior)

    def _squared_time(self) -> float:
        return max(self.duration**2, 1e-200)

    def _sharpness(self, x: Reals) -> float:
        """The wavenumber of the potential's finest feature."""
        force = self.system.potential.derivative()
        first, third = (
            np.nan_to_num(abs(self._values(rate, x)), posinf=0).max(initial=0)
            for rate in (force, force.derivative().derivative())
        )
        return sqrt(third / first) if first else 0.0

    def _field_time(self) -> float:
        """The time in which a driven potential changes appreciably."""
        if not self.is_driven:
            return inf
        x = self.initial.position + self.initial.position_spread * np.array([[-0.7], [0.3], [1.1]])
        times = np.linspace(0, self.duration, 16385)
        change = np.ptp(np.nan_to_num(self.system.potential(x, times).real), axis=1).max()
        rate = np.nan_to_num(abs(self.system.potential.derivative("t")(x, times)), posinf=0).max()
        return float(change / rate) if change and rate else inf

    def _values(self, expression: Expression, x: Reals) -> Reals:
        return np.asarray(expression(x, self.times[:, None]).real, dtype=float)

    def _clear_of_walls(self, x: Reals) -> NDArray[np.bool_]:
        """A potential may diverge at an end of the domain, where psi vanishes."""
        low, high = self.system.domain
        return np.minimum(x - low, high - x) > 0.25 * self.initial.position_spread


def _wall(out: Reals, forbidden: NDArray[np.bool_], decay: Reals, margin: float) -> float:
    """How far out the wave has died away inside the first barrier that lets nothing through."""
    opaque = _first(decay > _OPAQUE_DECAY, out)
    if opaque == inf and not forbidden[-1]:
        return inf
    before = decay[~forbidden & (out < opaque)].max(initial=0)
    return _first(decay > before + _WALL_DECAY * margin, out)


def _integral(values: Reals, x: Reals) -> Reals:
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(x)))


def _first(condition: NDArray[np.bool_], x: Reals) -> float:
    return float(x[condition.argmax()]) if condition.any() else inf


def _carried_forward(values: Reals) -> Reals:
    """Each NaN replaced by the last number before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
