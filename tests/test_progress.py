"""The forecast, on a clock that the test sets."""

from types import SimpleNamespace

import numpy as np

from finco_mpi import progress


def test_the_time_left_follows_the_pace_and_the_length_of_the_flights(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    lines = progress.Lines()
    # With the fixed part, the second group costs 5.5 times the first.
    with lines.series("result", [np.array([1.0]), np.array([10.0])], 3):
        clock.now = 4
        lines.round("sum", 1200, 6.0)
        clock.now = 600
        lines.group_done()
        clock.now = 1200
        lines.round("sum", 7, 1.0)
        lines.group_done()
    assert [line.partition("] result: ")[2] for line in capsys.readouterr().err.splitlines()] == [
        "3 of 5 times",
        "3 of 5 times; sum, tiles to go: 1,200; at least 61 s left",
        "4 of 5 times; about 55 min left",
        "4 of 5 times; sum, tiles to go: 7; about 45 min left",
        "5 of 5 times",
    ]
