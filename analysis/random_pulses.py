"""Errors of FINCO for seeded random pulses between two surfaces, beside its own estimates.

python analysis/random_pulses.py FIRST_SEED COUNT
"""

import sys
from math import pi, sqrt

import numpy as np

import finco_mpi


def random_pulse(seed: int) -> tuple[str, dict]:
    """A few words on the problem, and its settings. The ground well has ω = m = 1."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def morse(depth, frequency, centre):
        return f"{depth} * (1 - exp(-{frequency / sqrt(2 * depth)} * (x - {centre})))^2"

    ground, upper = (
        pick("harmonic", "Morse", "Morse"),
        pick("Morse", "Morse", "quartic", "repulsive"),
    )
    shift, frequency = rng.uniform(0.8, 2.5), rng.uniform(0.6, 1.0)
    lower = "x^2 / 2" if ground == "harmonic" else morse(rng.uniform(15, 50), 1, 0)
    shape = {
        "Morse": morse(rng.uniform(12, 40), frequency, shift),
        "quartic": f"{frequency**2 / 2} * (x - {shift})^2 + 0.01 * (x - {shift})^4",
        "repulsive": f"{4 * shift} * exp(-x / 4)",
    }[upper]
    vertical = finco_mpi.make_run(
        {"system": {"potential": shape}, "initial": {"q0": 0, "gamma": 0.5}, "output": {"times": 1}}
    ).system.potential(0.0)
    area, width = pick(0.05, 0.05, pi / 2, pi, 2 * pi), pick(0.1, 0.2, 0.4, 0.8)
    dipole, carrier = pick("1", "1", "(1 + 0.2 * x)"), pick(0, 0, 0, 25)
    level, envelope = pick(0, 0, 0, 0, 1), pick("Gaussian", "sin²")
    field = {
        "Gaussian": f"exp(-(t - {4 * width})^2 / {2 * width**2}) / {width * sqrt(2 * pi)}",
        "sin²": f"sin(t * {pi / 6 / width})^2 * window(t, 0, {6 * width}) / {3 * width}",
    }[envelope]
    coupling = f"{area / 2} * {dipole} * {field}" + (
        f" * 2 * cos({carrier} * t)" if carrier else ""
    )
    detuning = rng.uniform(-1, 1)
    excited = f"{shape} + {carrier + detuning - float(vertical)}"
    settings = {
        "system": {"potential": [[lower, coupling], [coupling, excited]]},
        "initial": {"eigenstate": level},
        "output": {
            "times": [4 * width, 8 * width + 8],
            "x": {"min": -8, "max": 60 if upper == "repulsive" else 20, "points": 401},
            "reference": True,
        },
    }
    words = f"{ground} n={level} to {upper}, {envelope} {width}, area {area:.2f}"
    return words + ", μ(x)" * (dipole != "1") + ", carrier" * bool(carrier), settings


def main(first: int, count: int) -> None:
    errors, estimates = [], []
    for seed in range(first, first + count):
        words, settings = random_pulse(seed)
        result = finco_mpi.solve(finco_mpi.make_run(settings))
        psi, exact = result.psi, result.reference.psi
        errors.append((np.linalg.norm(psi - exact, axis=2) / np.linalg.norm(exact, axis=2)).max(1))
        estimates.append(result.diagnostics["error_estimate"])
        print(seed, words, errors[-1].round(3), estimates[-1].round(3), flush=True)
    error, estimate = np.ravel(errors), np.ravel(estimates)
    print(f"median error {np.median(error):.3f}; {np.sum(error > 0.1)} of {len(error)} above 0.1")
    print(f"unannounced: {np.sum((error > 0.1) & (estimate <= 0.1))}")
    print(f"false alarms: {np.sum((error < 0.05) & (estimate > 0.1))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
