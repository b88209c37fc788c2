import numpy as np
import pytest

from finco_mpi import InputError
from finco_mpi.parallel.rounds import RankQueue
from finco_mpi.parallel.stopping import Request
from finco_mpi.work import Share, Stage, run_in_process

pytestmark = pytest.mark.mpi


def work_off(world, stage):
    """The totals, and each rank's tiles after each deal. All tiles start on the last rank."""
    tiles = stage.tiles if world.rank == world.size - 1 else stage.tiles[:0]
    queue, sizes_dealt = RankQueue(world, stage, tiles, keep=lambda table: None), []
    while (state := queue.state(Request.GO_ON)).waiting:
        queue.deal(state)
        sizes_dealt.append(world.stack(np.array([len(queue.tiles)]))[:, 0])
        queue.work(3600.0)
    return queue.totals(), sizes_dealt


def lopsided_tree(tiles):
    """Only nodes with a label that starts with a 1 or a 2 have children."""
    labels = tiles[:, 0]
    parents = labels[(labels < 100) & np.isin(labels // 10 ** np.floor(np.log10(labels)), (1, 2))]
    children = (10 * parents[:, None] + np.arange(10)).reshape(-1, 1)
    return Share(
        sums={"waves": np.exp(1j * np.outer(labels, [1, 2, 3])).sum(0), "count": len(labels)},
        found={"rows": np.column_stack((labels % 7, labels))},
        more=children,
    )


@pytest.mark.parametrize("roots", [0, 1, 9])
def test_totals_match_one_process_and_queues_stay_even(world, monkeypatch, roots):
    monkeypatch.setattr("finco_mpi.parallel.mpi.MESSAGE_BYTES", 40)  # many pieces a message
    stage = Stage("tree", np.arange(1.0, 1 + roots)[:, None], lopsided_tree, batch=16)
    (totals, sizes_dealt), expected = work_off(world, stage), run_in_process(stage)
    assert all(np.ptp(sizes) <= 1 for sizes in sizes_dealt)
    assert totals.sums.keys() == expected.sums.keys()
    if roots:
        assert totals.sums["count"] == expected.sums["count"] > 100
        assert abs(totals.sums["waves"] - expected.sums["waves"]).max() < 1e-12
        assert totals.found["rows"].tolist() == expected.found["rows"].tolist()
        assert (world.stack(totals.sums["waves"]) == totals.sums["waves"]).all()


def test_no_tile_is_lost_when_a_queue_exceeds_one_deal(world, monkeypatch):
    monkeypatch.setattr("finco_mpi.parallel.dealing.MOST_TILES_OFFERED", 5)
    stage = Stage("echo", np.arange(50.0)[:, None], lambda tiles: Share(found={"seen": tiles}))
    assert work_off(world, stage)[0].found["seen"].tolist() == stage.tiles.tolist()


def test_keys_and_types_may_differ_between_ranks(world):
    def work(tiles):
        odd = tiles[0, 0] % 2
        return Share(sums={"z": np.array([1j if odd else 1]), f"only {tiles[0, 0]:g}": np.ones(2)})

    sums = work_off(world, Stage("mixed", np.arange(3.0)[:, None], work))[0].sums
    assert sums.keys() == {"z", "only 0", "only 1", "only 2"}
    assert sums["z"].tolist() == [2 + 1j]


def test_a_refusal_on_one_rank_is_raised_on_all(world):
    def work(tiles):
        if tiles[0, 0] == 4:
            raise InputError("tile 4")
        return Share()

    with pytest.raises(InputError, match="tile 4"):
        work_off(world, Stage("refusing", np.arange(6.0)[:, None], work))
