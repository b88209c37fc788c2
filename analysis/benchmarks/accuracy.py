"""Error against wall time for FINCO, Herman–Kluk and the split operator."""

from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from benchmarks.bench import DEFAULT_TOLERANCE, HERMAN_KLUK, SPLIT_OPERATOR, Bench, Case
from benchmarks.markdown import section, table
from finco_mpi.plots.saving import save_figure
from finco_mpi.plots.style import BLUE, GREEN, ORANGE, dress

TOLERANCES = (0.3, 0.1, 0.03, DEFAULT_TOLERANCE)
TIGHT_TOLERANCE = 1e-4  # FINCO only: Herman–Kluk has converged before, and would take minutes
TIME_STEPS = (0.8, 0.4, 0.2, 0.1)
STYLES = {"FINCO": (BLUE, "o"), "Herman–Kluk": (ORANGE, "s"), "Split operator": (GREEN, "^")}


class Point(NamedTuple):
    setting: str
    trajectories: int
    seconds: float
    error: float


def report(bench: Bench) -> str:
    revival = bench.revival
    stride = 3 if bench.quick else 1
    tolerances, steps = TOLERANCES[::stride], TIME_STEPS[::stride]

    def point(setting: str, case: Case) -> Point:
        outcome = bench.run(case)
        return Point(setting, outcome.trajectories, outcome.seconds, bench.error(outcome, revival))

    def by_tolerance(case: Case, *tighter: float) -> list[Point]:
        return [
            point(
                f"tolerance {each:g}",
                case if each == DEFAULT_TOLERANCE else case.at_tolerance(each),
            )
            for each in (*tolerances, *tighter)
        ]

    curves = {
        "FINCO": by_tolerance(revival, TIGHT_TOLERANCE),
        "Herman–Kluk": by_tolerance(revival.but(HERMAN_KLUK)),
        "Split operator": [
            point(f"step {step:g}", revival.but(SPLIT_OPERATOR, f"reference.step={step}"))
            for step in steps
        ],
    }
    bench.figure.parent.mkdir(parents=True, exist_ok=True)
    save_figure(_plot(curves, bench.periods), bench.figure, most_bytes=150_000)
    rows = [
        [f"{name}, {setting}", f"{count:,}" if count else "", f"{seconds:.2f} s", f"{error:.2g}"]
        for name, points in curves.items()
        for setting, count, seconds, error in points
    ]
    return section(
        "Error against time",
        f"![Error against wall time for three methods](figures/{bench.figure.name})",
        table(["Method", "Trajectories", "Time", "Error"], rows),
    )


def _plot(curves: dict[str, list[Point]], periods: int) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for name, points in curves.items():
        colour, marker = STYLES[name]
        seconds, errors = zip(*((point.seconds, point.error) for point in points), strict=True)
        axes.plot(seconds, errors, color=colour, marker=marker, markersize=5, label=name)
    axes.set_xlabel("wall time of the whole run on one core, start-up included (s)")
    axes.set_ylabel("relative $L^2$ error of $\\psi$")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)
    axes.legend(fontsize=9)
    dress(axes, f"Morse packet at {periods} periods")
    return figure
