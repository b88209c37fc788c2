"""Errors against the split operator, as Markdown tables.

examples  every bundled example
sweep     seeded random wells
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from random_wells import SHAPES, random_well
from scoring import HERMAN_KLUK, exactly, print_header, print_row, solve

import finco_mpi
from finco_mpi.estimates.trust import WARN_ABOVE


def compare(text: str) -> np.ndarray:
    """Rows: FINCO's error, its estimate, and Herman-Kluk's error."""
    exact, finco = exactly(text), solve(text)
    other = solve(text, *HERMAN_KLUK, "sampling.max_trajectories=2000000")
    return np.array([finco.error(exact), finco.diagnostics["error_estimate"], other.error(exact)])


def examples() -> dict[str, np.ndarray]:
    print_header(["Example", "Times", "FINCO", "Its estimate", "Herman–Kluk"])
    found = {}
    for name in finco_mpi.example_names():
        text = finco_mpi.example_text(name)
        run = finco_mpi.parse_run(text)
        if run.method.selection == "uniform":
            found[name] = compare(text)
            times = ", ".join(f"{t:.5g}" for t in run.output.periods or run.output.times)
            digits = 4 if found[name].max() < 0.001 else 3
            cells = (", ".join(f"{value:.{digits}f}" for value in row) for row in found[name])
            print_row([f"`{name}`", times + " T" * bool(run.output.periods), *cells])
    return found


def sweep(count: int) -> np.ndarray:
    runs = (finco_mpi.make_run(random_well(seed)[1]) for seed in range(count))
    scores = np.array([compare(run.text) for run in runs])
    print_header(["Periods", "Method", "Median", "90%", "Worst", "Above 0.08", "The better in"])
    for span, (error, _, other) in zip(("0.2–1", "1–5", "10–12"), scores.T, strict=True):
        for name, own, rival in (("FINCO", error, other), ("Herman–Kluk", other, error)):
            spread = (f"{value:.3f}" for value in np.quantile(own, [0.5, 0.9, 1]))
            print_row([span, name, *spread, sum(own > 0.08), sum(own < rival)])
    low, middle, high = np.quantile(scores[:, 1] / scores[:, 0], [0.05, 0.5, 0.95])
    print(f"\nEstimate over error: median {middle:.2f}, 5% {low:.2f}, 95% {high:.2f}")
    print(f"Warnings: {np.sum(scores[:, 1] > WARN_ABOVE)} of {scores[:, 1].size}")
    return np.concatenate(scores, axis=1)


def draw(named: dict[str, np.ndarray], wells: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    spread, trust = figure.subplots(1, 2)
    for label, errors in (("FINCO", wells[0]), ("Herman–Kluk", wells[2])):
        spread.ecdf(errors, label=label)
    spread.set(xscale="log", xlabel="error", ylabel="share of results below", title="Random wells")
    spread.legend()
    trust.loglog(*wells[:2], ".", color="0.7", label="random wells")
    for number, (name, scores) in enumerate(named.items()):
        trust.loglog(*scores[:2], "os^"[number // 10], color=f"C{number}", label=name, ms=5)
    trust.axline((0.01, 0.01), (0.1, 0.1), color="k", lw=0.8)
    trust.axhline(WARN_ABOVE, color="k", ls=":", lw=0.8, label="warning")
    trust.set(xlabel="error", ylabel="error_estimate", title="The run's own estimate")
    trust.legend(fontsize=7, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=["examples", "sweep"])
    parser.add_argument("--wells", type=int, default=7 * len(SHAPES))
    parser.add_argument("--figure", type=Path, help="with examples and sweep")
    options = parser.parse_args()
    named = examples() if "examples" in options.parts else None
    wells = sweep(options.wells) if "sweep" in options.parts else None
    if options.figure and named and wells is not None:
        draw(named, wells, options.figure)
