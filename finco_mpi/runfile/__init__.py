"""Run files: TOML and its keys."""

from finco_mpi.runfile.loading import load_run, make_run, parse_run
from finco_mpi.runfile.settings import resolved_settings

__all__ = ["load_run", "make_run", "parse_run", "resolved_settings"]
