"""One row of errors for each result. All need the same times, and the first a reference."""

import argparse
from pathlib import Path

import numpy as np
from scoring import print_header, print_row

import finco_mpi

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, nargs="+")
    paths = parser.parse_args().results
    with finco_mpi.open_result(paths[0]) as first:
        if first.reference is None:
            parser.error(f"{paths[0]} has no reference: run it with --set output.reference=true")
        exact, times, x = first.reference.psi[:], first.t, first.x
        title, unit = ("Error after … periods", first.period) if first.period else ("Error at t", 1)
    print_header([title, *(f"{t:.4g}" for t in times / unit), "Trajectories, last time"])
    for path in paths:
        with finco_mpi.open_result(path) as result:
            if not (np.array_equal(result.t, times) and np.array_equal(result.x, x)):
                parser.error(f"{path} has other times or another grid than {paths[0]}")
            errors = np.linalg.norm(result.psi[:] - exact, axis=1) / np.linalg.norm(exact, axis=1)
            print_row(
                [path.stem, *(f"{e:.3f}" for e in errors), f"{result.trajectory_count[-1]:,}"]
            )
