"""The trajectory kernel against SciPy's DOP853 at equal accuracy, and against the core's peak."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from finco_mpi.trajectories.codegen import generate

from benchmarks import arithmetic
from benchmarks.bench import Bench, morse_at
from benchmarks.blocks import BLOCK, KERNEL_COLUMNS, Arrival, Block, Course
from benchmarks.markdown import section, table
from finco_mpi.arrays import Reals
from finco_mpi.kernels.lanes import LANES
from finco_mpi.methods.finco.method import Finco
from finco_mpi.trajectories.integrator import Integrator
from finco_mpi.work import run_in_process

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
    occupancy = _occupancy(integrator, lambda: course.by_kernel(blocks[0], integrator))
    return section(
        "Kernel",
        f"On blocks of {BLOCK:,} trajectories over {periods} periods, the kernel is "
        f"**{theirs.seconds / ours.seconds:.1f} times** as fast as DOP853 at no larger error.",
        table(header, rows),
        _use_of_the_core(bench, ours, occupancy),
    )


def _use_of_the_core(bench: Bench, arrival: Arrival, block_occupancy: float) -> str:
    run = bench.revival.problem()
    program, method = generate(run.system.potential, run.system.mass), Finco(run)
    operations, peak = arithmetic.operations_a_step(program), arithmetic.peak_rate()
    rate = operations * arrival.steps * BLOCK / arrival.seconds
    packed, scalar, registers = arithmetic.multiply_add_instructions(program)
    run_occupancy = _occupancy(
        method.model.setting.integrator, lambda: method.solve(run.output.times, run_in_process)
    )
    rows = [
        ("Operations a step", f"{operations:,}"),
        ("Kernel's rate", f"{rate / 1e9:.1f} GFLOP/s"),
        ("Core's peak multiply-add rate", f"{peak / 1e9:.1f} GFLOP/s"),
        ("Share of the peak", f"**{rate / peak:.0%}**"),
        ("Packed multiply-adds in the assembly", f"{packed} ({registers})"),
        ("Scalar multiply-adds in the assembly", scalar),
        (f"Occupancy of the {LANES} lanes, in a block", f"{block_occupancy:.1%}"),
        (f"Occupancy in a whole run at {bench.periods} periods", f"{run_occupancy:.1%}"),
    ]
    return table(["Use of the core", ""], rows)


def _occupancy(integrator: Integrator, work: Callable[[], object]) -> float:
    before = integrator.steps
    with arithmetic.counting_expansions(integrator) as calls:
        work()
    return (integrator.steps - before) / (LANES * calls[0])
