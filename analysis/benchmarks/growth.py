"""Ten times the trajectories, grid points and output times."""

from math import exp, log

from benchmarks.bench import DEFAULT_TOLERANCE, Bench, Outcome
from benchmarks.markdown import section, table

TIGHTEST_TOLERANCE = 1e-8  # beyond it the survey, not the sum, makes the run long
MOST_TRIES = 3


def report(bench: Bench) -> str:
    revival, base = bench.revival, bench.usual(bench.revival)
    tolerance, dense = _with_trajectories(bench, 2 if bench.quick else 10)
    x = revival.problem().output.x
    fine = bench.usual(revival.but(f"output.x.points={10 * len(x)}"))
    frames = 2 if bench.quick else 20
    short, long = (bench.run(bench.movie(count)) for count in (frames, 10 * frames))
    rows = [
        _row(
            f"Trajectories (tolerance {tolerance:.2g})",
            (base.trajectories, dense.trajectories),
            base,
            dense,
        ),
        _row("Grid points", (len(x), 10 * len(x)), base, fine),
        _row("Output times", (frames, 10 * frames), short, long),
    ]
    return section(
        "Larger runs",
        table(["More", "From", "To", "Factor", "Time", "Factor in time", "Memory"], rows),
    )


def likely_tolerance(factor: float) -> float:
    """A first guess at what gives the revival this factor more trajectories."""
    return DEFAULT_TOLERANCE / factor**3.8


def _with_trajectories(bench: Bench, factor: float) -> tuple[float, Outcome]:
    """A tolerance that gives the revival about this factor more trajectories, and its run."""
    tried = {DEFAULT_TOLERANCE: bench.usual(bench.revival)}
    wanted = factor * tried[DEFAULT_TOLERANCE].trajectories

    def miss(tolerance: float) -> float:
        return log(tried[tolerance].trajectories / wanted)

    earlier, tolerance = DEFAULT_TOLERANCE, likely_tolerance(factor)
    for _ in range(MOST_TRIES):
        tolerance = float(f"{max(tolerance, TIGHTEST_TOLERANCE):.2g}")
        tried[tolerance] = bench.run(bench.revival.at_tolerance(tolerance))
        if abs(miss(tolerance)) < 0.2 or tolerance == earlier:
            break
        # The secant method, on logarithms.
        slope = max((miss(tolerance) - miss(earlier)) / log(earlier / tolerance), 0.2)
        earlier, tolerance = tolerance, tolerance * exp(miss(tolerance) / slope)
    best = min(tried, key=lambda each: abs(miss(each)))
    return best, tried[best]


def _row(name: str, sizes: tuple[int, int], small: Outcome, large: Outcome) -> list[str]:
    return [
        name,
        *(f"{size:,}" for size in sizes),
        f"{sizes[1] / sizes[0]:.1f}",
        f"{small.seconds:.1f} → {large.seconds:.1f} s",
        f"**{large.seconds / small.seconds:.1f}**",
        f"{small.megabytes:.0f} → {large.megabytes:.0f} MB",
    ]
