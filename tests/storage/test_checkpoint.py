"""Stopping and resuming in one process. A wall time of 0 stops after each round."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import finco_mpi
from finco_mpi import FincoError, InputError, Stopped, parse_run
from tests.support.commands import assert_same_result
from tests.support.quadrature import RUN_FILE, Quadrature, exact

pytestmark = pytest.mark.usefixtures("quadrature", "folder")

CHECKPOINT = Path("out.h5.checkpoint")


def run(*overrides, **options):
    finco_mpi.run(parse_run(RUN_FILE, overrides), "out.h5", **options).close()


def advance_one_batch():
    with contextlib.suppress(Stopped):
        run(resume=True, walltime=0, checkpoint_interval=0)


@pytest.fixture
def half_done():
    """One group finished, and the next one part of the way through its sum."""
    while len(list(CHECKPOINT.glob("*.done"))) < 1 or not any(CHECKPOINT.glob("*.open")):
        advance_one_batch()
    spools = len(list(CHECKPOINT.glob("trajectories-*")))
    while len(list(CHECKPOINT.glob("trajectories-*"))) == spools:
        advance_one_batch()


def test_a_stop_at_every_possible_point_repeats_nothing(undisturbed, monkeypatch):
    tiles, add, starts = [], Quadrature.add, 0
    monkeypatch.setattr(
        Quadrature, "add", lambda *given: tiles.extend(given[-1].tolist()) or add(*given)
    )
    while not Path("out.h5").exists():
        advance_one_batch()
        starts += 1
        assert starts < 200
    assert starts > 30
    assert len(tiles) == len(undisturbed.tiles())
    assert_same_result("out.h5", undisturbed.path)
    assert [path.name for path in Path().iterdir()] == ["out.h5"]


def test_truncated_files_cost_only_their_work(half_done, undisturbed, caplog):
    shutil.copytree(CHECKPOINT, "intact")
    for pattern in ("*.done", "*.open", "trajectories-*", "queue-*", "run.settings"):
        shutil.copytree("intact", CHECKPOINT, dirs_exist_ok=True)
        for path in CHECKPOINT.glob(pattern):
            path.write_bytes(path.read_bytes()[:-9])
        caplog.clear()
        run(resume=True, overwrite=True)
        assert ("is damaged" in caplog.text) == (pattern != "run.settings")
        assert_same_result("out.h5", undisturbed.path)


def test_altered_trajectories_never_reach_a_result(half_done, undisturbed):
    spool = next(CHECKPOINT.glob("trajectories-*"))
    spool.write_bytes(spool.read_bytes()[:-9] + b"123456789")
    with pytest.raises(FincoError, match=f"{spool.name} is damaged: delete it"):
        run(resume=True)
    assert not Path("out.h5").exists()
    spool.unlink()
    run(resume=True)
    assert_same_result("out.h5", undisturbed.path)


def test_different_physics_is_refused_by_name():
    advance_one_batch()
    saved = {path: path.read_bytes() for path in CHECKPOINT.iterdir()}
    with pytest.raises(InputError, match=r"system.mass was 2.0, is now 3.0; initial.p0 was 1.5"):
        run("system.mass=3", "initial.p0=1", resume=True)
    assert {path: path.read_bytes() for path in CHECKPOINT.iterdir()} == saved


def test_different_physics_is_not_mixed_in_when_the_settings_are_lost(half_done):
    (CHECKPOINT / "run.settings").unlink()
    run("system.mass=3", resume=True)
    finco_mpi.run(parse_run(RUN_FILE, ["system.mass=3"]), "fresh.h5").close()
    assert_same_result("out.h5", "fresh.h5")


def test_saved_work_is_discarded_only_on_request():
    advance_one_batch()
    with pytest.raises(InputError, match=r"--resume.*--overwrite"):
        run()
    run("system.mass=3", overwrite=True)
    assert not CHECKPOINT.exists()


def test_resuming_a_complete_run_leaves_it_alone():
    run(resume=True)
    before = Path("out.h5").stat()
    run(resume=True)
    with pytest.raises(InputError, match=r"different run \(system.mass"):
        run("system.mass=3", resume=True)
    with pytest.raises(InputError, match="already exists"):
        run()
    assert Path("out.h5").stat().st_mtime_ns == before.st_mtime_ns


def test_a_finished_group_is_written_once():
    while not (first := CHECKPOINT / "result-000000.done").exists():
        advance_one_batch()
    written = first.stat()
    for _ in range(3):
        advance_one_batch()
    assert (first.stat().st_ino, first.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


def test_a_file_that_appears_meanwhile_is_not_replaced(monkeypatch):
    monkeypatch.setattr(Quadrature, "groups", lambda _, times: Path("out.h5").touch() or [times])
    with pytest.raises(FincoError, match="appeared during the run"):
        run()
    assert Path("out.h5").read_bytes() == b""


@pytest.mark.parametrize(
    ("part", "change"),
    [("output", {"times": [1.0, 2.0]}), ("initial", {"position": 0.0}), ("system", {"mass": 3})],
)
def test_a_problem_changed_in_python_is_another_run(part, change):
    problem = parse_run(RUN_FILE)
    changed = replace(problem, **{part: replace(getattr(problem, part), **change)})
    run()
    with pytest.raises(InputError, match="different run"):
        finco_mpi.run(changed, "out.h5", resume=True)
    with finco_mpi.run(changed, "out.h5", overwrite=True) as result:
        assert abs(result.psi - exact(changed)).max() < 1e-9
        assert abs(result.psi - exact(result.problem)).max() < 1e-9


def test_resuming_notices_a_changed_table():
    x = np.linspace(-40, 60, 101)
    table = 'system.tables.V={file="v.dat", units=["bohr", "hartree"]}', "system.potential=V(x)"
    np.savetxt("v.dat", np.column_stack([x, x**2 / 1000]))
    run(*table)
    run(*table, resume=True)
    np.savetxt("v.dat", np.column_stack([x, x**2 / 1001]))
    with pytest.raises(InputError, match=r"different run \(system\.tables\.V"):
        run(*table, resume=True)


def test_a_file_of_the_first_format_counts_as_complete():
    shutil.copy(Path(__file__).with_name("format-1.h5"), "out.h5")
    with finco_mpi.run(parse_run(RUN_FILE), "out.h5", resume=True) as result:
        assert result.program_version == "0.1.0"
