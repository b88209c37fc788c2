"""Compile with numba, through a disk cache that is never stale and never required."""

import hashlib
import importlib.util
import pickle
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba

from finco_mpi.kernels.cache import cache_directory, scratch_directory

# Without numba's runtime, kernels cannot allocate, and pay nothing for reference counts.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}

# For functions that are compiled into their callers.
_INLINE: dict[str, Any] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
helper: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(**_INLINE, **OPTIONS)


@cache
def _build_directory() -> Path:
    # numba notices an edit to a function's own file, but not to the helpers that it calls.
    key = hashlib.sha256(f"{numba.__version__} {sys.version} {llvm.get_host_cpu_name()}".encode())
    for name in (
        "kernels/jit",
        "kernels/lanes",
        "kernels/series",
        "trajectories/state",
        "trajectories/steering",
    ):
        key.update((Path(__file__).parents[1] / f"{name}.py").read_bytes())
    return cache_directory() / key.hexdigest()[:16]


def compiled(signature: Any, *, callback: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile now, or load from the cache. A callback is a C function, for other kernels."""

    def decorate(function: Callable[..., Any]) -> Any:
        jit = numba.cfunc if callback else numba.njit
        previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(_build_directory())  # type: ignore[attr-defined]
        try:
            return jit(signature, cache=True, **OPTIONS)(function)
        except (OSError, RuntimeError, EOFError, pickle.UnpicklingError):
            return jit(signature, **OPTIONS)(function)  # a full, read-only or damaged cache
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]

    return decorate


@cache
def load_generated(source: str) -> ModuleType:
    """Import generated source from a file, which numba needs in order to cache it."""
    name = "finco_kernel_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    try:
        path = _publish(_build_directory() / f"{name}.py", source)
    except OSError:
        path = _publish(scratch_directory() / f"{name}.py", source)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _publish(path: Path, source: str) -> Path:
    if not path.exists() or path.read_bytes() != source.encode():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")  # process ids repeat across nodes
        try:
            draft.write_text(source)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path
