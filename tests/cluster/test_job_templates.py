"""Submit the templates of jobs/ as they are; only their size is set on the command line."""

import os
import pty
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from finco_mpi import example_text, open_result
from tests.support.commands import (
    BIN,
    END_TO_END_METHOD,
    HANG_SECONDS,
    ROOT,
    WELL,
    Command,
    assert_same_result,
    finco,
    wait_until,
)

pytestmark = pytest.mark.cluster

# Many seconds of work, so that a signal sent on its first line of progress finds it running.
LONG_RUN = f"""\
[system]
potential = "10.25 * (1 - exp(-0.2209 * x))^2"

[initial]
q0 = 9.342
gamma = 0.5

[method]
name = "{END_TO_END_METHOD}"

[output]
periods = {{ min = 10, max = 20, points = 100 }}
x = {{ min = -6.0, max = 30.0, points = 361 }}
"""


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """The run file and its uninterrupted result."""
    path = tmp_path_factory.mktemp("long run") / "my well.toml"
    path.write_text(LONG_RUN)
    finco("run", path, "-o", path.with_suffix(".h5"))
    return path, path.with_suffix(".h5")


@pytest.fixture(params=["Open MPI", "mpich wheel"])
def environment(request, site, folder):
    """Reached through a path with a space."""
    (folder / "my env").symlink_to(site if request.param == "Open MPI" else BIN.parent)
    return folder / "my env"


def slurm(*words, **variables):
    return Command(words, **variables).finish().stdout.strip()


def submit(environment, size, template, *arguments):
    script = ROOT / "jobs" / template
    return slurm("sbatch", "--parsable", *size.split(), script, *arguments, FINCO_ENV=environment)


def status(job):
    return dict(re.findall(r"(\w+)=(\S+)", slurm("scontrol", "show", "job", job)))


def log(job):
    return "".join(path.read_text() for path in Path().glob(f"finco-{job}*.log"))


def is_over(job):
    return job not in slurm("squeue", "-h", "-o", "%F").split()


def wait_for_progress(job):
    wait_until(lambda: "0 of 100 times" in log(job) or is_over(job))
    assert not is_over(job), log(job)


def wait_for_exit(job):
    wait_until(lambda: is_over(job))
    return int(status(job)["ExitCode"].split(":")[0])


def test_several_nodes_through_a_signal_and_a_requeue(environment, long_run):
    run_file, expected = long_run
    size = "--nodes=2 --ntasks-per-node=1"
    job = submit(environment, size, "multi-node.sbatch", run_file, "my result.h5")
    wait_for_progress(job)
    assert status(job)["NumNodes"] == "2"
    slurm("scancel", "--signal=USR1", job)  # as --signal=USR1@120 does
    wait_until(lambda: status(job)["JobState"] == "PENDING" or is_over(job))
    assert status(job)["Restarts"] == "1", log(job)
    assert not Path("my result.h5").exists()
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now+3")  # the old credential must lapse
    assert wait_for_exit(job) == 0, log(job)
    assert re.search("stopped early.*Resuming.*on 2 ranks", log(job), re.DOTALL), log(job)
    assert_same_result("my result.h5", expected)


def test_a_cancelled_job_stays_cancelled(site, folder, long_run):
    job = submit(site, "--nodes=2 --ntasks-per-node=1", "multi-node.sbatch", long_run[0], "out.h5")
    wait_for_progress(job)
    slurm("scancel", job)
    wait_until(lambda: is_over(job) or status(job)["Restarts"] != "0")
    assert status(job)["JobState"] == "CANCELLED"


def test_one_node_through_a_signal_and_a_second_submission(environment, long_run):
    run_file, expected = long_run
    submission = environment, "--ntasks=2", "one-node.sbatch", run_file, "my result.h5"
    job = submit(*submission)
    wait_for_progress(job)
    slurm("scancel", "--batch", "--signal=USR1", job)  # as --signal=B:USR1@120 does
    assert wait_for_exit(job) == 75, log(job)
    job = submit(*submission)
    assert wait_for_exit(job) == 0, log(job)
    assert re.search("Resuming.*on 2 ranks", log(job), re.DOTALL), log(job)
    assert_same_result("my result.h5", expected)


def test_an_array_over_a_parameter(site, folder):
    Path("my well.toml").write_text(WELL)
    sweep = "my well.toml", "my sweep", "system.parameters.k", "0.25", "4"
    job = submit(site, "--array=0-1 --ntasks=2", "array.sbatch", *sweep)
    assert wait_for_exit(job) == 0, log(job)
    for k in (0.25, 4):
        with open_result(f"my sweep/k={k}.h5") as result:
            assert result.period == pytest.approx(2 * 3.14159265 / k**0.5)
            assert result.ranks == 2


def test_a_bond_in_a_bath_on_two_nodes(site, folder):
    Path("bath.toml").write_text(example_text("iodine-bath"))
    short = "--set", "output.times=[3000]", "--set", "sampling.tolerance=0.02"
    size = "--nodes=2 --ntasks-per-node=1"
    job = submit(site, size, "multi-node.sbatch", "bath.toml", "together.h5", *short)
    assert wait_for_exit(job) == 0, log(job)
    finco("run", "bath.toml", "-o", "alone.h5", *short)
    with open_result("together.h5") as together, open_result("alone.h5") as alone:
        assert together.ranks == 2 and not together.warnings
        assert np.trapezoid(together.density[0], together.x) == pytest.approx(1, abs=0.05)
        for name, values in alone.arrays.items():
            np.testing.assert_allclose(together.arrays[name], values, atol=1e-8, err_msg=name)


def test_a_plain_run_in_an_interactive_shell_of_srun(folder):
    Path("well.toml").write_text(WELL)
    screen, terminal = pty.openpty()
    typed = f"if [ -t 0 ]; then {BIN}/finco run -q well.toml; fi"  # the other shells stay idle
    shell = ["srun", "-n", "4", "--pty", "bash", "-c", typed]
    ends = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    status = subprocess.run(shell, timeout=HANG_SECONDS, **ends).returncode
    os.close(terminal)
    assert status == 0, os.read(screen, 4096)
    os.close(screen)
    with open_result("well.h5") as result:
        assert result.ranks == 1
