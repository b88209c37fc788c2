"""The trajectory methods give the same samples and ψ on any number of ranks."""

import pytest

from finco_mpi.methods import build_method
from finco_mpi.work import run_in_process
from tests.support.ranks import compare_with_one_process
from tests.support.solving import example

pytestmark = pytest.mark.mpi

STORE = "output.trajectories=true"


@pytest.mark.parametrize(
    "settings",
    [
        ("morse", "output.periods=[2.5, 3]", "method.gamma_f=0.5", "sampling.tolerance=0.03"),
        ("quartic", "output.times=5", "method.name=herman-kluk"),
    ],
    ids=["folded orbits and caustics", "Herman-Kluk"],
)
def test_the_same_samples_and_psi(world, mpi_tmp_path, settings):
    compare_with_one_process(world, example(*settings, STORE), mpi_tmp_path).close()


def test_with_more_ranks_than_tiles(world, mpi_tmp_path):
    problem, tile_counts = example("harmonic", "output.times=1", STORE), []

    def count_tiles(stage):
        tile_counts.append(len(stage.tiles))
        return run_in_process(stage)

    build_method(problem).solve(problem.output.times, count_tiles)
    assert min(tile_counts) == 1
    compare_with_one_process(world, problem, mpi_tmp_path).close()
