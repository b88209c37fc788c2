"""Real signals and kills under mpirun, resumed on another rank count."""

import contextlib
import os
import random
import signal
import time
from pathlib import Path

import pytest

from tests.support.commands import QuadratureRun, assert_same_result

pytestmark = pytest.mark.usefixtures("free_packet")

EVERY_ROUND = ("--checkpoint-interval", "0")
EARLIER = b"an earlier result"


def test_signals_and_the_wall_time_lose_and_repeat_nothing(undisturbed):
    paused = QuadratureRun(*EVERY_ROUND, ranks=2, mishap={"what": "pause", "tile": 10})
    paused.wait_for_pause().process.send_signal(signal.SIGUSR1)  # to mpirun, as SLURM does
    runs = [paused.finish(75)]
    assert paused.stderr.count("--resume") == 1

    one_rank_hears = {"what": "SIGUSR1", "rank": 2, "tile": 5}
    runs += [QuadratureRun("--resume", *EVERY_ROUND, ranks=3, mishap=one_rank_hears).finish(75)]
    runs += [QuadratureRun("--resume", "--walltime", "0", *EVERY_ROUND).finish(75)]
    assert not Path("out.h5").exists()
    runs += [QuadratureRun("--resume", ranks=2).finish()]

    assert all(run.tiles() for run in runs)
    assert sorted(tile for run in runs for tile in run.tiles()) == undisturbed.tiles()
    assert_same_result("out.h5", undisturbed.path)


def test_a_time_is_saved_as_soon_as_it_is_done(undisturbed):
    first_group = [tile for tile in undisturbed.tiles() if tile.startswith("0.5 ")]
    QuadratureRun(mishap={"what": "SIGKILL", "tile": len(first_group)}).finish(-signal.SIGKILL)
    resumed = QuadratureRun("--resume").finish()
    assert sorted(first_group + resumed.tiles()) == undisturbed.tiles()
    assert_same_result("out.h5", undisturbed.path)


@pytest.mark.parametrize("seed", range(3))
def test_sigkill_of_one_rank(undisturbed, seed):
    chance = random.Random(seed)
    mishap = {"what": "SIGKILL", "rank": seed % 2, "tile": chance.randrange(15, 80)}
    Path("out.h5").write_bytes(EARLIER)
    killed = QuadratureRun("--overwrite", *EVERY_ROUND, ranks=2, mishap=mishap).finish(None)
    assert killed.status not in (0, 75)
    assert Path("out.h5").read_bytes() == EARLIER
    resumed = QuadratureRun("--resume", "--overwrite", ranks=[None, 3, None][seed]).finish()
    assert len(resumed.tiles()) < len(undisturbed.tiles())
    assert_same_result("out.h5", undisturbed.path)


@pytest.mark.slow
@pytest.mark.parametrize("after", ["*.open", "*0.done", "*1.open", "*1.done"])
def test_sigkill_of_the_whole_job(undisturbed, after):
    """From outside, a seeded moment after a file appears, so it may land inside any write."""
    Path("out.h5").write_bytes(EARLIER)
    job = QuadratureRun("--overwrite", *EVERY_ROUND, ranks=2)
    while job.process.poll() is None and not any(Path("out.h5.checkpoint").glob(after)):
        time.sleep(0.001)
    time.sleep(random.Random(after).uniform(0, 0.02))
    if job.process.poll() is None:
        for process_id in (*job.rank_process_ids(), job.process.pid):
            with contextlib.suppress(ProcessLookupError):
                os.kill(process_id, signal.SIGKILL)
    job.finish(None)
    if Path("out.h5").read_bytes() == EARLIER:
        QuadratureRun("--resume", "--overwrite").finish()
    assert_same_result("out.h5", undisturbed.path)


def test_a_second_run_on_the_same_output_is_turned_away(undisturbed):
    first = QuadratureRun(mishap={"what": "pause", "tile": 100}).wait_for_pause()
    second = QuadratureRun("--overwrite", "--set", "system.mass=5").finish(2)
    assert "another run is writing" in second.sole_error()
    first.pause_mark.unlink()
    first.finish()
    assert_same_result("out.h5", undisturbed.path)
