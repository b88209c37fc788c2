"""Kernels: Python functions that run as machine code, compiled once and then loaded from the cache.

A kernel takes C-contiguous arrays, numbers, and tuples or named tuples of these, and returns None
or an int. It may index arrays (unchecked, and without slices), use `if`, `while` and `for`, and
call helpers and the functions in `compiler.library`. A variable keeps the type of its first value.
"""

import ctypes
import hashlib
import linecache
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import EnumMeta
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from finco_mpi.kernels.cache import read_entry, write_entry
from finco_mpi.kernels.lanes import LANES

ENTRY = "finco_kernel"  # the one symbol of an object file
# A number's type, an array's (dtype, dimensions), a tuple's (type, kinds), or a Known itself.
Kind = Any
_Function = TypeVar("_Function", bound=Callable[..., Any])
_ONE_AT_A_TIME = threading.Lock()


def helper(function: _Function) -> _Function:
    """Let kernels call a function. From Python it runs as it stands."""
    # The source is read now, since the file may be another by the time it is compiled.
    vars(function)["source_lines"] = linecache.getlines(function.__code__.co_filename)
    return function


@dataclass(frozen=True)
class Known:
    """An argument that is compiled into the code: a row of values."""

    dtype: np.dtype[Any]
    data: bytes

    @classmethod
    def of(cls, values: np.ndarray) -> "Known":
        return cls(values.dtype, values.tobytes())


def unrolled(start: int, stop: int) -> range:
    """A range whose turns are written out one by one, if its ends are known beforehand."""
    return range(start, stop)


def call_kernel(address: int, *arguments: Any) -> None:
    """Call one kernel from another, so that each is compiled by itself."""
    words: list[int | float] = []
    _flatten(arguments, words)
    _prototype(words)(address)(*words)


class Kernel:
    def __init__(self, function: Callable[..., int | None]) -> None:
        self.function = helper(function)
        self._loaded: dict[tuple[Kind, ...], Any] = {}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> int:
        words: list[int | float] = []
        return int(self._for(arguments, words)(*words))

    def address(self, *arguments: Any) -> int:
        """For `call_kernel`, with arguments of the same kinds. It leaves out those Known."""
        return ctypes.cast(self._for(arguments, []), ctypes.c_void_p).value or 0

    def _for(self, arguments: tuple[Any, ...], words: list[int | float]) -> Any:
        kinds = tuple([_flatten(argument, words) for argument in arguments])
        if kinds not in self._loaded:
            with _ONE_AT_A_TIME:  # and only once: an address must stay good
                if kinds not in self._loaded:
                    self._loaded[kinds] = _link(self.machine_code(kinds), words)
        return self._loaded[kinds]

    def machine_code(self, kinds: tuple[Kind, ...]) -> bytes:
        name = self.function.__name__
        facts = [_toolchain(), *_describe((self.function, kinds), set())]
        key = f"{name.strip('_')}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
        if (code := read_entry(key)) is None:
            from finco_mpi.kernels.compiler.entry import machine_code

            code = machine_code(self.function, kinds, ENTRY, _target_machine())
            write_entry(key, code)
        return code


compiled = Kernel


class Kept:
    """An argument that goes unchanged to many calls, and so is taken apart only once."""

    def __init__(self, value: Any) -> None:
        self.value = value  # which owns the memory
        self.words: list[int | float] = []
        self.kind = _flatten(value, self.words)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.value,)


def _flatten(value: Any, words: list[int | float]) -> Kind:
    """Append the machine words that stand for a value, and say how to read them."""
    if (kind := type(value)) is float or kind is int:  # the commonest, and so first
        words.append(value)
        return kind
    if kind is Kept:
        words += value.words
        return value.kind
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("a kernel takes only C-contiguous arrays")
        words += (value.ctypes.data, *value.shape)
        return value.dtype, value.ndim
    if isinstance(value, tuple):
        return type(value), tuple([_flatten(part, words) for part in value])
    if isinstance(value, float):
        words.append(float(value))
        return float
    if isinstance(value, complex):
        words += (float(value.real), float(value.imag))
        return complex
    if isinstance(value, bool | np.bool_):
        words.append(int(value))
        return bool
    if isinstance(value, Known):
        return value
    words.append(value.__index__())
    return int


def _describe(value: Any, seen: set[Any]) -> Iterator[Any]:
    """All that the machine code depends on, so that an entry of the cache is never stale."""
    if hasattr(value, "source_lines"):
        if value not in seen:
            seen.add(value)
            code = value.__code__
            yield code.co_code, code.co_consts, code.co_names, value.__defaults__
            scopes = [value.__globals__]
            for name in code.co_names:
                for used in [scope[name] for scope in scopes if name in scope]:
                    if not isinstance(used, ModuleType):
                        yield from _describe(used, seen)
                    elif used.__name__.startswith("finco_mpi"):
                        scopes.append(vars(used))
    elif isinstance(value, FunctionType):  # one that the compiler knows
        yield value.__qualname__
    elif isinstance(value, tuple):
        yield len(value)
        for part in value:
            yield from _describe(part, seen)
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif isinstance(value, np.ndarray):
        yield value.shape, value.tobytes()
    else:
        yield repr(value), getattr(value, "_fields", None)


@cache
def _toolchain() -> list[Any]:
    import llvmlite.binding as llvm

    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("compiler/*.py"))]
    return [
        hashlib.sha256(b"".join(sources)).digest(),
        LANES,
        llvm.llvm_version_info,
        llvm.get_process_triple(),
        _processor(),
    ]


@cache
def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system lists its features
        return llvm.get_host_cpu_name(), ""


def _target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, reloc="pic", jit=True)


def _link(code: bytes, words: list[int | float]) -> Any:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = _prototype(words)(engine.get_function_address(ENTRY))
    function.engine = engine  # which owns the code
    return function


def _prototype(words: list[int | float]) -> Any:
    forms = [ctypes.c_double if isinstance(word, float) else ctypes.c_int64 for word in words]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *forms)
