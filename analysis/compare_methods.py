"""Compare every trajectory method on the Morse packet, and print a Markdown table."""

import argparse

import finco_mpi

ROOT_SEARCH, CONTINUATION = 'method.name="root-search"', 'method.name="continuation"'
METHODS = {
    "`finco`, uniform selection": ("morse", []),
    "`finco`, the paper's filters": ("morse-filters", []),
    "`herman-kluk`": ("morse", ['method.name="herman-kluk"']),
    "`root-search`": ("morse", [ROOT_SEARCH]),
    "`root-search`, order 4": ("morse", [ROOT_SEARCH, "method.order=4"]),
    "`root-search`, real time": ("morse", [ROOT_SEARCH, 'method.contour="real"']),
    "`continuation`": ("morse", [CONTINUATION]),
    "`continuation`, order 4": ("morse", [CONTINUATION, "method.order=4"]),
}


def measure(example, settings, periods):
    """For each time: the error with the run's own estimate, and the trajectories."""
    settings = [*settings, f"output.periods={periods}", "output.reference=true"]
    problem = finco_mpi.parse_run(finco_mpi.example_text(example), settings)
    with finco_mpi.solve(problem) as result:
        columns = (
            result.reference.error,
            result.diagnostics["error_estimate"],
            result.trajectory_count,
        )
        return [f"{e:.4f} ({guess:.3f}) | {n:,}" for e, guess, n in zip(*columns, strict=True)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=float, nargs="+", default=[0.5, 1])
    periods = parser.parse_args().periods
    print("| Method |", " | ".join(f"Error at {n:g} T | Trajectories" for n in periods), "|")
    print("|---|" + "---:|---:|" * len(periods))
    for name, (example, settings) in METHODS.items():
        cells = measure(example, settings, periods)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
