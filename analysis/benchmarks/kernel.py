"""The trajectory kernel against SciPy's DOP853 at equal accuracy, and against the core's peak."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import arithmetic
from benchmarks.bench import Bench, morse_at
from benchmarks.blocks import BLOCK, KERNEL_COLUMNS, Arrival, Block, Course
from benchmarks.markdown import section, table
from finco_mpi.arrays import Reals

SCIPY_TOLERANCE, TIGHT_TOLERANCE = 1e-9, 3e-14
KERNEL_TOLERANCES = 10.0 ** -np.arange(6, 14.1, 0.5)


def report(bench: Bench) -> str:
    periods, count = (2, 1) if bench.quick else (4, 3)
    course = Course(morse_at(periods).problem())
    blocks = [course.draw_block() for _ in range(count)]
    exact = [course.by_scipy(block, TIGHT_TOLERANCE, KERNEL_COLUMNS).ends for block in blocks]

    def measure(propagate: Callable[[Block], Arrival]) -> tuple[Arrival, Reals]:
        """An average block, and the median and the largest error of all trajectories."""
        arrivals = [
            min((propagate(block) for _ in range(3)), key=lambda arrival: arrival.seconds)
            for block in blocks
        ]
        ends, truth = np.hstack([arrival.ends for arrival in arrivals]), np.hstack(exact)
        errors = (abs(ends - truth) / (1 + abs(truth))).max(axis=0)
        seconds, steps = np.mean([(each.seconds, each.steps) for each in arrivals], axis=0)
        return replace(arrivals[0], seconds=seconds, steps=steps), np.quantile(errors, [0.5, 1])

    theirs, their_errors = measure(
        partial(course.by_scipy, tolerance=SCIPY_TOLERANCE, columns=KERNEL_COLUMNS)
    )
    for tolerance in KERNEL_TOLERANCES:
        integrator = course.integrator(tolerance)
        ours, our_errors = measure(partial(course.by_kernel, integrator=integrator))
        if (our_errors <= their_errors).all():
            break
    else:
        raise SystemExit(f"error: the kernel's errors {our_errors} stay above {their_errors}")

    def row(name: str, tolerance: float, arrival: Arrival, errors: Reals) -> list[str]:
        return [
            name,
            f"{tolerance:.0e}",
            *(f"{error:.1e}" for error in errors),
            f"{arrival.steps / periods:.1f}",
            f"{arrival.seconds / arrival.steps / BLOCK * 1e9:,.0f} ns",
            f"{arrival.seconds * 1e3:,.1f} ms",
        ]

    header = ["", "Tolerance", "Median error", "Largest error", "Steps a period"]
    header += ["Time a trajectory's step", "Time a block"]
    rows = [
        row("DOP853", SCIPY_TOLERANCE, theirs, their_errors),
        row("Kernel", tolerance, ours, our_errors),
    ]
    operations, peak = arithmetic.operations_a_step(integrator.series.tape), arithmetic.peak_rate()
    rate = operations * ours.steps * BLOCK / ours.seconds
    return section(
        "Kernel",
        f"On blocks of {BLOCK:,} trajectories over {periods} periods, the kernel is "
        f"**{theirs.seconds / ours.seconds:.1f} times** as fast as DOP853 at no larger error. At "
        f"{operations:,} operations a step it does {rate / 1e9:.1f} GFLOP/s, which is "
        f"{rate / peak:.0%} of the core's peak.",
        table(header, rows),
    )
