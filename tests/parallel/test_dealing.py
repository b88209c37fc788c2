import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from finco_mpi.parallel import dealing


@settings(deadline=None)
@given(st.lists(st.integers(0, 60), min_size=1, max_size=12))
def test_senders_and_receivers_agree_on_even_hands(queues):
    pool, ranks = np.array(queues), range(len(queues))
    sent = np.array(
        [np.bincount(dealing.destinations(pool, r), minlength=len(pool)) for r in ranks]
    )
    received = np.array([dealing.arrivals(pool, rank) for rank in ranks])
    assert (sent == received.T).all()
    assert sent.sum(axis=1).tolist() == queues
    assert np.ptp(received.sum(axis=1)) <= 1


def test_a_costly_stretch_of_one_queue_is_spread_over_all_ranks():
    costs = np.ones(4096)
    costs[1000:1512] = 500
    pool = np.array([0, len(costs), *[0] * 62])
    loads = np.bincount(dealing.destinations(pool, 1), costs)
    assert loads.max() < 1.01 * loads.mean()


def test_messages_are_bounded_however_long_the_queues():
    pool = dealing.offered(np.full(1024, 10**9))
    assert dealing.arrivals(pool, 7).sum() <= dealing.MOST_TILES_OFFERED + 1


def test_rounds_are_bounded_and_end_before_an_average_queue():
    assert dealing.round_seconds(10**9, 2, 0.05) == dealing.LONGEST_ROUND
    assert dealing.round_seconds(10**9, 2, 0.0) == dealing.SHORTEST_ROUND
    assert 0.25 < dealing.round_seconds(1000, 2, 1e-3) < 0.5


def test_a_lone_rank_has_long_rounds():
    assert dealing.round_seconds(5, 1, 0.0) == dealing.LONGEST_ROUND


def test_tiles_are_dealt_only_when_a_queue_could_run_out():
    assert not dealing.worth_dealing(np.array([5, 5, 4]), 0.0)
    assert dealing.worth_dealing(np.array([14, 0, 0]), 0.0)
    assert not dealing.worth_dealing(np.array([10**6, 10**5]), 1e-3)
    assert dealing.worth_dealing(np.array([10**6, 100]), 1e-3)


def test_shuffling_keeps_rows_whole_and_mixes_costly_stretches():
    tiles = np.arange(8192.0).reshape(-1, 2)
    mixed = dealing.shuffled(tiles)
    assert sorted(mixed.tolist()) == tiles.tolist()
    assert abs(mixed[:512].mean() / tiles.mean() - 1) < 0.1


def paced(tile_seconds):
    pace = dealing.Pace()
    pace.note(10, 10 * tile_seconds)
    return pace


def test_batches_fit_the_round_and_the_stage():
    assert paced(1e-5).next_batch(2048, 1.0, False) == 2048
    assert paced(0.05).next_batch(64, 1.0, False) <= 20
    assert paced(30.0).next_batch(64, 0.0, True) == 1
    assert paced(1e-5).next_batch(64, 0.0, False) == 0
    assert dealing.Pace().next_batch(64, 1.0, True) == dealing.FIRST_BATCH


@pytest.mark.parametrize("call_seconds", [0.005, 0.2])
def test_a_calls_fixed_cost_does_not_shrink_the_batches(call_seconds):
    pace = dealing.Pace()
    for _ in range(50):
        size = pace.next_batch(4096, dealing.SHORTEST_ROUND, True)
        pace.note(size, call_seconds + 1e-4 * size)
    assert size >= 64
