import os

import pytest

from finco_mpi.parallel.launcher import THREAD_VARIABLES, find_launcher, limit_threads


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, None),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, None),  # a batch script itself
        ({"PMI_SIZE": "1", "PMI_RANK": "0", "SLURM_STEP_NUM_TASKS": "4"}, None),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}, (3, 4)),
        ({"PMI_SIZE": "8", "PMI_RANK": "5", "SLURM_STEP_NUM_TASKS": "2"}, (5, 8)),
        ({"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1"}, (1, 2)),
        ({"PMIX_RANK": "2"}, (2, None)),
    ],
)
def test_launcher_is_read_from_the_environment(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    launcher = find_launcher()
    assert (launcher and (launcher.rank, launcher.size)) == expected


@pytest.mark.parametrize(("given", "threads"), [({}, "1"), ({"OMP_NUM_THREADS": "4"}, "4")])
def test_one_thread_unless_the_user_says_otherwise(monkeypatch, given, threads):
    monkeypatch.setattr(os, "environ", dict(given))
    limit_threads()
    assert os.environ == dict.fromkeys(THREAD_VARIABLES, threads)
