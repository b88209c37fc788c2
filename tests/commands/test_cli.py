"""The commands as a user types them."""

import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest

from finco_mpi import example_names, example_text, open_result
from finco_mpi.parallel.stopping import seconds
from tests.support.commands import BIN, WELL, Command, QuadratureRun, assert_same_result, finco

NO_MPI = {"MPI4PY_LIBMPI": "/no/such/libmpi.so"}


@pytest.fixture
def well(folder):
    Path("well.toml").write_text(WELL)
    return "well.toml"


def coherent_state(x, t):
    q, p = 2 * np.cos(t), -2 * np.sin(t)
    return np.pi**-0.25 * np.exp(-((x - q) ** 2) / 2 + 1j * (p * (x - q / 2) - t / 2))


def test_run_info_and_plot(well):
    run = finco("run", well, "--set", "output.reference=true", ranks=2)
    header, quarter, half, closing = run.stdout.splitlines()
    assert header.split()[:3] == ["t", "periods", "trajectories"]
    assert (quarter.split()[:2], half.split()[:2]) == (["1.5708", "0.25"], ["3.14159", "0.5"])
    assert header.endswith("error_vs_reference") and float(half.split()[-1]) < 1e-3
    assert "well.h5" in closing and "2 ranks" in closing
    assert run.stderr.count("result: 2 of 2 times") == 1 and "\r" not in run.stderr
    with open_result("well.h5") as result:
        assert abs(result.psi[:] - coherent_state(result.x, result.t[:, None])).max() < 1e-3
    assert "system.parameters.k = 1.0" in finco("info", "well.h5", **NO_MPI).stdout
    finco("plot", "well.h5", "-o", "psi.png", **NO_MPI)
    assert Path("psi.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(os.listdir()) == ["psi.png", "well.h5", "well.toml"]


def test_warnings_and_dropped_counts_are_printed(undisturbed):
    info = finco("info", undisturbed.path).stdout
    for text in (undisturbed.stdout, info):
        assert "warning: at t = 3: the packet has spread" in text
    assert "lateness" in info and "faint" in info and "lateness" not in undisturbed.stdout


def test_runs_without_mpi_and_shows_a_bar_on_a_terminal(well):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "finco_mpi", "run", well, "-o", "a b.h5"]
    subprocess.run(command, stderr=terminal, env=os.environ | NO_MPI, check=True)
    assert b"\rresult:   0%|" in os.read(screen, 4096)
    assert Path("a b.h5").exists()
    os.close(screen)
    os.close(terminal)


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, finco_mpi.cli; print({'numpy', 'h5py', 'mpi4py'} & set(sys.modules))"
    assert Command([sys.executable, "-c", script]).finish().stdout == "set()\n"


def test_examples_are_listed_and_printed():
    listed = finco("example").stdout.splitlines()
    assert [line.split()[0] for line in listed] == list(example_names())
    assert finco("example", "morse").stdout == example_text("morse")
    assert "morse" in finco("example", "mors", status=2).sole_error()


@pytest.mark.parametrize(
    ("arguments", "ranks", "complaint"),
    [
        (["missing.toml"], None, "missing.toml"),
        (["well.toml", "--set", "system.mass=-1"], 3, "system.mass"),
        (["well.toml", "--walltime", "soon"], 2, "not a duration"),
        (["well.toml", "-o", "no/such/out.h5"], 2, "does not exist"),
        (["well.toml", "-o", "."], None, "not a regular file"),
        (["well.toml", "-o", "well.toml", "--overwrite"], None, "is the input file"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(well, arguments, ranks, complaint):
    assert complaint in finco("run", *arguments, ranks=ranks, status=2).sole_error()
    assert os.listdir() == [well]


@pytest.mark.parametrize("what", ["refuse everywhere", "refuse", "refuse between stages"])
def test_a_refusal_while_solving_gives_one_message(free_packet, what):
    run = QuadratureRun(ranks=2, mishap={"what": what, "rank": 1})
    assert "refused" in run.finish(2).sole_error()
    assert not Path("out.h5").exists()


@pytest.mark.parametrize(
    ("what", "ranks"),
    [
        ("exhaust memory", 2),
        ("exhaust memory between stages", 2),
        ("exhaust memory between stages", None),
    ],
)
def test_a_rank_that_runs_out_of_memory_gives_one_message(free_packet, undisturbed, what, ranks):
    mishap = {"what": what, "rank": 1 if ranks else 0, "tile": len(undisturbed.tiles()) // 4}
    failed = QuadratureRun("--checkpoint-interval", "0.01", ranks=ranks, mishap=mishap).finish(1)
    assert "out of memory" in failed.sole_error() and "output.times" in failed.sole_error()
    resumed = QuadratureRun("--resume").finish()
    assert len(resumed.tiles()) < len(undisturbed.tiles())
    assert_same_result("out.h5", undisturbed.path)


def test_an_exception_on_one_rank_ends_the_job(free_packet):
    run = QuadratureRun(ranks=2, mishap={"what": "crash", "rank": 1}).finish(1)
    assert "[rank 1] ZeroDivisionError: a bug on one rank" in run.stderr
    assert not Path("out.h5").exists()


def test_a_launcher_without_a_library(well):
    assert "no MPI library" in finco("run", well, ranks=2, status=2, **NO_MPI).sole_error()


def test_doctor(tmp_path):
    healthy = finco("doctor", PATH=BIN, FINCO_CACHE_DIR=tmp_path).stdout
    assert all(word in healthy for word in ("MPICH", "HDF5", str(tmp_path), "one a rank"))
    assert finco("doctor", ranks=2).stdout.count("2 ranks answer") == 1
    ailing = finco("doctor", OPENBLAS_NUM_THREADS=2, **NO_MPI).stdout
    assert "pip install mpich" in ailing and "OPENBLAS_NUM_THREADS=2" in ailing


@pytest.mark.slow
def test_doctor_notices_a_damaged_kernel(well, tmp_path):
    # The doctor also examines the first mpirun on the PATH, which must be our own.
    cache = {"FINCO_CACHE_DIR": tmp_path / "cache", "PATH": BIN}
    finco("run", well, **cache)
    largest = max((tmp_path / "cache").iterdir(), key=lambda path: path.stat().st_size)
    with largest.open("r+b") as file:
        file.seek(100)
        file.write(bytes(4096))
    assert re.search("note +cache.* 1 damaged", finco("doctor", **cache).stdout)
    finco("run", well, "--overwrite", **cache)
    assert re.search("ok +cache", finco("doctor", **cache).stdout)


def test_durations():
    given = ["90", "1.5s", "15m", "2h", "1d", "05:30", "2:00:01", "1-12:00:00"]
    assert [seconds(text) for text in given] == [90, 1.5, 900, 7200, 86400, 330, 7201, 129600]
    hours = [seconds(text) / 3600 for text in ("1-12", "2-00:00", "0-1:30", "0-0:0:36")]
    assert hours == [36, 48, 1.5, 0.01]
    for text in ("", "-5", "nan", "1:99", "1-", "1-2:3:4:5"):
        with pytest.raises(ValueError, match="not a duration"):
            seconds(text)
