"""The functions of Python and NumPy that a kernel may call."""

import cmath
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from finco_mpi.kernels import jit, lanes
from finco_mpi.kernels.compiler.code import Code
from finco_mpi.kernels.compiler.memory import leaves
from finco_mpi.kernels.compiler.numbers import (
    INT,
    REAL,
    Complex,
    Number,
    alike,
    combine,
    is_complex,
    lift,
    negative,
    parts,
    truth,
    where,
)


def _call(name: str, *values: Any, kind: str = REAL) -> Number:
    """One of LLVM's own functions, or else one of the C library's."""
    arguments = alike(*values, least=REAL)
    first = arguments[0]
    if first.width > 1 and not name.startswith("llvm."):
        raise TypeError(f"{name} takes one lane at a time")
    if name.startswith("llvm."):
        lanes_of = f"v{first.width}" * (first.width > 1)
        name += f".{lanes_of}i64" * (kind == INT) + f".{lanes_of}f64"
    head = f"{Number(first.code, kind, first.width, '').form} @{name}"
    forms = ", ".join(argument.form for argument in arguments)
    first.code.declarations[f"declare {head}({forms}) nounwind memory(none)"] = None
    return first.result(f"call {head}({', '.join(map(str, arguments))})", kind)


def _int(value: Number) -> Number:
    if value.kind == REAL:
        return _call("llvm.fptosi.sat", value, kind=INT)  # defined for NaN too
    return value.widened(INT, value.width)


def _abs(value: Any) -> Any:
    if is_complex(value):
        return _call("hypot", *parts(value))
    return _call("llvm.fabs", value) if value.kind == REAL else _most(value, negative(value))


def _extreme(beats: Any, *values: Any) -> Any:
    return reduce(lambda best, new: where(combine(beats, new, best), new, best), values)


def _power_of_two(exponent: Number) -> Number:
    # Added to 2^52, a whole number appears in the lowest bits.
    bits = combine(operator.add, exponent, 2.0**52 + 1023).cast("bitcast", INT)
    return combine(operator.lshift, bits, 52).cast("bitcast", REAL)


def _any(flags: Number) -> Any:
    if flags.width == 1:
        return flags
    bits = flags.code.get(f"bitcast {flags} to i{flags.width}")
    return Number(flags.code, "i1", 1, flags.code.get(f"icmp ne i{flags.width} {bits}, 0"))


def _call_kernel(address: Number, *arguments: Any) -> None:
    code = address.code
    words = ", ".join(map(str, leaves(code, arguments, arguments)))
    code.get(f"call i64 {code.get(f'inttoptr {address} to ptr')}({words})")


def spread(code: Code, number: Any) -> Any:
    if is_complex(number):
        return Complex(*(spread(code, part) for part in parts(number)))
    return lift(code, number).widened(REAL, lanes.LANES)


_least, _most = partial(_extreme, operator.lt), partial(_extreme, operator.gt)

FUNCTIONS: dict[Any, Callable[..., Any]] = {
    bool: truth,
    int: _int,
    float: lambda value: value.widened(REAL, value.width),
    complex: lambda real, imag=None: Complex(*parts(real) if imag is None else (real, imag)),
    len: lambda array: len(array) if isinstance(array, tuple) else array.shape[0],
    abs: _abs,
    min: _least,
    max: _most,
    round: lambda value: _int(_call("llvm.rint", value)),
    math.floor: lambda value: _int(_call("llvm.floor", value)),
    math.ceil: lambda value: _int(_call("llvm.ceil", value)),
    math.isfinite: lambda value: combine(operator.lt, _abs(value), math.inf),
    cmath.phase: lambda z: _call("atan2", *parts(z)[::-1]),
    **{getattr(math, name): partial(_call, name) for name in ("atan2", "erfc", "hypot")},
    **{
        getattr(module, name): partial(_call, f"llvm.{name}")
        for module in (math, np)
        for name in ("sqrt", "exp", "log", "sin", "cos", "copysign")
    },
    np.floor: partial(_call, "llvm.floor"),
    np.rint: partial(_call, "llvm.rint"),
    np.minimum: lambda a, b: where(combine(operator.gt, a, b), b, a),
    np.maximum: lambda a, b: where(combine(operator.lt, a, b), b, a),
    np.where: where,
    np.any: _any,
    jit.call_kernel: _call_kernel,
    lanes.power_of_two: _power_of_two,
    lanes.read: lambda array, start: array.at(start).read(lanes.LANES),
    lanes.write: lambda array, start, value: array.at(start).write(value, lanes.LANES),
}
