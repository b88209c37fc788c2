import shutil
from pathlib import Path

import h5py
import pytest

from tests.support.commands import BIN, Command, QuadratureRun, assert_same_result
from tests.support.mounts import private_mounts

pytestmark = [pytest.mark.cluster, pytest.mark.usefixtures("free_packet")]

READ_ALL = """
import sys, finco_mpi
with finco_mpi.open_result(sys.argv[1]) as result:
    print(result.psi[:].tolist(), result.warnings, result.tables, result.settings)
    for index in range(len(result.t)):
        for piece in result.trajectories(index):
            print({name: column.tolist() for name, column in piece.items()})
"""


def on_open_mpi(site, ranks, *options, enter=(), mishap=None):
    launch = [*enter, "mpirun.openmpi", "-n", ranks]
    return QuadratureRun(*options, launch=launch, python=site / "bin/python", mishap=mishap)


def writers():
    with h5py.File("out.h5") as file:
        return file["trajectories"].attrs["writers"]


@pytest.mark.parametrize("ranks", [2, 3])
def test_both_writers_give_equal_content(site, undisturbed, ranks):
    on_open_mpi(site, ranks).finish()
    assert writers() == ranks
    assert_same_result("out.h5", undisturbed.path)


def test_each_build_reads_the_others_file(site, undisturbed):
    on_open_mpi(site, 2).finish()
    for path in ("out.h5", undisturbed.path):
        by_wheel, by_site = (
            Command([folder / "python", "-c", READ_ALL, path]).finish().stdout
            for folder in (BIN, site / "bin")
        )
        assert by_wheel == by_site and "weight" in by_site


def test_ranks_with_no_rows(site, undisturbed):
    """One process of the other build does the work, so there are fewer pieces than ranks."""
    last_tile = {"what": "SIGKILL", "tile": len(undisturbed.tiles()) - 1}
    QuadratureRun("--checkpoint-interval", "0", mishap=last_tile).finish(-9)
    on_open_mpi(site, 5, "--resume").finish()
    assert writers() == 5
    assert_same_result("out.h5", undisturbed.path)


def test_no_rows_at_all(site):
    run = [site / "bin/finco", "run", "free.toml", "-o", "out.h5"]
    Command(["mpirun.openmpi", "-n", 2, *run, "--set", 'method.name="split-operator"']).finish()
    assert writers() == 2


def test_a_full_disk_is_met_before_the_collective_write(site, folder, undisturbed):
    output = folder / "disk" / "out.h5"
    with private_mounts() as mounts:
        mounts.mount(output.parent, "size=180k")
        full = on_open_mpi(site, 2, "-o", output, enter=mounts.enter).finish(1)
        assert ".partial: No space left on device" in full.sole_error()
        mounts.mount(output.parent, "remount,size=1m")
        on_open_mpi(site, 2, "-o", output, "--resume", enter=mounts.enter).finish()
        assert_same_result(shutil.copy(mounts.inside(output), folder), undisturbed.path)


def test_an_exception_on_one_rank_ends_the_job(site):
    run = on_open_mpi(site, 2, mishap={"what": "crash", "rank": 1}).finish(1)
    assert "[rank 1] ZeroDivisionError" in run.stderr


@pytest.mark.parametrize(
    ("launcher", "library"),
    [
        (["mpirun.openmpi"], "wheel"),
        (["srun", "--mpi=none"], "wheel"),
        (["srun", "--mpi=pmix"], "wheel"),
        ([BIN / "mpirun"], "site"),
    ],
)
def test_a_launcher_that_does_not_match_the_library(site, launcher, library):
    python = (BIN if library == "wheel" else site / "bin") / "python"
    run = QuadratureRun(launch=[*launcher, "-n", 2], python=python).finish(2)
    assert run.stderr.count("does not match the MPI library") == 1, run.stderr
    assert not Path("out.h5").exists()


def test_doctor(site):
    assert "parallel: all ranks" in Command([site / "bin/finco", "doctor"]).finish().stdout
    wrong_mpirun = Command([BIN / "finco", "doctor"]).finish(1).stdout
    assert "does not belong to MPICH" in wrong_mpirun and str(BIN / "mpirun") in wrong_mpirun
