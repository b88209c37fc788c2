"""The package's exceptions."""

from collections.abc import Iterator
from contextlib import contextmanager


class FincoError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(FincoError):
    """What the user asked for cannot be run. The message names the key and the remedy."""


class OutOfMemory(FincoError, MemoryError):
    """A process was refused the memory that it asked for."""


@contextmanager
def explaining_memory_errors() -> Iterator[None]:
    """Turn a `MemoryError` into an error that the ranks share, and that names the remedy."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        raise OutOfMemory(
            f"out of memory{cause}. Ask for fewer output.times, output.x.points or "
            "output.quantities, or give each rank more memory. Work saved in a checkpoint is "
            "kept, and with more memory --resume goes on from it"
        ) from error
