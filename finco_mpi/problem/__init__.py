"""What the user asks for: run files, formulas, units and the initial state."""

from finco_mpi.problem.model import Run
from finco_mpi.problem.run_file import load_run, make_run, parse_run
from finco_mpi.problem.settings import resolved_settings

__all__ = ["Run", "load_run", "make_run", "parse_run", "resolved_settings"]
