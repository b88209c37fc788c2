"""Seeded random barriers, steps, walls, double wells, cores and crossings, met from either side.

Each is drawn with ħ = m = 1, and then put into random units of length and mass.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import pi, sqrt
from typing import Any

import numpy as np


class Draw:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def __call__(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return round(float(np.exp(self.random.uniform(np.log(low), np.log(high)))), 5)

    def one_of(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]


@dataclass(frozen=True)
class Problem:
    potential: str | list[list[str]]  # in Y
    q0: float
    p0: float
    sigma: float
    times: list[float]
    window: tuple[float, float]
    floor: float | None = None  # a hard wall, on the left
    surface: int = 0


def scattering(draw: Draw, potential: Any, size: float, surface: int = 0) -> Problem:
    """A packet of unit momentum, when it is on a feature of that size and twice afterwards."""
    sigma = draw(2.5, 12)
    start = size + 5 * sigma
    times = [start * draw(0.85, 1.15), start * draw(1.5, 2), start * draw(2.2, 3)]
    return Problem(potential, -start, 1, sigma, times, (-3 * start, 3 * start), None, surface)


def barrier(draw: Draw) -> Problem:
    width, height = draw(0.3, 8), draw(0.25, 1.2)
    shape = draw.one_of(
        "1 / cosh(U)^2", "exp(-U^2)", "1 / (1 + U^4)", "1 / cosh(U)^2 + tanh(U) / 4 + 0.25"
    )
    return scattering(draw, f"{height} * ({shape})".replace("U", f"(Y / {width})"), 3 * width)


def plateau(left: float, right: float, edge: float) -> str:
    return f"(tanh((Y - {left}) / {edge}) - tanh((Y - {right}) / {edge})) / 2"


def flat_barrier(draw: Draw) -> Problem:
    half, height = draw(0.5, 5), draw.one_of(1, 1, -2) * draw(0.2, 1)
    return scattering(draw, f"{height} * {plateau(-half, half, draw(0.05, 0.7))}", half)


def double_barrier(draw: Draw) -> Problem:
    half, width, edge = draw(1.5, 12), draw(0.3, 2), draw(0.05, 0.5)
    first, second = plateau(-half - width, -half, edge), plateau(half, half + width, edge)
    return scattering(draw, f"{draw(0.4, 2)} * {first} + {draw(0.4, 2)} * {second}", half + width)


def step(draw: Draw) -> Problem:
    edge, height = draw(0.03, 4), draw.one_of(1, 1, -1) * draw(0.2, 1)
    return scattering(draw, f"{height} * (1 + tanh(Y / {edge})) / 2", 3 * edge)


def wall(draw: Draw) -> Problem:
    """A packet that falls onto a hard floor, or onto a steep one."""
    height, power = draw(15, 60), draw.one_of(1, 2)
    force, hard = draw(0.3, 1) / height, draw.one_of(True, False)
    potential = f"{force * height} * (Y / {height})^{power}"
    period = 2 * sqrt(2 * height / force)
    times = [period * draw(0.35, 0.6), period * draw(1, 3), period * draw(4, 8)]
    sigma, window = height * draw(0.05, 0.12), (0 if hard else -3, 2 * height)
    if not hard:
        potential += f" + exp(-{draw(1, 4)} * Y)"
    return Problem(potential, height, 0, sigma, times, window, 0 if hard else None)


def double_well(draw: Draw) -> Problem:
    """Wells of unit frequency, and a packet below, at or above the top between them."""
    quanta, tilt = draw(3, 15), draw.one_of(0, 1) * draw(0.05, 1)
    half = sqrt(8 * quanta)
    potential = f"{quanta} * ((Y / {half})^2 - 1)^2 + {tilt} * Y / {half}"
    q0 = -half * sqrt(1 + sqrt(draw(0.3, 1.5)))
    times = [2 * pi * draw(*span) for span in ((0.3, 1), (1, 4), (5, 12))]
    return Problem(potential, q0, 0, draw(0.4, 0.8), times, (-2 * half, 2 * half))


def core(draw: Draw) -> Problem:
    """A radial Rydberg packet."""
    n, momentum = draw(15, 60), draw.one_of(0, 1, 2)
    potential = f"-1 / Y + {momentum * (momentum + 1) / 2} / Y^2"
    times = [2 * pi * n**3 * draw(*span) for span in ((0.4, 0.6), (0.8, 2), (3, 6))]
    return Problem(potential, 2 * n**2, 0, n**1.5 * draw(0.6, 1.2), times, (1, 3.2 * n**2), 0)


def crossing(draw: Draw) -> Problem:
    """One crossing or two, with the other surface open, closed or at its threshold."""
    width, gap = draw(3, 20), draw(0.03, 0.4)
    coupling = f"{gap * draw(0.05, 0.8)} * exp(-(Y / {width * draw(0.7, 2)})^2)"
    single = f"{gap} * tanh(Y / {width})", f"-{gap} * tanh(Y / {width})"
    dual = "0", f"{gap} * (1 - {draw(1.3, 3)} * exp(-(Y / {width})^2))"
    first, second = draw.one_of(single, dual)
    matrix = [[first, coupling], [coupling, second]]
    return scattering(draw, matrix, 4 * width, draw.one_of(0, 1))


def crossing_in_a_well(draw: Draw) -> Problem:
    """A harmonic well that a repulsive curve, or a second well, cuts."""
    amplitude = draw(6, 12)
    place = amplitude * draw(0.1, 0.7)
    level, slope = place**2 / 2, draw(0.1, 0.3)
    repulsive = f"{level} + {draw(2, 8)} * (exp(-{slope} * (Y - {place})) - 1)"
    other = draw.one_of(repulsive, f"(Y - {2 * place})^2 / 2")
    coupling = f"{draw(0.2, 2)} * exp(-((Y - {place}) / {draw(0.7, 2)})^2)"
    times = [2 * pi * draw(*span) for span in ((0.3, 0.6), (1, 2), (3, 5))]
    matrix = [["Y^2 / 2", coupling], [coupling, other]]
    return Problem(matrix, -amplitude, 0, draw(0.5, 0.9), times, (-2 * amplitude, 4 * amplitude))


JUNCTIONS = (barrier, flat_barrier, double_barrier, step, wall, double_well, core)
CROSSINGS = (crossing, crossing_in_a_well)


def random_problem(kind: Callable[[Draw], Problem], seed: int) -> dict[str, Any]:
    """The settings of a run."""
    draw = Draw(1000 * seed + (JUNCTIONS + CROSSINGS).index(kind))
    problem, mass, length = kind(draw), draw(0.3, 3000), draw(0.1, 3) * draw.one_of(1, -1)
    energy = 1 / (mass * length**2)

    def scaled(formula: Any) -> Any:
        if isinstance(formula, list):
            return [scaled(part) for part in formula]
        return f"{energy} * ({formula})".replace("Y", f"(x / {length})")

    system = {"potential": scaled(problem.potential), "mass": mass}
    if problem.floor is not None:
        system["domain"] = {"min" if length > 0 else "max": problem.floor * length}
    low, high = sorted(end * length for end in problem.window)
    initial = {"q0": problem.q0 * length, "p0": problem.p0 / length, "surface": problem.surface}
    return {
        "system": system,
        "initial": initial | {"gamma": (2 * problem.sigma * length) ** -2},
        "output": {
            "times": [t / energy for t in problem.times],
            "x": {"min": low, "max": high, "points": 1201},
        },
    }
