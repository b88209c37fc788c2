"""Whole runs on one rank, beside bare propagation with SciPy and beside the split operator."""

from math import ceil

import numpy as np

from benchmarks.bench import IDLE, SPLIT_OPERATOR, Bench, Case, morse_at
from benchmarks.blocks import BLOCK, FEWEST_COLUMNS, Course
from benchmarks.markdown import section, table

PAPER_TRAJECTORIES = 120_000
TOLERANCE = 1e-9
SAMPLED_BLOCKS = 6


def report(bench: Bench) -> str:
    revival, long = bench.revival, morse_at(5 if bench.quick else 200)
    cases = {
        f"`morse` at {bench.periods} periods": (revival, bench.usual),
        "`quartic-short`": (Case("quartic-short"), bench.usual),
        f"`morse` at {long.problem().output.periods[0]:g} periods": (long, bench.run),
    }
    rows = []
    for name, (case, run) in cases.items():
        ours, grid = run(case), run(case.but(SPLIT_OPERATOR))
        costs = [f"{ours.seconds:.2f} s", f"{ours.megabytes:.0f} MB", f"{ours.trajectories:,}"]
        rows.append([name, *costs, f"{bench.error(ours, case):.4f}", f"{grid.seconds:.2f} s"])
    header = ["Run", "Time", "Memory", "Trajectories", "Error", "Split operator's time"]
    return section(
        "Whole runs",
        table(header, rows),
        f"Each FINCO time includes start-up. A run with next to no work takes "
        f"{bench.usual(IDLE).seconds:.2f} s.",
        _against_scipy(bench),
    )


def _against_scipy(bench: Bench) -> str:
    course, blocks = Course(bench.revival.problem()), ceil(PAPER_TRAJECTORIES / BLOCK)
    timed = blocks if bench.all_blocks else 2 if bench.quick else SAMPLED_BLOCKS
    seconds = [
        course.by_scipy(course.draw_real_block(), TOLERANCE, FEWEST_COLUMNS).seconds
        for _ in range(timed)
    ]
    total = np.mean(seconds) * PAPER_TRAJECTORIES / BLOCK
    how = f"all {blocks} blocks" if timed == blocks else f"scaled from {timed} of {blocks} blocks"
    return (
        f"DOP853 takes {total:.0f} s merely to propagate {PAPER_TRAJECTORIES:,} trajectories for "
        f"{bench.periods} periods ({how}, of {min(seconds):.2f} to {max(seconds):.2f} s each). The "
        f"whole FINCO run is **{total / bench.usual(bench.revival).seconds:.1f} times** as fast."
    )
