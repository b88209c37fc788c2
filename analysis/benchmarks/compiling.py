"""What an empty cache and a new formula add to a run."""

from benchmarks.bench import IDLE, Bench
from benchmarks.markdown import section, table

# Constants are not compiled in, so a new formula needs another shape.
NEW_FORMULA = IDLE.but('system.potential="D * ((1 - exp(-beta * x))^2 - 1) + 1e-5 * x^4"')


def report(bench: Bench) -> str:
    cache = bench.folder / "cache"
    rows = []
    for name, case in (("Wholly cold cache", IDLE), ("New formula", NEW_FORMULA)):
        first, second = (bench.launch(case, cache=cache) for _ in range(2))
        times = [f"{outcome.seconds:.1f} s" for outcome in (first, second)]
        compiling = f"**{first.seconds - second.seconds:.1f} s**"
        rows.append([name, *times, compiling, f"{first.megabytes:.0f} MB"])
    header = ["", "First run", "Second run", "Compiling", "Memory of the first"]
    return section("Compiling", table(header, rows))
