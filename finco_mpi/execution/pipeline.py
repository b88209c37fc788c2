"""A run from start to finish: claim the output, solve each time, write, rename."""

import hashlib
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from finco_mpi import methods
from finco_mpi.execution.resumable import Solver
from finco_mpi.kernels.cache import cache_directory
from finco_mpi.parallel.communicator import Communicator
from finco_mpi.parallel.stopping import Watch
from finco_mpi.problem.model import Run
from finco_mpi.progress import Progress
from finco_mpi.storage.checkpoint import Group
from finco_mpi.storage.destination import Destination
from finco_mpi.version import VERSION
from finco_mpi.work import Method


def execute(
    run: Run,
    output: Path,
    world: Communicator,
    watch: Watch,
    progress: Progress,
    *,
    resume: bool,
    overwrite: bool,
) -> None:
    """Every rank calls this alike. It raises `Stopped` if the watch ends the run early."""
    with Destination(world, run, output, resume=resume, overwrite=overwrite) as destination:
        if destination.is_complete:
            return
        method = _build_method(run, world)
        reference = world.on_each(lambda: _build_reference(run))
        checkpoint = destination.open_checkpoint(method.chosen_settings())

        reference_groups = None
        if reference is not None:  # first, so that its refusal cannot waste a long run
            reference_groups = _groups("reference", reference, run)
            Solver(world, checkpoint, watch, progress, False).solve(reference, reference_groups)

        groups = _groups("result", method, run)
        Solver(world, checkpoint, watch, progress, run.output.trajectories).solve(method, groups)
        destination.publish(groups, reference_groups, method.chosen_settings())


def _build_method(run: Run, world: Communicator) -> Method:
    """Rank 0 compiles a new kernel while the others wait. One built before, all load at once."""
    build = partial(methods.build_method, run)
    if world.size == 1:
        return build()
    if world.on_root(lambda: _stamp(run).exists()):
        return world.on_each(build)  # if the stamp misleads, every rank compiles, which is safe
    method = world.root_first(build, _start_compiler)
    if world.rank == 0:
        with suppress(OSError):
            _stamp(run).touch()
    return method


def _stamp(run: Run) -> Path:
    kernel = VERSION, sys.prefix, run.system.formula, run.method.name, run.method.order
    return cache_directory() / f"{hashlib.sha256(repr(kernel).encode()).hexdigest()[:16]}.built"


def _start_compiler() -> None:
    """numba's own start takes longer than loading a cached kernel, and need not wait for one."""
    import numba

    numba.njit(lambda: 0)()


def _build_reference(run: Run) -> Method | None:
    if not run.output.reference:
        return None
    from finco_mpi.methods.grid.method import SplitOperator

    return SplitOperator(run)


def _groups(series: str, method: Method, run: Run) -> list[Group]:
    distinct = np.unique(run.output.times)
    split = [times for times in method.groups(distinct) if len(times)]
    if not np.array_equal(np.concatenate(split), distinct):
        raise ValueError(f"the groups {split} do not make up the times {distinct}")
    return [Group(series, number, times) for number, times in enumerate(split)]
