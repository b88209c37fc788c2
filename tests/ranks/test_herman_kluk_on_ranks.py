"""Sobol points and grids give the same result on any number of ranks."""

import pytest

from tests.support.ranks import compare_with_one_process
from tests.support.solving import example

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("method", ["herman-kluk", "split-operator"])
def test_the_same_result_in_two_coordinates(world, mpi_tmp_path, method):
    settings = "output.times=[0.5, 1]", "sampling.tolerance=0.02", "output.trajectories=true"
    problem = example("henon-heiles", f"method.name={method}", *settings)
    compare_with_one_process(world, problem, mpi_tmp_path).close()
