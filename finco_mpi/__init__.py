"""Wavepacket dynamics from complex classical trajectories.

A whole run:

    import finco_mpi

    problem = finco_mpi.load_run("morse.toml")
    result = finco_mpi.solve(problem)
    print(result.t, abs(result.psi[-1]) ** 2)
"""

import atexit
from importlib import import_module
from typing import TYPE_CHECKING, Any

from finco_mpi.errors import FincoError, InputError
from finco_mpi.parallel.launcher import abort_job_after_exception, find_launcher, limit_threads
from finco_mpi.version import VERSION

if TYPE_CHECKING:
    from finco_mpi.api import run, solve
    from finco_mpi.examples import example_names, example_text
    from finco_mpi.observables.branches import find_branches
    from finco_mpi.observables.correlation import autocorrelation
    from finco_mpi.observables.expectation import expectation_values
    from finco_mpi.observables.export import write_csv
    from finco_mpi.observables.harmonics import harmonic_spectrum
    from finco_mpi.observables.real_time import reached_in_real_time
    from finco_mpi.observables.reconstruction import reconstruct
    from finco_mpi.observables.spectra import absorption_spectrum, spectrum
    from finco_mpi.observing import observe
    from finco_mpi.parallel.stopping import Stopped
    from finco_mpi.plots.animation import save_animation
    from finco_mpi.plots.carpet import plot_carpet
    from finco_mpi.plots.density import plot_density
    from finco_mpi.plots.spectra import plot_spectrum
    from finco_mpi.problem.model import Run
    from finco_mpi.runfile import load_run, make_run, parse_run
    from finco_mpi.storage.result import Result, open_result

__version__ = VERSION
__all__ = [
    "FincoError",
    "InputError",
    "Result",
    "Run",
    "Stopped",
    "absorption_spectrum",
    "autocorrelation",
    "example_names",
    "example_text",
    "expectation_values",
    "find_branches",
    "harmonic_spectrum",
    "load_run",
    "make_run",
    "observe",
    "open_result",
    "parse_run",
    "plot_carpet",
    "plot_density",
    "plot_spectrum",
    "reached_in_real_time",
    "reconstruct",
    "run",
    "save_animation",
    "solve",
    "spectrum",
    "write_csv",
]

# Loaded on first use, because every rank pays for every import.
_HOMES = {
    "Result": "storage.result",
    "Run": "problem.model",
    "Stopped": "parallel.stopping",
    "absorption_spectrum": "observables.spectra",
    "autocorrelation": "observables.correlation",
    "example_names": "examples",
    "example_text": "examples",
    "expectation_values": "observables.expectation",
    "find_branches": "observables.branches",
    "harmonic_spectrum": "observables.harmonics",
    "load_run": "runfile",
    "make_run": "runfile",
    "observe": "observing",
    "open_result": "storage.result",
    "parse_run": "runfile",
    "plot_carpet": "plots.carpet",
    "plot_density": "plots.density",
    "plot_spectrum": "plots.spectra",
    "reached_in_real_time": "observables.real_time",
    "reconstruct": "observables.reconstruction",
    "run": "api",
    "save_animation": "plots.animation",
    "solve": "api",
    "spectrum": "observables.spectra",
    "write_csv": "observables.export",
}

if find_launcher() is not None:  # a lone script keeps its threads
    limit_threads()
    atexit.register(abort_job_after_exception)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if not isinstance(found, type):
        from finco_mpi.quiet import without_numpy_warnings

        found = without_numpy_warnings()(found)
        found.__module__ = __name__  # where pickle must find this very function
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
