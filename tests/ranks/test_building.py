import pytest

from finco_mpi import parse_run
from finco_mpi.execution import plan
from finco_mpi.parallel.stopping import Watch
from tests.support.quadrature import RUN_FILE, Quadrature

pytestmark = pytest.mark.mpi


def test_ranks_wait_for_rank_0_only_with_a_new_formula(world, mpi_tmp_path, monkeypatch):
    waits, root_first = [], world.root_first
    monkeypatch.setattr(world, "root_first", lambda *a: waits.append(1) or root_first(a[0]))
    monkeypatch.setattr(plan, "cache_directory", lambda: mpi_tmp_path)
    monkeypatch.setattr("finco_mpi.methods.build_method", Quadrature)
    counts = []
    for formula in ("x^2", "x^2", "x^4"):
        run = parse_run(RUN_FILE, [f'system.potential="{formula}"'])
        assert plan.make_plan(run, world, Watch())[0].method.run is run
        counts.append(len(waits))
    assert counts == ([1, 1, 2] if world.size > 1 else [0, 0, 0])
