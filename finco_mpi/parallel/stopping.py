"""When to save and when to stop: signals, the wall time and the checkpoint interval."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from math import inf
from types import FrameType

from finco_mpi.errors import FincoError

DEFAULT_CHECKPOINT_INTERVAL = 60.0  # seconds


class Stopped(FincoError):
    """The run ended early and left a checkpoint to resume from."""


class Urge(IntEnum):
    """What a rank wants between rounds. The strongest urge of any rank holds for all."""

    GO_ON = 0
    SAVE = 1
    STOP = 2


class Watch:
    """The clock starts when the watch is made."""

    def __init__(
        self, walltime: float | None = None, interval: float = DEFAULT_CHECKPOINT_INTERVAL
    ) -> None:
        self.interval = interval
        self._signalled = False
        self._saved_at = time.monotonic()
        self._stop_at = inf if walltime is None else self._saved_at + working_seconds(walltime)

    def urge(self, rank: int) -> Urge:
        """A signal counts on any rank; only rank 0's clock does."""
        now = time.monotonic()
        if self._signalled or (rank == 0 and now >= self._stop_at):
            return Urge.STOP
        return Urge.SAVE if rank == 0 and now - self._saved_at >= self.interval else Urge.GO_ON

    def mark_saved(self) -> None:
        self._saved_at = time.monotonic()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Within the block SIGUSR1, SIGTERM and the first Ctrl-C ask for a stop."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        numbers = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
        earlier = {number: signal.signal(number, self._hear) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _hear(self, number: int, _frame: FrameType | None) -> None:
        if self._signalled and number == signal.SIGINT:
            raise KeyboardInterrupt
        self._signalled = True


def working_seconds(walltime: float) -> float:
    """The wall time less a margin for the last round and its checkpoint."""
    return walltime - min(3 + walltime / 20, walltime / 2, 120)
