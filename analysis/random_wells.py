"""Seeded random wells and packets, for the accuracy sweep."""

from typing import Any

import numpy as np

from finco_mpi import make_run
from finco_mpi.problem.model import Run

# In y = (x - x0) / L and units of D. Each has its bottom at y = 0, with curvature 2.
SHAPES = {
    "Morse": "(1 - exp(-Y))^2",
    "quartic": "Y^2 + 0.8 * Y^4",
    "sech": "1 - 1 / cosh(Y)^2",
    "Gaussian": "1 - exp(-Y^2)",
    "cosh": "(cosh(2 * Y) - 1) / 2",
    "pendulum": "(1 - cos(2 * Y)) / 2",
    "skewed": "Y^2 + 0.6 * Y^3 + 0.5 * Y^4",
    "soft Coulomb": "2 - 2 / sqrt(1 + Y^2)",
    "Lorentzian": "1.5 - 1.5 / (1 + Y^2 / 1.5)",
    "Toda": "(exp(2 * Y) - 2 * Y - 1) / 2",
    "Kratzer": "(Y / (1 + Y))^2",
    "Lennard-Jones": "(1 - (1 + Y / 6)^-6)^2",
}


def random_well(seed: int) -> tuple[str, dict[str, Any]]:
    """A shape's name and the settings of a run in it."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    name = list(SHAPES)[seed % len(SHAPES)]
    mass, length, quanta = spread(0.3, 3000), spread(0.3, 10), spread(15, 60)  # D over ħω
    depth, origin = 2 * quanta**2 / (mass * length**2), random.uniform(-3, 3) * length
    frequency = depth / quanta
    potential = "D * (" + SHAPES[name].replace("Y", "((x - x0) / L)") + ")"
    settings: dict[str, Any] = {
        "system": {
            "potential": potential,
            "parameters": {"D": depth, "x0": origin, "L": length},
            "mass": mass,
        },
        "initial": {"q0": origin, "gamma": spread(0.5, 2) * mass * frequency / 2},
        "output": {
            "periods": [random.uniform(0.2, 1), random.uniform(1, 5), random.uniform(10, 12)],
            "x": {"min": origin - 3 * length, "max": origin + 3 * length, "points": 601},
        },
    }
    # Anywhere on an orbit between the bottom and half the depth.
    energy, x = random.uniform(0, 0.5) * depth, origin + length * np.linspace(-1.5, 1.5, 3001)
    heights = make_run(settings).system.potential(x).real
    q0 = random.choice(np.flatnonzero(heights <= energy + heights.min()))
    p0 = np.sqrt(2 * mass * max(energy - heights[q0], 0)) * random.choice([-1, 1])
    settings["initial"] |= {"q0": x[q0], "p0": p0}
    return name, settings


def random_run(seed: int, **method: Any) -> Run:
    return make_run(random_well(seed)[1] | {"method": method})
