import pytest

import finco_mpi


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Runs a bundled example with some overrides, once."""
    results = {}

    def solve(example, *overrides):
        if (example, overrides) not in results:
            problem = finco_mpi.parse_run(finco_mpi.example_text(example), overrides)
            path = tmp_path_factory.mktemp("solved") / "out.h5"
            results[example, overrides] = finco_mpi.run(problem, path)
        return results[example, overrides]

    yield solve
    for result in results.values():
        result.close()


@pytest.fixture
def harmonic(solved):
    return solved("harmonic", "output.times=[7.3, 0, 1]", "output.trajectories=true")


@pytest.fixture
def morse(solved):
    return solved(
        "morse", "output.periods=[0, 3]", "output.trajectories=true", "method.gamma_f=0.5"
    )


@pytest.fixture
def filtered(solved):
    return solved("morse-filters", "output.periods=[0.5, 1]", "output.trajectories=true")


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr("finco_mpi.observables.stored.PIECE", 997)
    monkeypatch.setattr("finco_mpi.observables.frames.VALUES_AT_ONCE", 600)
