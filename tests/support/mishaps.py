"""The real `finco` command on the quadrature method, with a mishap at a chosen tile.

$MISHAP is JSON: `what` happens on `rank` at its first tile from number `tile` on, counted over
the summing stages. Every rank logs those tiles, in a file named after its process id.
"""

import ctypes
import json
import os
import select
import signal
import threading
import time
from pathlib import Path

import numpy as np

from finco_mpi import InputError, cli, methods
from finco_mpi.parallel.launcher import find_launcher
from tests.support.quadrature import Quadrature

MISHAP = json.loads(os.environ.get("MISHAP", "{}"))
LOGS = Path(os.environ["TILE_LOGS"])
RANK = launcher.rank if (launcher := find_launcher()) else 0


class Unlucky(Quadrature):
    def __init__(self, run):
        super().__init__(run)
        self.log = LOGS / str(os.getpid())
        self.log.touch()
        self.tiles_to_go = MISHAP.get("tile", 0) if MISHAP.get("rank", 0) == RANK else np.inf
        self.hang_in("build")

    def hang_in(self, place):
        if MISHAP.get("what") == f"hang in {place}" and MISHAP.get("rank", 0) == RANK:
            happen("hang in tile")

    def frame(self, *arguments):
        self.hang_in("between stages")
        return super().frame(*arguments)

    def solve(self, times, run_stage):
        if MISHAP.get("what") == "refuse everywhere":
            raise InputError("system.potential: refused while solving")
        if MISHAP.get("what") == "refuse between stages" and RANK == 1:
            lose_patience()
            raise InputError("system.potential: refused by rank 1 alone")
        is_late = times[-1] == self.run.output.times.max() and MISHAP.get("rank", 0) == RANK
        if MISHAP.get("what") == "exhaust memory between stages" and is_late:
            lose_patience()
            happen("exhaust memory")
        return super().solve(times, run_stage)

    def add(self, times, tiles):
        self.tiles_to_go -= len(tiles)
        if self.tiles_to_go < 0:
            self.tiles_to_go = np.inf
            happen(MISHAP.get("what", ""))
        with self.log.open("a") as log:
            log.writelines(f"{times[0]} {low} {high}\n" for low, high in tiles)
        return super().add(times, tiles)


def lose_patience():
    if launcher:
        from finco_mpi.parallel import mpi

        mpi.PATIENCE_SECONDS = 0.1


def happen(what):
    if what.startswith("SIG"):
        os.kill(os.getpid(), getattr(signal, what))
    elif what == "crash":
        raise ZeroDivisionError("a bug on one rank")
    elif what == "exhaust memory":
        np.empty(2**60, np.uint8)
    elif what == "refuse":
        raise InputError("system.potential: refused on one rank")
    elif what == "hang in tile":
        (LOGS.parent / "paused").touch()
        while True:
            time.sleep(1000)
    elif what == "hang in C":  # locking a mutex twice, which no signal interrupts
        library, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(64)
        library.pthread_mutex_lock(mutex)
        threading.Timer(0.5, (LOGS.parent / "paused").touch).start()
        library.pthread_mutex_lock(mutex)
    elif what == "pause":
        pause(LOGS.parent / "paused")


def pause(mark):
    """Until the test removes the mark, or a signal arrives."""
    reader, writer = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(writer)
    mark.touch()
    for _ in range(10_000):
        if not mark.exists() or select.select([reader], [], [], 0.02)[0]:
            return


if __name__ == "__main__":
    methods.build_method = Unlucky
    cli.main()
