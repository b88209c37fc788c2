"""Checksummed records of JSON values and arrays: what checkpoints are made of.

A record is a prefix, a JSON head and the arrays' bytes. Unlike a pickle, it is safe to read
from a folder that others can write to.
"""

import json
import struct
import zlib
from math import prod
from typing import Any, BinaryIO

import numpy as np

from finco_mpi.storage.files import StorageError

_MAGIC = b"finco-r1"
_PREFIX = struct.Struct("<8sQQII")  # magic, lengths of head and body, their checksums
_ARRAY = "__array__"


class DamagedRecord(StorageError):
    """Cut short or altered since it was written."""


def encode(value: Any) -> bytes:
    body = bytearray()

    def describe(item: Any) -> Any:
        if isinstance(item, complex | np.complexfloating):  # JSON has none
            item = np.array(item)
        if isinstance(item, np.generic):
            return item.item()
        if not isinstance(item, np.ndarray) or item.dtype.kind not in "biufc":
            raise TypeError(f"cannot store {item!r}")
        offset = len(body)
        body.extend(item.tobytes())
        return {_ARRAY: (item.dtype.str, item.shape, offset)}

    head = json.dumps(value, default=describe).encode()
    prefix = _PREFIX.pack(_MAGIC, len(head), len(body), zlib.crc32(head), zlib.crc32(body))
    return b"".join((prefix, head, body))


def read_record(file: BinaryIO, *, values: bool = True) -> Any:
    """The next record. With `values=False` its arrays are skipped: only shape and type are real."""
    start = file.tell()
    available = file.seek(0, 2) - start - _PREFIX.size
    file.seek(start)
    if available < 0:
        raise _damaged(file)
    magic, head_size, body_size, head_sum, body_sum = _PREFIX.unpack(file.read(_PREFIX.size))
    if magic != _MAGIC or head_size + body_size > available:
        raise _damaged(file)
    head = file.read(head_size)
    body = file.read(body_size) if values else b""
    if zlib.crc32(head) != head_sum or (values and zlib.crc32(body) != body_sum):
        raise _damaged(file)
    file.seek(start + _PREFIX.size + head_size + body_size)

    def revive(item: dict[str, Any]) -> Any:
        if _ARRAY not in item:
            return item
        dtype, shape, offset = item[_ARRAY]
        if not values:
            return np.broadcast_to(np.zeros((), dtype), shape)
        return np.frombuffer(body, dtype, prod(shape), offset).reshape(shape).copy()

    return json.loads(head, object_hook=revive)


def _damaged(file: BinaryIO) -> DamagedRecord:
    return DamagedRecord(
        f"{file.name} is damaged: delete it and run again with --resume, "
        "which computes what it held anew"
    )
