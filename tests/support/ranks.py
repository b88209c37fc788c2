"""Compare a run on all ranks with the same run in one process."""

import finco_mpi
from finco_mpi.execution.pipeline import execute
from finco_mpi.parallel.communicator import Communicator
from finco_mpi.parallel.stopping import Watch
from finco_mpi.progress import Progress
from tests.support.commands import assert_same_result


def compare_with_one_process(world, problem, folder):
    alone = folder / "alone.h5"
    world.on_root(
        lambda: execute(
            problem, alone, Communicator(), Watch(), Progress(), resume=False, overwrite=False
        )
    )
    result = finco_mpi.run(problem, folder / "together.h5")
    assert result.ranks == world.size
    assert_same_result(result.path, alone)
    return result
