"""Users' own scripts, in which the ranks do not all do the same."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import ROOT, Command, mpirun

pytestmark = pytest.mark.usefixtures("free_packet")

OPENING = """
import os, sys
import finco_mpi, finco_mpi.methods
from tests.support.quadrature import Quadrature
finco_mpi.methods.build_method = Quadrature
rank = int(os.environ.get("PMI_RANK", 0))
"""
SOLVE = "finco_mpi.solve('free.toml')"


def script(*lines, status):
    Path("script.py").write_text("\n".join([OPENING, *lines]))
    return Command([*mpirun(2), sys.executable, "script.py"], PYTHONPATH=ROOT).finish(status)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (SOLVE, SOLVE),
        ("", SOLVE),
        ("from mpi4py import MPI", "MPI.COMM_WORLD.barrier()"),
    ],
)
def test_an_exception_on_one_rank_ends_the_job(before, after):
    ended = script(before, "1 / (1 - rank)", after, status=None)
    assert ended.status != 0 and "ZeroDivisionError" in ended.stderr


def test_a_rank_that_leaves_between_two_runs_is_missed():
    ended = script(SOLVE, "rank and sys.exit(0)", SOLVE, status=1)
    assert "rank 1 has ended" in ended.stderr


@pytest.mark.slow
def test_different_outputs_are_named_as_such():
    ended = script("finco_mpi.run('free.toml', f'{rank}.h5')", status=1)
    assert "the output was" in ended.stderr and "comm=MPI.COMM_SELF" in ended.stderr
    assert sorted(os.listdir()) == ["free.toml", "script.py"]


def test_one_process_runs_alone_in_a_shell_of_srun():
    Path("script.py").write_text(f"{OPENING}\nprint({SOLVE}.ranks)")
    command = [sys.executable, "script.py"]
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "PYTHONPATH": str(ROOT)}
    assert "FINCO_SERIAL=1" in Command(command, **step).finish(1).stderr
    assert Command(command, FINCO_SERIAL=1, **step).finish().stdout == "1\n"
    screen, terminal = pty.openpty()
    typed = os.environ | step | {"SLURM_PTY_PORT": "1"}
    assert subprocess.check_output(command, stdin=terminal, env=typed) == b"1\n"
    os.close(screen)
    os.close(terminal)
