"""Full and read-only file systems, and a cold kernel cache."""

import shutil
from pathlib import Path

import pytest

from tests.support.commands import BIN, WELL, Command, QuadratureRun, assert_same_result, mpirun
from tests.support.mounts import private_mounts


@pytest.fixture
def mounts(folder):
    with private_mounts() as namespace:
        yield namespace


@pytest.mark.slow
def test_a_disk_that_fills_at_each_step_of_a_run(mounts, folder, free_packet, undisturbed):
    output = folder / "disk" / "out.h5"
    mounts.mount(output.parent, "size=4k")
    mounts.inside(output).write_bytes(b"an earlier result")
    unwritten = []
    for kilobytes, ranks in [(4, None), (24, 2), (112, None), (144, 2), (1024, None)]:
        mounts.mount(output.parent, f"remount,size={kilobytes}k")
        launch = [*mounts.enter, *mpirun(ranks)]
        run = QuadratureRun("-o", output, "--resume", "--overwrite", launch=launch).finish(None)
        if run.status:
            assert run.status == 1 and "No space left on device" in run.sole_error(), run.stderr
            assert mounts.inside(output).read_bytes() == b"an earlier result"
            unwritten.append(Path(run.sole_error().split(": ")[1]).suffix)
    assert unwritten == [".checkpoint", ".spool", ".partial", ".partial"]
    assert run.tiles() == []  # all was computed before the result failed to fit
    assert_same_result(shutil.copy(mounts.inside(output), folder), undisturbed.path)


def test_an_unwritable_folder_is_found_before_computing(mounts, folder, free_packet):
    mounts.mount(folder / "disk", "ro")
    run = QuadratureRun("-o", folder / "disk/out.h5", launch=[*mounts.enter, *mpirun(2)])
    assert "Read-only file system" in run.finish(2).sole_error()
    assert run.rank_process_ids() == []  # the method was not even built


@pytest.mark.slow
def test_a_read_only_home(mounts, folder, monkeypatch):
    mounts.mount(folder / "home", "ro")
    for variable in ("FINCO_CACHE_DIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"):
        monkeypatch.delenv(variable, raising=False)
    Path("well.toml").write_text(WELL)
    finco = [*mounts.enter, BIN / "finco"]
    Command([*finco, "run", "well.toml"], HOME=folder / "home").finish()
    assert (
        "FINCO_CACHE_DIR" in Command([*finco, "doctor"], HOME=folder / "home").finish(None).stdout
    )


@pytest.mark.slow
def test_jobs_and_ranks_racing_on_a_cold_cache(folder):
    Path("well.toml").write_text(WELL)
    run = [BIN / "finco", "run", "well.toml", "-o"]
    jobs = [
        Command([*mpirun(ranks), *run, f"{ranks}.h5"], FINCO_CACHE_DIR=folder / "cache")
        for ranks in (1, 2)
    ]
    for job in jobs:
        job.finish()
    Command([*run, "warm.h5"], FINCO_CACHE_DIR=folder / "cache").finish()
    assert_same_result("1.h5", "warm.h5")
    assert_same_result("2.h5", "warm.h5")
