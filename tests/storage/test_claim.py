"""Two runs on one output, on file systems whose locks reach one node or none."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from finco_mpi import FincoError, InputError
from finco_mpi.storage import draft, lease
from finco_mpi.storage.claim import Claim


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(params=[lambda *_: None, no_locks], ids=["local locks", "no locks"])
def claim_on(request, folder, monkeypatch):
    monkeypatch.setattr("fcntl.flock", request.param)
    monkeypatch.setattr(lease, "TOUCH_SECONDS", 0.02)

    def claim(node):
        monkeypatch.setattr(os, "uname", lambda: SimpleNamespace(nodename=node))
        return Claim(Path("out.h5"))

    return claim


def test_a_run_on_another_node_is_turned_away(claim_on):
    first, second = claim_on("node1"), claim_on("node2")
    first.acquire()
    with pytest.raises(InputError, match=r"another run is writing .* on node node1"):
        second.acquire()
    second.release()
    first.confirm()
    first.release()
    second.acquire()
    second.release()
    assert not os.listdir()


def test_a_silent_run_is_taken_over_and_then_writes_nothing(claim_on, monkeypatch):
    monkeypatch.setattr(lease, "SILENCE_SECONDS", 0.1)
    monkeypatch.setattr(lease.Lease, "_keep_touching", lambda _: None)
    first, second = claim_on("node1"), claim_on("node2")
    first.acquire()
    second.acquire()
    with pytest.raises(FincoError, match="taken over"):
        first.publish(Path("draft"), overwrite=True)
    first.release()
    second.confirm()
    second.release()


def test_space_is_checked_without_writing_where_it_cannot_be_reserved(folder, monkeypatch):
    monkeypatch.setattr(draft, "_allocate", lambda *_: errno.EOPNOTSUPP)
    path = folder / "sparse"
    path.touch()
    os.truncate(path, 2**24)
    draft.reserve_space(path)
    assert path.stat().st_blocks < 2**10
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=2**20))
    with pytest.raises(FincoError, match="No space left"):
        draft.reserve_space(path)
