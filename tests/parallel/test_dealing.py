import numpy as np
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


def test_rounds_are_bounded_and_end_before_an_average_hand():
    assert dealing.round_seconds(10**9, 2, 0.05) == dealing.LONGEST_ROUND
    assert dealing.round_seconds(10**9, 2, 0.0) == dealing.SHORTEST_ROUND
    assert 0.25 < dealing.round_seconds(1000, 2, 1e-3) < 0.5


def test_batches_fit_the_round_and_the_stage():
    assert dealing.batch_size(2048, 1.0, 1e-5) == 2048
    assert dealing.batch_size(2048, 1.0, 0.05) <= 20
    assert dealing.batch_size(2048, 0.0, 30.0) == 1
    assert dealing.batch_size(2048, 1.0, 0.0) == dealing.FIRST_BATCH
