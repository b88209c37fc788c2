"""These tests run under mpirun on 1, 2 and 3 ranks: see `make test-ranks`."""

import pytest


@pytest.fixture(scope="session")
def world():
    from finco_mpi.parallel.mpi import WholeJob

    return WholeJob()
