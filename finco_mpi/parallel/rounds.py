"""Work off a stage's queue in rounds. The queue stays spread over the ranks throughout."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finco_mpi.errors import FincoError
from finco_mpi.parallel import dealing
from finco_mpi.parallel.communicator import Communicator
from finco_mpi.parallel.stopping import Urge
from finco_mpi.work import Stage, Table, Tally, Totals, sorted_rows

Shapes = dict[tuple[str, str], tuple[tuple[int, ...], str]]  # (kind, name): shape, dtype


@dataclass(frozen=True)
class Census:
    """The state of all ranks between two rounds."""

    queues: NDArray[np.int64]  # tiles waiting on each rank
    tile_seconds: float  # mean cost in the last round
    urge: Urge

    @property
    def waiting(self) -> int:
        return int(self.queues.sum())


class Hand:
    """One rank's part of a stage: its tiles, and what its finished tiles have yielded."""

    def __init__(
        self,
        world: Communicator,
        stage: Stage,
        queue: NDArray[np.float64],
        keep: Callable[[Table], None],
    ) -> None:
        self._world, self._stage, self._keep = world, stage, keep
        self.queue = self._mixed(np.array(queue, np.float64, order="C"))
        self.tally = Tally()
        self._done, self._busy = 0, 0.0  # in the last round
        self._pace = dealing.Pace()
        self._error: FincoError | None = None

    def census(self, urge: Urge) -> Census:
        mine = [len(self.queue), self._done, self._busy, urge, self._error is not None]
        queues, done, busy, urges, failed = self._world.stack(np.array(mine, np.float64)).T
        if failed.any():
            self._world.raise_any(self._error)
        tile_seconds = float(busy.sum() / max(done.sum(), 1))
        return Census(queues.astype(np.int64), tile_seconds, Urge(int(urges.max())))

    def deal(self, census: Census) -> None:
        world = self._world
        if world.size == 1:
            return
        pool = dealing.offered(census.queues)
        targets = dealing.destinations(pool, world.rank)
        arrived = world.exchange(
            self.queue[np.argsort(targets, kind="stable")],
            np.bincount(targets, minlength=world.size),
            dealing.arrivals(pool, world.rank),
        )
        self.queue = np.concatenate((dealing.shuffled(arrived), self.queue[len(targets) :]))

    def play(self, seconds: float) -> None:
        """Work until the time or the hand runs out. Finer tiles wait for the next deal."""
        started = now = time.perf_counter()
        self._done, finer = 0, []
        try:
            while self._done < len(self.queue):
                left = started + seconds - now
                if not (size := self._pace.next_batch(self._stage.batch, left, not self._done)):
                    break
                batch = self.queue[self._done : self._done + size]
                share = self._stage.work(batch)
                self.tally.add(share)
                if share.more is not None and len(share.more):
                    finer.append(np.array(share.more, np.float64))
                if share.trajectories is not None:
                    self._keep(share.trajectories)
                self._done += len(batch)
                before, now = now, time.perf_counter()
                self._pace.note(len(batch), now - before)
        except FincoError as error:
            self._error = error  # every rank raises it at the next census
        self._busy = now - started
        self.queue = self.queue[self._done :]
        if finer:
            self.queue = np.concatenate((self.queue, self._mixed(np.concatenate(finer))))

    def totals(self) -> Totals:
        """What all ranks have yielded so far."""
        sums, found = self.tally.sums, self.tally.found
        shapes: Shapes = {("sum", name): (a.shape, a.dtype.str) for name, a in sums.items()}
        shapes |= {("found", name): ((0, a.shape[1]), a.dtype.str) for name, a in found.items()}
        totals = Totals({}, {})
        # A rank that had no tiles must first learn what the others are adding up.
        for (kind, name), (shape, dtype) in sorted(self._world.merge(shapes, _unite).items()):
            if kind == "sum":
                totals.sums[name] = self._world.add(_or_zeros(sums.get(name), shape, dtype))
            else:
                rows = self._world.join(_or_zeros(found.get(name), shape, dtype))
                totals.found[name] = sorted_rows(rows)
        return totals

    def _mixed(self, tiles: NDArray[np.float64]) -> NDArray[np.float64]:
        """A lone rank keeps nobody waiting, so it keeps the method's order."""
        return tiles if self._world.size == 1 else dealing.shuffled(tiles)


def _or_zeros(values: NDArray[Any] | None, shape: tuple[int, ...], dtype: str) -> NDArray[Any]:
    return np.zeros(shape, dtype) if values is None else values.astype(dtype, copy=False)


def _unite(first: Shapes, second: Shapes) -> Shapes:
    united = first | second
    for key in first.keys() & second.keys():
        (shape, dtype), (other_shape, other_dtype) = first[key], second[key]
        if shape != other_shape:
            raise ValueError(f"{key} has shape {shape} on one rank and {other_shape} on another")
        united[key] = shape, np.promote_types(dtype, other_dtype).str
    return united
