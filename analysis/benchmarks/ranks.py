"""Two ranks against one, on a run that is long enough to matter."""

import numpy as np

from benchmarks.bench import IDLE, Bench
from benchmarks.growth import likely_tolerance
from benchmarks.markdown import section, table

SHORTEST_SECONDS, AIMED_SECONDS = 12.0, 18.0


def report(bench: Bench) -> str:
    tolerance = likely_tolerance(2 if bench.quick else 10)
    while True:
        case = bench.revival.at_tolerance(tolerance)
        one = bench.run(case)
        if bench.quick or one.seconds >= SHORTEST_SECONDS:
            break
        tolerance *= (one.seconds / AIMED_SECONDS) ** 1.5  # nodes grow like tolerance^(−2/3)
    for repeats in (1, 2, 3):  # in turns, so that a machine's drifting speed touches both alike
        one, two = (bench.run(case, ranks, repeats) for ranks in (1, 2))
    rows = [
        [
            ranks,
            f"{outcome.seconds:.1f} s",
            f"{bench.usual(IDLE, ranks).seconds:.1f} s",
            f"{outcome.trajectories:,}",
            f"{outcome.megabytes:.0f} MB",
        ]
        for ranks, outcome in ((1, one), (2, two))
    ]
    difference = np.linalg.norm(two.psi - one.psi) / np.linalg.norm(one.psi)
    return section(
        "Two ranks",
        f"At {bench.periods} periods and tolerance {tolerance:.2g}, two ranks are "
        f"**{one.seconds / two.seconds:.2f} times** as fast as one, start-up included. "
        f"Their ψ differ by {difference:.0e}.",
        table(["Ranks", "Time", "Of which start-up", "Trajectories", "Memory a rank"], rows),
    )
