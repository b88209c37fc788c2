"""Set-up that all tests share."""

import contextlib
import os
from pathlib import Path

import pytest

from finco_mpi.parallel.launcher import limit_threads

pytest.register_assert_rewrite("tests.support")

# One warm kernel cache for all tests and the programs they start, away from the user's own.
os.environ.setdefault("FINCO_CACHE_DIR", str(Path(__file__).parents[1] / ".kernel_cache"))
limit_threads()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory with a space in its name."""
    path = tmp_path / "my runs"
    path.mkdir()
    monkeypatch.chdir(path)
    return path


@pytest.fixture
def quadrature(monkeypatch):
    """Makes runs in this process use the quadrature method."""
    from tests.support.quadrature import Quadrature

    monkeypatch.setattr("finco_mpi.methods.build_method", Quadrature, raising=False)


@pytest.fixture
def free_packet(folder):
    """The quadrature method's run file, as free.toml in the working directory."""
    from tests.support.quadrature import RUN_FILE

    (folder / "free.toml").write_text(RUN_FILE)
    return folder / "free.toml"


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The quadrature run in one process, with its result's `path` and its `tiles()`."""
    from tests.support.commands import QuadratureRun
    from tests.support.quadrature import RUN_FILE

    path = tmp_path_factory.mktemp("undisturbed") / "run"
    path.mkdir()
    (path / "free.toml").write_text(RUN_FILE)
    with contextlib.chdir(path):
        command = QuadratureRun().finish()
    command.path = path / "out.h5"
    return command
