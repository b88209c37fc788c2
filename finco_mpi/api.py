"""Running from Python."""

import logging
import os
from pathlib import Path

from finco_mpi.execution.pipeline import execute
from finco_mpi.parallel.stopping import DEFAULT_CHECKPOINT_INTERVAL, Watch
from finco_mpi.parallel.world import connect
from finco_mpi.problem.model import Run
from finco_mpi.progress import choose_progress
from finco_mpi.report import warning_messages
from finco_mpi.storage.result import Result, open_result

log = logging.getLogger(__name__)


def run(
    problem: Run,
    output: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    checkpoint_interval: float = DEFAULT_CHECKPOINT_INTERVAL,
    progress: bool = False,
) -> Result:
    """Compute `problem`, write it to `output` and open that file. Durations are in seconds.

    Under an MPI launcher every rank calls this alike, and each gets the result. Raises
    `InputError` for what cannot be run, and `Stopped` after a signal or the wall time.
    """
    watch = Watch(walltime, checkpoint_interval)
    world = connect()
    with world.guard(), watch.listening():
        shown = choose_progress(visible=progress and world.rank == 0)
        execute(problem, Path(output), world, watch, shown, resume=resume, overwrite=overwrite)
        result = open_result(output)
    if world.rank == 0:
        for message in warning_messages(result):
            log.warning("warning: %s", message)
    return result
