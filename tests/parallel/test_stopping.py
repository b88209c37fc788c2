import signal

import pytest

from finco_mpi.parallel.stopping import Request, Watch, working_seconds


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_on_any_rank_requests_a_stop(number):
    watch, earlier = Watch(), signal.getsignal(number)
    with watch.listening():
        assert watch.request(rank=5) is Request.GO_ON
        signal.raise_signal(number)
        assert watch.request(rank=5) is Request.STOP
    assert signal.getsignal(number) == earlier


def test_a_second_ctrl_c_interrupts_at_once():
    with Watch().listening():
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_only_the_first_ranks_clock_counts():
    assert [Watch(walltime=0).request(rank) for rank in (0, 1)] == [Request.STOP, Request.GO_ON]
    assert [Watch(interval=0).request(rank) for rank in (0, 1)] == [Request.SAVE, Request.GO_ON]


def test_the_margin_before_the_wall_time():
    assert [working_seconds(limit) for limit in (4, 600, 86400)] == [2, 567, 86280]
