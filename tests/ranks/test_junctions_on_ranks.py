"""The sum through junctions is the same on any number of ranks."""

import pytest

from tests.support.ranks import compare_with_one_process
from tests.support.solving import example

pytestmark = pytest.mark.mpi


def test_the_same_psi(world, mpi_tmp_path):
    compare_with_one_process(world, example("double-well"), mpi_tmp_path).close()
