"""The disk cache of machine code: never stale, never trusted unchecked, and never required."""

import sys

import pytest

from finco_mpi.kernels import cache
from finco_mpi.kernels.jit import compiled, helper
from tests.support.commands import Command

FACTOR = 3


@helper
def scaled(n):
    return FACTOR * n


def plus_one(n):
    return scaled(n) + 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_directory", lambda: tmp_path)
    return tmp_path


def test_an_entry_is_written_once_and_then_loaded(folder):
    assert compiled(plus_one)(2) == 7
    (entry,) = folder.iterdir()
    written = entry.stat()
    assert compiled(plus_one)(3) == 10
    assert (entry.stat().st_ino, entry.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


def test_an_edit_to_what_a_helper_uses_is_noticed(folder, monkeypatch):
    assert compiled(plus_one)(2) == 7
    monkeypatch.setitem(globals(), "FACTOR", 5)
    assert compiled(plus_one)(2) == 11


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:64] + bytes(64) + data[128:],
    ],
    ids=["emptied", "cut short", "zeroed"],
)
def test_a_damaged_entry_is_reported_and_replaced(folder, damage):
    compiled(plus_one)(2)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.check_entries() == (0, [entry])
    assert compiled(plus_one)(2) == 7
    assert cache.check_entries() == (1, [])


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.rmdir()
    assert compiled(plus_one)(2) == 7


SOLVE = """
import sys
import finco_mpi
settings = ["output.periods=[7]", "sampling.tolerance=0.1", f"system.parameters.D={sys.argv[1]}"]
settings += ["method.gamma_f=0.3"]  # or a doubtful time would go on to the junctions' kernels
finco_mpi.solve(finco_mpi.parse_run(finco_mpi.example_text("morse"), settings))
print("finco_mpi.kernels.compiler" in sys.modules)
"""


def test_a_second_process_with_other_constants_compiles_nothing():
    compiles = [Command([sys.executable, "-c", SOLVE, depth]).finish().stdout for depth in (10, 11)]
    assert compiles[1].strip() == "False"
