import numpy as np
import pytest

from finco_mpi import parse_run
from finco_mpi.work import Share, Stage, Tally, run_in_process
from tests.support.quadrature import RUN_FILE, Quadrature, exact


def test_in_process_runner_reaches_the_known_answer():
    run, kept = parse_run(RUN_FILE), []
    times = np.array([0.5, 2.0])
    frames = Quadrature(run).solve(times, lambda stage: run_in_process(stage, kept))
    assert abs(np.array([frame.psi for frame in frames]) - exact(run)[1:3]).max() < 1e-9
    assert sum(len(table["t"]) for table in kept) == 2 * frames[0].trajectory_count


def test_found_rows_are_sorted_lexically():
    tiles = np.array([[2.0, 0.0], [1.0, 5.0], [1.0, -3.0]])
    totals = run_in_process(Stage("echo", tiles, lambda batch: Share(found={"rows": batch})))
    assert totals.found["rows"].tolist() == [[1, -3], [1, 5], [2, 0]]


def test_tally_copies_buffers_and_widens_types():
    tally, buffer = Tally(), np.array([True, False])
    tally.add(Share(sums={"a": buffer}))
    tally.add(Share(sums={"a": buffer}))
    buffer[:] = False
    tally.add(Share(sums={"a": np.array([0.5j, 1])}))
    assert tally.sums["a"].tolist() == [2 + 0.5j, 1]


def test_tally_refuses_to_broadcast():
    tally = Tally()
    tally.add(Share(sums={"a": np.zeros(3)}))
    with pytest.raises(ValueError, match="shape"):
        tally.add(Share(sums={"a": np.ones(1)}))
