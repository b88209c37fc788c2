"""Who gets which tile, and for how long they work. Pure functions, so a model can use them."""

import numpy as np
from numpy.typing import NDArray

SHORTEST_ROUND = 0.02  # seconds; far above the cost of a round's messages
LONGEST_ROUND = 1.0
MOST_TILES_OFFERED = 2**18  # by one rank in one round, which bounds the messages
FIRST_BATCH = 8


def offered(waiting: NDArray[np.int64]) -> NDArray[np.int64]:
    """How many tiles each rank puts in the pool, given the lengths of their queues."""
    return np.minimum(waiting, MOST_TILES_OFFERED)


def destinations(pool: NDArray[np.int64], rank: int) -> NDArray[np.int64]:
    """The rank that gets each of the `pool[rank]` tiles which `rank` offers.

    The pool is dealt like cards. Neighbouring tiles cost about the same, so the hands do too.
    """
    return (pool[:rank].sum() + np.arange(pool[rank])) % len(pool)


def arrivals(pool: NDArray[np.int64], rank: int) -> NDArray[np.int64]:
    """How many tiles `rank` gets from each rank."""
    edges = np.concatenate(([0], np.cumsum(pool)))
    return np.diff((edges - rank + len(pool) - 1) // len(pool))


def round_seconds(waiting: int, ranks: int, tile_seconds: float) -> float:
    """When a round ends; `tile_seconds` is the last round's mean cost, or 0 at first.

    It ends just before an average hand runs out, so that what is left of the costly hands is
    dealt again and not waited for.
    """
    return min(max(0.9 * tile_seconds * waiting / ranks, SHORTEST_ROUND), LONGEST_ROUND)


def batch_size(most: int, seconds_left: float, tile_seconds: float) -> int:
    """Tiles for the next call; `tile_seconds` is the last calls' mean cost, or 0 at first."""
    if tile_seconds == 0:
        return min(most, FIRST_BATCH)
    # Half of what is left, since the next tiles may cost more than the last.
    seconds = max(seconds_left / 2, SHORTEST_ROUND / 4)
    return max(1, min(most, int(seconds / tile_seconds)))
