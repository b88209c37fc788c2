"""Write ψ at one time as CSV, summed afresh from a result's stored trajectories."""

import argparse
from pathlib import Path

import numpy as np

import finco_mpi

FILTERS = "sigma", "nu", "epsilon"


def reconstruct(result, options):
    index, keep = options.time_index, None
    x = np.linspace(*options.x[:2], max(int(options.x[2]), 0)) if options.x else result.x
    if options.branches:
        branches = finco_mpi.find_branches(result, index)
        count = len(branches.probability)
        if not all(0 <= number < count for number in options.branches):
            raise finco_mpi.InputError(f"--branches: give numbers from 0 to {count - 1}")
        keep = np.isin(branches.label, options.branches)
    if options.real_time:
        reached = finco_mpi.reached_in_real_time(result, index)
        keep = reached if keep is None else keep & reached
    filters = {name: value for name in FILTERS if (value := getattr(options, name)) is not None}
    psi = finco_mpi.reconstruct(result, index, x=x, keep=keep, filters=filters or None)
    finco_mpi.write_csv(options.output, {"x": x, "psi": psi})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--time-index", type=int, default=-1, help="default: the last time")
    parser.add_argument("--x", nargs=3, type=float, metavar=("MIN", "MAX", "POINTS"))
    parser.add_argument("--branches", nargs="+", type=int, help="0 is the most probable")
    parser.add_argument("--real-time", action="store_true", help="only what real time reaches")
    for name in FILTERS:
        parser.add_argument(f"--{name}", type=float, help="another threshold for this filter")
    options = parser.parse_args()
    if options.output.suffix.lower() != ".csv":
        parser.error(f"end {options.output} in .csv")
    try:
        with finco_mpi.open_result(options.result) as result:
            reconstruct(result, options)
    except finco_mpi.InputError as error:
        parser.exit(2, f"error: {error}\n")
