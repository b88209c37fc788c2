"""FINCO asks for the same stages again, so a resumed run equals an uninterrupted one."""

import pytest

import finco_mpi
from finco_mpi.parallel.stopping import Stopped
from tests.support.commands import assert_same_result
from tests.support.solving import example


def test_a_run_that_is_stopped_in_every_stage(folder):
    problem = example(
        "quartic", "output.times=[1, 5]", "sampling.tolerance=0.03", "output.trajectories=true"
    )
    finco_mpi.run(problem, "whole.h5").close()
    for stops in range(500):  # each restart works for one round
        try:
            finco_mpi.run(problem, "out.h5", resume=stops > 0, walltime=0).close()
            break
        except Stopped:
            continue
    else:
        pytest.fail("the run never finishes")
    assert stops >= 5
    assert_same_result("out.h5", "whole.h5")
