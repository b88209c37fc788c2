"""Batches follow the clock, so what a tile yields must not depend on its company."""

from dataclasses import replace

import numpy as np

from finco_mpi.methods import build_method
from finco_mpi.work import run_in_process
from tests.support.solving import example


def end_points(run, batch):
    stored = []
    build_method(run).solve(
        run.output.times, lambda stage: run_in_process(replace(stage, batch=batch), stored)
    )
    t, q0, q = (np.concatenate([piece[name] for piece in stored]) for name in ("t", "q0", "q"))
    return q[np.lexsort((q0.imag, q0.real, t))]


def test_samples_of_two_times_do_not_depend_on_the_size_of_batches():
    settings = "output.periods=[2.5, 3]", "method.gamma_f=0.5", "sampling.tolerance=0.03"
    run = example("morse", *settings, "output.trajectories=true")
    np.testing.assert_allclose(end_points(run, 3), end_points(run, 10_000), 1e-10, 1e-10)
