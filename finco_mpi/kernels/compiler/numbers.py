"""Numbers that are known only at run time. Arithmetic on them writes the instructions.

Numbers known beforehand stay Python's own, and mix freely with these.
"""

import operator
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from finco_mpi.kernels.compiler.code import Code

BOOL, INT, REAL = KINDS = "i1", "i64", "double"  # each can be widened to the next


@dataclass(frozen=True, eq=False)
class Number:
    code: Code
    kind: str
    width: int  # 1, or the number of lanes
    register: str

    @property
    def form(self) -> str:
        return self.kind if self.width == 1 else f"<{self.width} x {self.kind}>"

    def __str__(self) -> str:
        return f"{self.form} {self.register}"

    def __bool__(self) -> bool:
        raise TypeError("this value is not known until the kernel runs")

    def result(self, instruction: str, kind: str | None = None) -> "Number":
        return Number(self.code, kind or self.kind, self.width, self.code.get(instruction))

    def cast(self, how: str, kind: str) -> "Number":
        return self.result(f"{how} {self} to {Number(self.code, kind, self.width, '').form}", kind)

    def widened(self, kind: str, width: int) -> "Number":
        if KINDS.index(kind) < KINDS.index(self.kind) or width < self.width:
            raise TypeError(f"a {self.form} does not fit where the first value was narrower")
        if kind != self.kind:
            how = "zext" if kind == INT else "uitofp" if self.kind == BOOL else "sitofp"
            return self.cast(how, kind).widened(kind, width)
        if width == self.width:
            return self
        empty = Number(self.code, kind, width, "poison")
        first = empty.result(f"insertelement {empty}, {self}, i64 0")
        return first.result(f"shufflevector {first}, {empty}, <{width} x i32> zeroinitializer")


@dataclass(frozen=True, eq=False)
class Complex:
    real: Any
    imag: Any


def lift(code: Code, value: Any) -> Number:
    if isinstance(value, Number):
        return value
    if isinstance(value, float):
        return Number(code, REAL, 1, "0x" + struct.pack(">d", value).hex())
    return Number(code, BOOL if isinstance(value, bool) else INT, 1, str(operator.index(value)))


def alike(*values: Any, least: str = BOOL, code: Code | None = None) -> list[Number]:
    """The values, all of the widest kind among them."""
    code = code or next(value.code for value in values if isinstance(value, Number))
    numbers = [lift(code, value) for value in values]
    kind = max(least, *(number.kind for number in numbers), key=KINDS.index)
    return [number.widened(kind, max(each.width for each in numbers)) for number in numbers]


def is_known(*values: Any) -> bool:
    return not any(isinstance(value, Number | Complex) for value in values)


def is_complex(*values: Any) -> bool:
    return any(isinstance(value, complex | Complex) for value in values)


def parts(value: Any) -> tuple[Any, Any]:
    return (value.real, value.imag) if is_complex(value) else (value, 0.0)


# Operator -> the least kind of its operands, and its instructions for integers and for reals.
_INSTRUCTIONS: dict[Any, tuple[str, str, str]] = {
    operator.add: (INT, "add nsw", "fadd contract"),
    operator.sub: (INT, "sub nsw", "fsub contract"),
    operator.mul: (INT, "mul nsw", "fmul contract"),
    operator.truediv: (REAL, "", "fdiv"),
    operator.and_: (BOOL, "and", ""),
    operator.or_: (BOOL, "or", ""),
    operator.xor: (BOOL, "xor", ""),
    operator.lshift: (INT, "shl", ""),
    operator.rshift: (INT, "ashr", ""),
    operator.eq: (INT, "icmp eq", "fcmp oeq"),
    operator.ne: (INT, "icmp ne", "fcmp une"),
    operator.lt: (INT, "icmp slt", "fcmp olt"),
    operator.le: (INT, "icmp sle", "fcmp ole"),
    operator.gt: (INT, "icmp sgt", "fcmp ogt"),
    operator.ge: (INT, "icmp sge", "fcmp oge"),
}


def combine(how: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Python's operator `how`, on numbers of any kind."""
    if is_known(a, b):
        return how(a, b)
    if how is operator.pow:
        if not (isinstance(b, int) and b > 0):
            raise TypeError("a power must be a positive whole constant")
        return a if b == 1 else times(combine(how, a, b - 1), a)
    if is_complex(a, b):
        return _combine_complex(how, *parts(a), *parts(b))
    if how is operator.mod:
        return minus(a, times(combine(operator.floordiv, a, b), b))
    if how is operator.floordiv:
        a, b = alike(a, b, least=INT)
        toward_zero = a.result(f"sdiv {a}, {b.register}")
        rest = times(minus(a, times(toward_zero, b)), b)
        return minus(toward_zero, combine(operator.lt, rest, 0))
    least, for_integers, for_reals = _INSTRUCTIONS[how]
    a, b = alike(a, b, least=least)
    instruction = for_reals if a.kind == REAL else for_integers
    return a.result(f"{instruction} {a}, {b.register}", BOOL if "cmp" in instruction else None)


def _is(value: Any, constant: float) -> bool:
    return is_known(value) and value == constant


def plus(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else b if _is(a, 0) else combine(operator.add, a, b)


def minus(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else negative(b) if _is(a, 0) else combine(operator.sub, a, b)


def times(a: Any, b: Any) -> Any:
    """A part that is known to be zero costs nothing: a real times a complex takes two products."""
    return 0 if _is(a, 0) or _is(b, 0) else combine(operator.mul, a, b)


def negative(a: Any) -> Any:
    return combine(operator.mul, -1, a)


def _combine_complex(how: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """(a + ib) with (c + id)."""
    if how is operator.add:
        return Complex(plus(a, c), plus(b, d))
    if how is operator.sub:
        return Complex(minus(a, c), minus(b, d))
    if how is operator.mul:
        return Complex(minus(times(a, c), times(b, d)), plus(times(a, d), times(b, c)))
    if how is operator.truediv and _is(d, 0):
        return Complex(combine(how, a, c), combine(how, b, c))
    if how is operator.truediv:
        above = times(Complex(a, b), Complex(c, negative(d)))
        return combine(how, above, plus(times(c, c), times(d, d)))
    if how in (operator.eq, operator.ne):
        join = operator.and_ if how is operator.eq else operator.or_
        return combine(join, combine(how, a, c), combine(how, b, d))
    raise TypeError(f"complex numbers have no {how.__name__}")


def truth(value: Any) -> Any:
    is_bool = isinstance(value, Number) and value.kind == BOOL
    return value if is_bool else combine(operator.ne, value, 0)


def where(condition: Any, a: Any, b: Any) -> Any:
    if is_known(condition):
        return a if condition else b
    if is_complex(a, b):
        return Complex(*(where(condition, *pair) for pair in zip(parts(a), parts(b), strict=True)))
    _, a, b = alike(condition, a, b)
    return a.result(f"select {truth(condition)}, {a}, {b}")
