"""FINCO's error with one carried mode, against the coupling and the time, beside Herman-Kluk's."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scoring import print_header, print_row

import finco_mpi

COUPLINGS = (0.02, 0.05, 0.1)  # the force on the mode for each unit of stretch
PERIODS = (1, 2, 4)
BOND_AND_MODE = """
[system]
coordinates = ["x", "y"]
potential = "30 * (a * s)^2 + w^2 * y^2 / 2 + c * y * s"
parameters = { a = 0.13, s = "(1 - exp(-a * x)) / a", w = 0.83, c = 0 }  # w is resonant
[initial]
q0 = [-3.5, 0]
gamma = [0.5, "w / 2"]
[output]
x = { min = -7, max = 16, points = 200 }
quantities = ["projection", "density"]
"""


def scores(coupling: float) -> dict[str, np.ndarray]:
    """Over the times."""
    common = f"system.parameters.c={coupling}", f"output.periods={list(PERIODS)}"
    exact, finco, other = (
        finco_mpi.solve(finco_mpi.parse_run(BOND_AND_MODE, [*common, *settings]))
        for settings in (
            ["method.name=split-operator"],
            [],
            ["method.name=herman-kluk", "output.quantities=['projection']"],
        )
    )

    def error(result: finco_mpi.Result, name: str) -> np.ndarray:
        found, right = (np.asarray(each.arrays[name]) for each in (result, exact))
        return np.linalg.norm(found - right, axis=1) / np.linalg.norm(right, axis=1)

    return {
        "Projection": error(finco, "projection"),
        "Density": error(finco, "density"),
        "FINCO's estimate": finco.diagnostics["error_estimate"],
        "Herman–Kluk's projection": error(other, "projection"),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    path, found = parser.parse_args().figure, [scores(coupling) for coupling in COUPLINGS]
    figure = Figure(figsize=(11, 3), layout="constrained")
    for axes, name in zip(figure.subplots(1, 4, sharey=True), found[0], strict=True):
        errors = np.array([row[name] for row in found])
        print_header([name, *(f"{n} T" for n in PERIODS)])
        for coupling, row in zip(COUPLINGS, errors, strict=True):
            print_row([coupling, *(f"{value:.3f}" for value in row)])
        axes.imshow(errors, "YlOrRd", LogNorm(0.01, 1), origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(errors):
            shade = "white" if value > 0.3 else "black"
            axes.text(column, row, f"{value:.3f}", ha="center", va="center", color=shade)
        axes.set_xticks(range(len(PERIODS)), map(str, PERIODS))
        axes.set_yticks(range(len(COUPLINGS)), map(str, COUPLINGS))
        axes.set(title=name, xlabel="periods")
    figure.axes[0].set_ylabel("coupling")
    figure.savefig(path, dpi=110)
