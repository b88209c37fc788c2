"""Tully's two models against momentum, and the steps of NaI's population, beside the grid's."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scoring import both, worst_error

import finco_mpi

MASS, START = 2000.0, -22.0
MODELS = {
    "Single crossing": (
        [
            ["0.01 * tanh(1.6 * x)", "0.005 * exp(-x^2)"],
            ["0.005 * exp(-x^2)", "-0.01 * tanh(1.6 * x)"],
        ],
        [4, 5, 6, 7, 8, 8.5, 9, 10, 12, 15, 20, 25, 30],
    ),
    "Dual crossing": (
        [
            ["0", "0.015 * exp(-0.06 * x^2)"],
            ["0.015 * exp(-0.06 * x^2)", "0.05 - 0.1 * exp(-0.28 * x^2)"],
        ],
        [12, 14, 15, 16, 17, 18, 19, 20, 22, 24, 26, 29, 32, 36, 42],
    ),
}
OUTCOMES = ("transmitted, same diabat", "transmitted, other diabat", "reflected")
FEMTOSECOND = 41.341374


def branching(result: finco_mpi.Result) -> list[float]:
    density = abs(result.psi[0]) ** 2 * (result.x[1] - result.x[0])
    return [*density[:, result.x > 0].sum(axis=1), density[:, result.x <= 0].sum()]


def draw_branching(path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (title, (matrix, momenta)) in zip(figure.subplots(1, 2), MODELS.items(), strict=True):
        pairs = [
            both(
                {
                    "system": {"potential": matrix, "mass": MASS},
                    "initial": {"q0": START, "p0": p0, "sigma": 2},
                    "output": {
                        "times": -2 * START * MASS / p0,
                        "x": {"min": -45, "max": 45, "points": 1801},
                    },
                }
            )
            for p0 in momenta
        ]
        own, exact = np.transpose([[branching(each) for each in pair] for pair in pairs], (1, 2, 0))
        for number, outcome in enumerate(OUTCOMES):
            axes.plot(momenta, exact[number], f"C{number}-", label=outcome)
            axes.plot(momenta, own[number], f"C{number}o")
        axes.set(xlabel="momentum (a.u.)", ylabel="probability", title=title)
        print(f"{title}: largest miss of a probability {abs(own - exact).max():.4f}")
    figure.axes[0].legend(title="dots: FINCO; lines: grid")
    figure.savefig(path, dpi=110)


def draw_steps(path: Path) -> None:
    own, exact = both(finco_mpi.parse_run(finco_mpi.example_text("sodium-iodide")).text)
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes, t = figure.subplots(), own.t / FEMTOSECOND
    for label, name, column in (
        ("ionic", "population", 1),
        ("lower adiabatic", "adiabatic_population", 0),
    ):
        axes.plot(t, exact.arrays[name][:, column], color="0.75", lw=4)
        axes.plot(t, own.arrays[name][:, column], label=label)
    axes.set(xlabel="time (fs)", ylabel="population", title="NaI: FINCO over the grid's grey")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(path, dpi=110)
    miss = abs(own.arrays["population"][:] - exact.arrays["population"][:]).max()
    print(f"NaI: largest miss of a population {miss:.4f}; error {worst_error(own, exact)[-1]:.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for branching.png and sodium-iodide.png")
    folder = parser.parse_args().folder
    draw_branching(folder / "branching.png")
    draw_steps(folder / "sodium-iodide.png")
