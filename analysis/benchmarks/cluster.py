"""Play a stage's rounds on many imagined ranks, by the rules of `parallel.dealing`."""

from collections import Counter
from math import ceil, log2

import numpy as np

from benchmarks.tracing import Costs, timed
from finco_mpi.arrays import Integers
from finco_mpi.parallel import dealing
from finco_mpi.parallel.communicator import Communicator
from finco_mpi.parallel.rounds import QueueState, RankQueue
from finco_mpi.parallel.stopping import Request
from finco_mpi.work import Share, Stage

LATENCY = 5e-6  # seconds a message
BANDWIDTH = 1e9  # bytes a second, for each rank
DEPTHS = 32  # a tile is DEPTHS times its first tile's index, plus the splits still to come


class Cluster:
    """`seconds` is what an average rank spends, by cause. Its total is the wall time."""

    def __init__(self, ranks: int) -> None:
        self.ranks, self.seconds = ranks, Counter[str]()

    def run(self, costs: Costs) -> None:
        tiles = (DEPTHS * np.arange(len(costs.depth)) + costs.depth).astype(np.int32)
        queues = [dealing.shuffled(tiles[rank :: self.ranks]) for rank in range(self.ranks)]
        paces, tile_seconds = [dealing.Pace() for _ in queues], 0.0
        while True:
            lengths = np.array([len(queue) for queue in queues])
            self.seconds["messages"] += self._gather(40 * self.ranks)
            if not lengths.any():
                break
            if dealing.worth_dealing(lengths, tile_seconds):
                queues = self._deal(queues, lengths, costs)
            seconds = dealing.round_seconds(lengths.sum(), self.ranks, tile_seconds)
            hands = [_play(*each, seconds, costs) for each in zip(queues, paces, strict=True)]
            queues, *counts = zip(*hands, strict=True)
            done, calls, busy = map(np.array, counts)
            tile_seconds = busy.sum() / done.sum()
            self.seconds["calls"] += calls.mean() * costs.call_seconds
            self.seconds["tiles"] += busy.mean() - calls.mean() * costs.call_seconds
            self.seconds["waiting"] += busy.max() - busy.mean()
        self._total(costs)

    def _deal(self, queues: list[Integers], lengths: Integers, costs: Costs) -> list[Integers]:
        pool = dealing.offered(lengths)
        offers = np.concatenate([queue[:count] for queue, count in zip(queues, pool, strict=True)])
        targets = np.concatenate([dealing.destinations(pool, rank) for rank in range(self.ranks)])
        edges = np.cumsum(np.bincount(targets, minlength=self.ranks))[:-1]
        arrived = np.split(offers[np.argsort(targets.astype(np.int16), kind="stable")], edges)
        self.seconds["messages"] += (
            (self.ranks - 1) * LATENCY
            + pool.max() * costs.tile_bytes / BANDWIDTH
            + _packing_seconds(lengths, costs)
        )
        kept = (queue[count:] for queue, count in zip(queues, pool, strict=True))
        return [
            np.concatenate(parts)
            for parts in zip(map(dealing.shuffled, arrived), kept, strict=True)
        ]

    def _total(self, costs: Costs) -> None:
        shapes = 2 * self._tree(1000)
        sums = sum(2 * self._tree(size) for size in costs.sum_bytes)
        found = sum(self._gather(8 * self.ranks) + self._gather(size) for size in costs.found_bytes)
        self.seconds["messages"] += shapes + sums + found
        self.seconds["serial"] += costs.sort_seconds

    def _tree(self, size: int) -> float:
        """A reduction or a broadcast."""
        return ceil(log2(self.ranks)) * (LATENCY + size / BANDWIDTH)

    def _gather(self, size: int) -> float:
        """Every rank ends up with `size` bytes."""
        return ceil(log2(self.ranks)) * LATENCY + size / BANDWIDTH


def _play(
    queue: Integers, pace: dealing.Pace, seconds: float, costs: Costs
) -> tuple[Integers, int, int, float]:
    """As `RankQueue.work`. Returns the next queue, the tiles done, the calls and the seconds."""
    done, calls, now, finer = 0, 0, 0.0, []
    while done < len(queue) and (size := pace.next_batch(costs.batch, seconds - now, not done)):
        batch = queue[done : done + size]
        first, depth = np.divmod(batch, DEPTHS)
        parents = batch[depth > 0]
        if len(parents):
            finer.append(np.repeat(parents - 1, 4))
        spent = costs.call_seconds + len(parents) * costs.split_seconds
        spent += costs.leaf_seconds[first[depth == 0]].sum()
        pace.note(len(batch), spent)
        done, calls, now = done + len(batch), calls + 1, now + spent
    queue = queue[done:]
    if finer:
        queue = np.concatenate((queue, dealing.shuffled(np.concatenate(finer))))
    return queue, done, calls, now


def _packing_seconds(lengths: Integers, costs: Costs) -> float:
    """The real `RankQueue.deal` on the longest queue, with a communicator that sends nothing."""
    world = Communicator()
    world.size, world.rank = len(lengths), int(lengths.argmax())
    tiles = np.zeros((lengths.max(), costs.tile_bytes // 8))
    hand = RankQueue(world, Stage(costs.name, tiles, lambda _: Share()), tiles, lambda _: None)
    return timed(hand.deal, QueueState(lengths, 0.0, Request.GO_ON))[1]
