"""FINCO with carried modes gives the same result on any number of ranks."""

import pytest

from tests.support.ranks import compare_with_one_process
from tests.support.solving import example

pytestmark = pytest.mark.mpi


def test_the_same_trajectories_and_quantities(world, mpi_tmp_path):
    small = "system.parameters.n=2", "output.times=2000", "sampling.tolerance=0.02"
    problem = example("iodine-bath", *small, "output.trajectories=true")
    compare_with_one_process(world, problem, mpi_tmp_path).close()
