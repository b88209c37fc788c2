"""Arrays and variables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from finco_mpi.kernels.compiler.code import Code
from finco_mpi.kernels.compiler.numbers import (
    BOOL,
    INT,
    REAL,
    Complex,
    Number,
    alike,
    is_complex,
    lift,
    parts,
    plus,
    times,
    truth,
)

_STORED_AS = {"float64": REAL, "int64": INT, "bool": "i8"}


@dataclass(frozen=True, eq=False)
class Array:
    """C-contiguous. With no axes left it is one element, which may be a record."""

    address: Number
    dtype: np.dtype[Any]
    shape: tuple[Any, ...]

    @classmethod
    def constant(cls, code: Code, values: np.ndarray) -> "Array":
        name, data = "@" + code.name(), "".join(f"\\{byte:02x}" for byte in values.tobytes())
        code.declarations[f'{name} = private constant [{values.nbytes} x i8] c"{data}"'] = None
        return cls(Number(code, "ptr", 1, name), values.dtype, values.shape)

    def at(self, index: Any) -> "Array":
        """A row, an element or a field of a record."""
        if isinstance(index, tuple):
            return reduce(Array.at, index, self)
        if isinstance(index, str):
            field, offset = self.dtype.fields[index][:2]  # type: ignore[index]
            return Array(self._shifted(offset), field.base, field.shape)
        if isinstance(index, int) and index < 0:
            index = plus(self.shape[0], index)
        stride = reduce(times, self.shape[1:], self.dtype.itemsize)
        return Array(self._shifted(times(index, stride)), self.dtype, self.shape[1:])

    def read(self, width: int = 1) -> Any:
        """The number here, or `width` of them from here on. A row or a record stays in place."""
        if self.shape or self.dtype.fields:
            return self
        if self.dtype == complex and width == 1:
            return Complex(*(part.read() for part in self._parts()))
        blank = self._blank(width)
        number = blank.result(f"load {blank.form}, {self.address}, align 1")
        return truth(number.cast("zext", INT)) if self.dtype == bool else number

    def write(self, value: Any, width: int = 1) -> None:
        if self.dtype == complex and width == 1:
            for part, number in zip(self._parts(), parts(value), strict=True):
                part.write(number)
            return
        blank, is_flag = self._blank(width), self.dtype == bool
        number = lift(blank.code, value).widened(BOOL if is_flag else blank.kind, width)
        number = number.cast("zext", blank.kind) if is_flag else number
        blank.code.do(f"store {number}, {self.address}, align 1")

    def _blank(self, width: int) -> Number:
        if self.shape or self.dtype.name not in _STORED_AS:
            raise TypeError(f"cannot take {width} of {self.dtype} with {len(self.shape)} axes left")
        return Number(self.address.code, _STORED_AS[self.dtype.name], width, "")

    def _parts(self) -> list["Array"]:
        return [Array(self._shifted(offset), np.dtype(float), ()) for offset in (0, 8)]

    def _shifted(self, size: Any) -> Number:
        offset = lift(self.address.code, size).widened(INT, 1)
        return self.address.result(f"getelementptr i8, {self.address}, {offset}")


class Variable:
    """It keeps the type of its first value."""

    def __init__(self, code: Code, values: list[Any]) -> None:
        """Wide enough for any of the values."""
        self.code, self.first = code, _widest(values)
        columns = zip(*(leaves(code, value, self.first) for value in values), strict=True)
        self.blanks = [_widest_blank(column) for column in columns]
        self.slots = [code.slot(blank.form) for blank in self.blanks]

    def read(self) -> Any:
        pairs = zip(self.blanks, self.slots, strict=True)
        return _rebuilt(self.first, (b.result(f"load {b.form}, ptr {at}") for b, at in pairs))

    def write(self, value: Any) -> None:
        given = leaves(self.code, value, self.first)
        for leaf, blank, slot in zip(given, self.blanks, self.slots, strict=True):
            number = leaf if leaf.form == blank.form else leaf.widened(blank.kind, blank.width)
            self.code.do(f"store {number}, ptr {slot}")


def _widest(values: list[Any]) -> Any:
    if isinstance(values[0], tuple):
        return _same_tuple(values[0], [_widest([*each]) for each in zip(*values, strict=True)])
    return next((value for value in values if is_complex(value)), values[0])


def _widest_blank(numbers: tuple[Number, ...]) -> Number:
    kinds = {number.kind for number in numbers}
    kind = next(kind for kind in ("ptr", REAL, INT, BOOL) if kind in kinds)
    return replace(numbers[0], kind=kind, width=max(number.width for number in numbers))


def leaves(code: Code, value: Any, like: Any) -> list[Number]:
    """The plain numbers that make up a value, when it is given the shape of another."""
    if isinstance(like, tuple):
        return [leaf for pair in zip(value, like, strict=True) for leaf in leaves(code, *pair)]
    if isinstance(like, Array):
        return [value.address, *(lift(code, size) for size in value.shape)]
    if is_complex(like):
        return alike(*parts(value), least=REAL, code=code)
    if is_complex(value):
        raise TypeError("a complex number does not fit where the first value was real")
    return [] if like is None else [lift(code, value)]


def _rebuilt(like: Any, given: Iterator[Number]) -> Any:
    if isinstance(like, tuple):
        return _same_tuple(like, [_rebuilt(part, given) for part in like])
    if isinstance(like, Array):
        return Array(next(given), like.dtype, tuple(next(given) for _ in like.shape))
    if is_complex(like):
        return Complex(next(given), next(given))
    return None if like is None else next(given)


def _same_tuple(like: tuple[Any, ...], fields: list[Any]) -> tuple[Any, ...]:
    return tuple.__new__(type(like), fields)
