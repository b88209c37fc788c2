"""A pulse between surfaces gives the same ψ on any number of ranks."""

import pytest

from tests.support.ranks import compare_with_one_process
from tests.support.solving import example

pytestmark = pytest.mark.mpi


def test_the_same_psi(world, mpi_tmp_path):
    flash = 'system.parameters.coupling="2 * exp(-(10 * t - 4)^2)"'
    problem = example("pulse-pair", "output.times=[0.4, 1]", flash)
    compare_with_one_process(world, problem, mpi_tmp_path).close()
