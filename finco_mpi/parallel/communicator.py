"""The collective operations that the package needs, here for a single process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from finco_mpi.errors import FincoError, explaining_memory_errors

T = TypeVar("T")


class Communicator:
    """One rank and no MPI; `MpiCommunicator` is the same for many. Every call is collective."""

    rank = 0
    size = 1
    handle: Any = None  # the mpi4py communicator, for parallel HDF5

    def broadcast(self, value: T) -> T:
        """Rank 0's value, of any size."""
        return value

    def gather(self, value: T) -> list[T]:
        """All ranks' values on rank 0, in rank order, and an empty list on the others."""
        return [value]

    def merge(self, value: T, combine: Callable[[T, T], T]) -> T:
        """Fold all ranks' small values into one, in rank order."""
        return value

    def stack(self, values: NDArray[Any]) -> NDArray[Any]:
        """Every rank's few numbers, one row for each rank."""
        return values[np.newaxis]

    def add(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum over ranks, equal to the last bit on all of them."""
        return values

    def add_before(self, values: NDArray[Any]) -> NDArray[Any]:
        """The sum over the lower ranks."""
        return np.zeros_like(values)

    def join(self, rows: NDArray[Any]) -> NDArray[Any]:
        """All ranks' rows, in rank order."""
        return rows

    def exchange(
        self, rows: NDArray[Any], sent: NDArray[np.int64], received: NDArray[np.int64]
    ) -> NDArray[Any]:
        """Send the next `sent[r]` rows to each rank r, and get `received[r]` from it."""
        return rows

    def require_all(self) -> None:
        """Before a run: raise if a rank's script has ended, in place of waiting for it."""

    def rest(self) -> None:
        """Wait for all ranks without spinning."""

    @contextmanager
    def guard(self) -> Iterator[None]:
        """An exception leaves this block on every rank, or else ends the whole job."""
        with explaining_memory_errors():
            yield

    def on_each(self, action: Callable[[], T]) -> T:
        """This rank's result. A `FincoError` on any rank is raised on all."""
        results, error = [], None
        try:
            with explaining_memory_errors():
                results.append(action())
        except FincoError as caught:
            error = caught
        self.rest()
        self.raise_any(error)
        return results[0]

    def on_root(self, action: Callable[[], T]) -> T:
        """Rank 0 acts while the others rest; all get its result or its `FincoError`."""
        result: Any = self.on_each(action if self.rank == 0 else lambda: None)
        return self.broadcast(result)

    def raise_any(self, error: FincoError | None) -> None:
        if first := self.merge(error, lambda lower, higher: lower or higher):
            raise first
