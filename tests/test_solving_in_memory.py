import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import finco_mpi
from finco_mpi import InputError, parse_run
from tests.support.commands import assert_equal_results
from tests.support.quadrature import RUN_FILE, exact

pytestmark = pytest.mark.usefixtures("quadrature", "folder")


def test_solve_gives_what_the_file_holds_and_leaves_nothing(undisturbed):
    result = finco_mpi.solve(parse_run(RUN_FILE))
    assert not list(Path().iterdir())
    assert result.path is None
    assert isinstance(result.psi, np.ndarray)
    result.close()
    with finco_mpi.open_result(undisturbed.path) as expected:
        for same in (result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
            assert_equal_results(same, expected)


def test_results_in_memory_do_not_mix():
    problems = [parse_run(RUN_FILE, [f"system.mass={mass}"]) for mass in (2, 3)]
    for problem, result in zip(problems, list(map(finco_mpi.solve, problems)), strict=True):
        assert abs(result.psi - exact(problem)).max() < 1e-9
        assert result.problem.system.mass == problem.system.mass


def test_a_pickled_file_result_opens_its_file_again(free_packet, monkeypatch):
    with finco_mpi.run("free.toml", "out.h5", walltime="2h", checkpoint_interval="1m") as result:
        monkeypatch.chdir("..")
        with pickle.loads(pickle.dumps(result)) as again:
            assert abs(again.psi - result.psi).max() == 0


def test_a_closed_result_says_so(undisturbed):
    with finco_mpi.open_result(undisturbed.path) as result:
        pieces = result.trajectories(0)
    readers = [
        lambda: result.psi[0],
        lambda: result.tables,
        lambda: result.trajectories(0),
        lambda: next(pieces),
        result.to_xarray,
    ]
    for read in readers:
        with pytest.raises(InputError, match="is closed"):
            read()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"problem": RUN_FILE}, "parse_run"),
        ({"problem": {"system": {}}}, "make_run"),
        ({"problem": "missing.toml"}, "cannot read"),
        ({"output": None}, "solve needs none"),
        ({"output": "free.toml", "overwrite": True}, "is the input file"),
        ({"walltime": "soon"}, "walltime: 'soon' is not a duration"),
        ({"walltime": float("nan")}, "walltime"),
        ({"checkpoint_interval": -1}, "checkpoint_interval"),
        ({"comm": 2}, "mpi4py communicator"),
    ],
)
def test_wrong_arguments_get_a_remedy(free_packet, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        finco_mpi.run(**{"problem": "free.toml", "output": "out.h5"} | arguments)
    assert free_packet.read_text() == RUN_FILE
