"""Open the unfinished result for writing, so that a full disk is an ordinary error."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py

from finco_mpi.storage.files import writing


class _ShieldedFile(io.FileIO):
    """Holds a failed write back until HDF5 is done. Told of one, HDF5 may lose it or crash."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return self.tell()


@contextmanager
def open_draft(path: Path, mode: Literal["w", "r+"]) -> Iterator[h5py.File]:
    """HDF5 takes no lock on a Python file, which suits NFS; the draft's name is unique."""
    with writing(path), _ShieldedFile(path, "x+" if mode == "w" else "r+") as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.error is not None:
                raise raw.error


def reserve_space(path: Path) -> None:
    """Meet a full disk now, since MPI-IO may hang or stay silent on one."""
    if not hasattr(os, "posix_fallocate"):
        return
    with writing(path), path.open("r+b") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, path.stat().st_size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):  # not every file system can
                raise
