"""What an empty cache and a new formula add to a run."""

from benchmarks.bench import IDLE, Bench
from benchmarks.markdown import section, table

MORSE = "D * ((1 - exp(-beta * x))^2 - 1)"
# Constants are not compiled in, so a new formula needs another shape.
ADDED = {
    "Empty cache": "0",
    "A new short formula": "1e-5 * x^4",
    "The first long one, of 284 exponentials": "sum(1e-6 * exp(i * x / 9000) for i in range(284))",
}


def report(bench: Bench) -> str:
    cache, rows = bench.folder / "cache", []
    for name, term in ADDED.items():
        case = IDLE.but(f'system.potential="{MORSE} + {term}"')
        first, second = (bench.launch(case, cache=cache).seconds for _ in range(2))
        rows.append([name, f"{first:.1f} s", f"{second:.1f} s", f"**{first - second:.1f} s**"])
    return section("Compiling", table(["", "First run", "Second run", "Compiling"], rows))
