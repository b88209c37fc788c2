"""The population that two pulses leave, against their delay, beside the grid's.

    mpirun -n 2 python analysis/delay_scan.py [POINTS]

Each rank takes its own delays.
"""

import sys

import numpy as np
from mpi4py import MPI

import finco_mpi


def excited(delay: float) -> tuple[float, float, float]:
    keys = [f"system.parameters.delay={delay}", "output.times=22", "output.reference=true"]
    problem = finco_mpi.parse_run(finco_mpi.example_text("pulse-pair"), keys)
    result = finco_mpi.solve(problem, comm=MPI.COMM_SELF)
    return delay, result.population[0, 1], result.reference.population[0, 1]


def main(points: int = 37) -> None:
    world = MPI.COMM_WORLD
    delays = np.linspace(0, 18, points)[world.rank :: world.size].tolist()
    parts = world.gather([excited(delay) for delay in delays])
    if world.rank == 0:
        print("delay  FINCO     grid")
        for row in sorted(row for part in parts for row in part):
            print("{:5.2f}  {:.3e} {:.3e}".format(*row))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
