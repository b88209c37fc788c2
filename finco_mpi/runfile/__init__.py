"""Run files: TOML and its keys."""

from finco_mpi.runfile.loading import checked, load_run, make_run, parse_run
from finco_mpi.runfile.resolved import resolved_settings

__all__ = ["checked", "load_run", "make_run", "parse_run", "resolved_settings"]
