"""Transmission against momentum through an Eckart and a Gaussian barrier."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scoring import HERMAN_KLUK, exactly, print_header, print_row, solve

import finco_mpi

HEIGHT, WIDTH, MASS = 0.01562, 0.734, 1060.0  # of the eckart example
START, GAMMA = -60.0, 0.01  # far and wide, so that even a slow packet arrives as a whole
FLOOR = 1e-12  # of the plot
MOMENTA = {
    "eckart": [0.7, 1.5, 2.5, 3.5, 4.5, 5.25, 5.75, 6.25, 7],
    "gaussian-barrier": [2.2, 3, 4, 5, 5.75, 6.5],
}


def eckart(p0: float) -> float:
    """Eckart's transmission of a plane wave, averaged over the packet's momenta."""
    p = p0 + np.sqrt(GAMMA) * np.linspace(-6, 6, 601)
    passing = np.sinh(np.pi * WIDTH * p) ** 2
    blocking = np.cosh(np.pi / 2 * np.sqrt(8 * MASS * HEIGHT * WIDTH**2 - 1)) ** 2
    weights = np.exp(-((p - p0) ** 2) / (2 * GAMMA))
    return float(np.average(passing / (passing + blocking), weights=weights))


def transmissions(example: str, p0: float) -> list[float]:
    """Exact, FINCO and Herman-Kluk."""
    text, x = finco_mpi.example_text(example), np.linspace(-250, 250, 2001)
    settings = [
        f"initial={{q0={START}, p0={p0}, gamma={GAMMA}}}",
        f"output.times=[{2.2 * abs(START) * MASS / p0}]",
        f"output.x={{min={x[0]}, max={x[-1]}, points={len(x)}}}",
    ]
    if example == "eckart":
        exact = eckart(p0)
    else:
        exact = float(np.sum(abs(exactly(text, *settings).psi[0, x > 0]) ** 2) * (x[1] - x[0]))
    outcomes = (solve(text, *settings, *method) for method in ((), HERMAN_KLUK))
    return [exact, *(outcome.diagnostics["transmission"][0] for outcome in outcomes)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    path = parser.parse_args().figure
    figure = Figure(figsize=(9, 4), layout="constrained")
    for axes, (example, momenta) in zip(
        figure.subplots(1, 2, sharey=True), MOMENTA.items(), strict=True
    ):
        exact, finco, other = np.transpose([transmissions(example, p0) for p0 in momenta])
        print_header([f"`{example}`, p0", *map(str, momenta)])
        print_row(["Exact", *(f"{value:.2g}" for value in exact)])
        for name, values in (("FINCO", finco), ("Herman–Kluk", other)):
            print_row([f"{name} over exact", *(f"{ratio:.3g}" for ratio in values / exact)])
        axes.semilogy(
            momenta,
            exact,
            "k-",
            label="Eckart's formula" if example == "eckart" else "split operator",
        )
        axes.semilogy(momenta, finco, "o", label="FINCO")
        axes.semilogy(momenta, other, "x", label="Herman–Kluk")
        below = np.array(momenta)[other < FLOOR]
        axes.semilogy(below, [1.6 * FLOOR] * len(below), "vC1", label="… below the scale")
        axes.axvline(np.sqrt(2 * MASS * HEIGHT), color="0.6", ls=":", label="barrier top")
        axes.set(xlabel="mean momentum (a.u.)", title=example, ylim=(FLOOR, 3))
        axes.legend(loc="upper left")
    figure.axes[0].set_ylabel("transmitted probability")
    figure.savefig(path, dpi=130)
