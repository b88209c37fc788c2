import numpy as np
import pytest

import finco_mpi
from tests.support.commands import WELL
from tests.support.quadrature import RUN_FILE, exact
from tests.support.ranks import compare_with_one_process

pytestmark = pytest.mark.mpi


def test_quadrature_gives_the_same_samples_and_the_known_answer(world, quadrature, mpi_tmp_path):
    problem = finco_mpi.parse_run(RUN_FILE)
    with compare_with_one_process(world, problem, mpi_tmp_path) as result:
        assert abs(np.asarray(result.psi) - exact(problem)).max() < 1e-9


def test_a_real_method_gives_the_same_samples_and_psi(world, mpi_tmp_path):
    problem = finco_mpi.parse_run(WELL, ["output.trajectories=true"])
    compare_with_one_process(world, problem, mpi_tmp_path).close()


def test_ranks_that_were_given_different_runs_refuse(world, quadrature, mpi_tmp_path):
    problem = finco_mpi.parse_run(RUN_FILE, [f"system.mass={1 + world.rank}"])
    if world.size == 1:
        finco_mpi.run(problem, mpi_tmp_path / "out.h5").close()
        return
    with pytest.raises(finco_mpi.InputError, match=r"rank 1 .*system\.mass"):
        finco_mpi.run(problem, mpi_tmp_path / "out.h5")
