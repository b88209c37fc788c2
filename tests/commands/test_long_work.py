"""No work outlasts a stop. Each hang here would never end by itself."""

import signal
from functools import partial
from pathlib import Path

import pytest

from tests.support.commands import QuadratureRun, assert_same_result

pytestmark = pytest.mark.usefixtures("free_packet")

slow = partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize("where", ["tile", slow("build"), slow("between stages")])
def test_sigterm_interrupts_endless_work(undisturbed, where):
    hanging = QuadratureRun(mishap={"what": f"hang in {where}", "tile": 20}).wait_for_pause()
    hanging.process.send_signal(signal.SIGTERM)
    assert "--resume" in hanging.finish(75).stderr
    resumed = QuadratureRun("--resume").finish()
    assert sorted(hanging.tiles() + resumed.tiles()) == undisturbed.tiles()
    assert_same_result("out.h5", undisturbed.path)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["build", "tile", "between stages"])
def test_the_wall_time_interrupts_one_rank_and_stops_all(undisturbed, where):
    mishap = {"what": f"hang in {where}", "rank": 1, "tile": 5}
    hanging = QuadratureRun("--walltime", "6", ranks=2, mishap=mishap).finish(75)
    assert hanging.stderr.count("--resume") == 1
    resumed = QuadratureRun("--resume").finish()
    assert sorted(hanging.tiles() + resumed.tiles()) == undisturbed.tiles()
    assert_same_result("out.h5", undisturbed.path)


@pytest.mark.slow
def test_compiled_code_that_never_returns_is_abandoned(undisturbed):
    hanging = QuadratureRun(mishap={"what": "hang in C", "tile": 100}).wait_for_pause()
    hanging.process.send_signal(signal.SIGTERM)
    assert "inside a long computation" in hanging.finish(75).stderr
    assert not Path("out.h5").exists()
    assert len(QuadratureRun("--resume").finish().tiles()) < len(undisturbed.tiles())
    assert_same_result("out.h5", undisturbed.path)
