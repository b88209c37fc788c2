import numpy as np
import pytest

import finco_mpi
from finco_mpi.parallel.world import ranks_of
from tests.support.commands import WELL, assert_equal_results
from tests.support.quadrature import RUN_FILE, exact
from tests.support.ranks import compare_with_one_process

pytestmark = pytest.mark.mpi


def test_quadrature_gives_the_same_samples_and_the_known_answer(world, quadrature, mpi_tmp_path):
    problem = finco_mpi.parse_run(RUN_FILE)
    with compare_with_one_process(world, problem, mpi_tmp_path) as result:
        assert abs(np.asarray(result.psi) - exact(problem)).max() < 1e-9


def test_a_real_method_gives_the_same_samples_and_psi(world, mpi_tmp_path):
    problem = finco_mpi.parse_run(WELL, ["output.trajectories=true"])
    compare_with_one_process(world, problem, mpi_tmp_path).close()


def test_ranks_that_were_given_different_runs_refuse(world, quadrature, mpi_tmp_path):
    problem = finco_mpi.parse_run(RUN_FILE, [f"system.mass={1 + world.rank}"])
    if world.size == 1:
        finco_mpi.run(problem, mpi_tmp_path / "out.h5").close()
        return
    with pytest.raises(finco_mpi.InputError, match=r"rank 1 .*system\.mass"):
        finco_mpi.run(problem, mpi_tmp_path / "out.h5")


def test_values_travel_in_bounded_pieces(world, monkeypatch):
    from mpi4py import MPI

    sizes = []

    class Measuring(MPI.Intracomm):
        def Bcast(self, piece):
            sizes.append(piece.nbytes)
            super().Bcast(piece)

        def Send(self, piece, dest):
            sizes.append(piece.nbytes)
            super().Send(piece, dest)

    def value_of(rank):
        waves = np.exp(1j * np.arange(600 + 6 * rank)).reshape(-1, 3)
        return {"bytes": bytes([rank]) * 999, "arrays": [waves, waves.T, waves[::2], waves[:0]]}

    monkeypatch.setattr("finco_mpi.parallel.mpi.MESSAGE_BYTES", 100)
    monkeypatch.setattr(world, "handle", Measuring(world.handle))
    np.testing.assert_equal(world.broadcast(value_of(world.rank)), value_of(0))
    expected = [] if world.rank else [value_of(rank) for rank in range(world.size)]
    np.testing.assert_equal(world.gather(value_of(world.rank)), expected)
    assert max(sizes) == 100 and sum(sizes) > 20_000


def test_solving_in_memory_gives_every_rank_the_whole_result(world, quadrature, monkeypatch):
    from mpi4py import MPI

    monkeypatch.setattr("finco_mpi.parallel.mpi.MESSAGE_BYTES", 1000)
    problem = finco_mpi.parse_run(RUN_FILE)
    together, alone = finco_mpi.solve(problem), finco_mpi.solve(problem, comm=MPI.COMM_SELF)
    assert (together.ranks, alone.ranks) == (world.size, 1)
    assert_equal_results(together, alone)


def test_groups_of_ranks_solve_their_own_problems(world, quadrature, mpi_tmp_path):
    colour = world.rank % 2
    group = world.handle.Split(colour)
    problem = finco_mpi.parse_run(RUN_FILE, [f"system.mass={2 + colour}"])
    with finco_mpi.run(problem, mpi_tmp_path / f"{colour}.h5", comm=group) as written:
        for result in (written, finco_mpi.solve(problem, comm=group)):
            assert result.ranks == group.size
            assert abs(result.psi - exact(problem)).max() < 1e-9


def test_a_run_gives_its_communicators_back(world):
    """Else a long scan would use them up."""
    with ranks_of(world.handle) as ranks:
        assert ranks.size == world.size
    assert not ranks.handle
