"""The disk cache of compiled kernels, seen from fresh processes."""

import contextlib
import shutil
import sys

import numpy as np
import pytest

from finco_mpi.kernels.cache import cache_directory
from finco_mpi.trajectories import stepper  # noqa: F401 (compiled on import, so the copy is warm)
from tests.support.commands import Command

OSCILLATE = """
import sys
from finco_mpi.trajectories.integrator import Integrator
from finco_mpi.landscape.scales import Scales
from finco_mpi.trajectories.state import Leg
from finco_mpi.trajectories.state import Q
from finco_mpi.symbolic.formula import read_potential
from finco_mpi.problem.model import System

integrator = Integrator(System(read_potential(sys.argv[1] + " * x^2", {})), Scales(1.0, 1.0))
batch = integrator.start([1.0], 0, 0, 0)
integrator.advance(batch, Leg.STRAIGHT, 1.0, 0.5)
print(batch.states[0, Q].real)
"""


def assert_oscillates(cache, frequency):
    words = [sys.executable, "-c", OSCILLATE, frequency**2 / 2]
    position = float(Command(words, FINCO_CACHE_DIR=cache).finish().stdout)
    assert position == pytest.approx(np.cos(frequency), abs=1e-8)


def kernel_files(cache):
    paths = [*cache.rglob("finco_kernel_*.py"), *cache.rglob("finco_kernel_*.nb?")]
    return {path: path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def filled_cache(tmp_path_factory):
    cache = tmp_path_factory.mktemp("kernels") / "cache"
    with contextlib.suppress(shutil.Error):  # a test beside this one may be renaming a draft
        shutil.copytree(cache_directory(), cache, ignore=shutil.ignore_patterns("finco_kernel_*"))
    assert_oscillates(cache, 2.0)
    return cache


def test_other_constants_reuse_the_compiled_kernel(filled_cache):
    written = {path: path.stat().st_mtime_ns for path in kernel_files(filled_cache)}
    assert sorted(path.suffix for path in written) == [".nbc", ".nbi", ".py"]
    assert_oscillates(filled_cache, 3.0)
    assert {path: path.stat().st_mtime_ns for path in kernel_files(filled_cache)} == written


@pytest.mark.parametrize("suffix", [".nbc", ".nbi", ".py"])
def test_a_file_that_was_cut_short_is_survived(filled_cache, suffix):
    whole = {
        path: data for path, data in kernel_files(filled_cache).items() if path.suffix == suffix
    }
    assert whole
    for path, data in whole.items():
        path.write_bytes(data[: len(data) // 2])
    try:
        assert_oscillates(filled_cache, 2.0)
    finally:
        for path, data in whole.items():
            path.write_bytes(data)
