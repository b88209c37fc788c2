"""A numba type for LANES complex numbers, held in vector registers.

numba's own loop vectoriser keeps partial sums in memory. With an explicit vector type, a series
product stays in registers and is nothing but loads and fused multiply-adds. In memory a value is
LANES real parts followed by LANES imaginary parts.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

LANES = 8
STRIDE = 2 * LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract",)

# numba supplies an intrinsic's first argument, which its own annotations would demand of callers.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"ComplexLanes{LANES}")


lanes = LanesType()


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _PAIR)


def _pack(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _unpack(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _addresses(builder: Any, memory: Any, row: Any) -> list[Any]:
    start = builder.gep(memory, [builder.mul(row, row.type(STRIDE))])
    parts = (start, builder.gep(start, [row.type(LANES)]))
    return [builder.bitcast(part, _VECTOR.as_pointer()) for part in parts]


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def call_expand(typing: Any, address: Any, table: Any, constants: Any) -> Any:
    """Call a generated kernel by its address, so that its caller is compiled only once."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        function = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.void(address, table, constants), emit


@intrinsic
def load(typing: Any, memory: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.load(at, align=8, typ=_VECTOR) for at in _addresses(builder, *args)]
        return _pack(builder, *parts)

    return lanes(memory, types.intp), emit


@intrinsic
def store(typing: Any, memory: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for part, at in zip(_unpack(builder, args[2]), _addresses(builder, *args[:2]), strict=True):
            builder.store(part, at, align=8)

    return types.void(memory, types.intp, lanes), emit


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same complex number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, *(_spread(builder, part) for part in _unpack(builder, args[0])))

    return lanes(types.complex128), emit


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (ar, ai), (br, bi), (real, imag) = (_unpack(builder, arg) for arg in args)
        real = builder.fadd(real, builder.fmul(ar, br, flags=_FUSE), flags=_FUSE)
        imag = builder.fadd(imag, builder.fmul(ar, bi, flags=_FUSE), flags=_FUSE)
        real = builder.fsub(real, builder.fmul(ai, bi, flags=_FUSE), flags=_FUSE)
        imag = builder.fadd(imag, builder.fmul(ai, br, flags=_FUSE), flags=_FUSE)
        return _pack(builder, real, imag)

    return lanes(lanes, lanes, lanes), emit


@intrinsic
def _add(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(*(_unpack(builder, arg) for arg in args), strict=True)
        return _pack(builder, *(builder.fadd(*pair, flags=_FUSE) for pair in pairs))

    return lanes(lanes, lanes), emit


@intrinsic
def _scale(typing: Any, factor: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        by, parts = _spread(builder, args[0]), _unpack(builder, args[1])
        return _pack(builder, *(builder.fmul(by, part, flags=_FUSE) for part in parts))

    return lanes(types.float64, lanes), emit


@overload(operator.add, strict=False)
def _overload_add(a: Any, b: Any) -> Callable[[Any, Any], Any] | None:
    return (lambda a, b: _add(a, b)) if a == b == lanes else None


@overload(operator.mul, strict=False)
def _overload_multiply(a: Any, b: Any) -> Callable[[Any, Any], Any] | None:
    real = b == lanes and isinstance(a, types.Float)
    return (lambda a, b: _scale(a, b)) if real else None
