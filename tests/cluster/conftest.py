"""These tests need Open MPI, parallel HDF5 and SLURM: see `make test-cluster`."""

import os
import sys
from pathlib import Path

import pytest

from tests.support.commands import ROOT

OPEN_MPI_ON_ONE_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl": "self,vader,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
}


@pytest.fixture(autouse=True)
def site(monkeypatch):
    """The environment built against Open MPI, and a PATH without the wheel's mpirun."""
    if "FINCO_TEST_SLURM" not in os.environ:
        pytest.fail("start these tests with `make test-cluster`, which gives them their own SLURM")
    for name, value in OPEN_MPI_ON_ONE_MACHINE.items():
        monkeypatch.setenv(name, value)
    folders = [f for f in os.get_exec_path() if Path(f) != Path(sys.executable).parent]
    monkeypatch.setenv("PATH", os.pathsep.join(folders))
    return ROOT / os.environ["FINCO_CLUSTER_VENV"]
