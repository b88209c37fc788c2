"""How much arithmetic the kernel does, in which instructions, and how much the core could do."""

import ctypes
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType, SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from finco_mpi.trajectories.codegen import Program

from finco_mpi.kernels import series
from finco_mpi.kernels.jit import OPTIONS, load_generated
from finco_mpi.trajectories.integrator import Integrator
from finco_mpi.trajectories.state import TIME

CHAINS = 12  # enough to hide a multiply-add's latency, and few enough for 16 registers
LOOPS = 10_000_000


def operations_a_step(program: Program) -> int:
    """Real additions and multiplications of one lane, in expanding its series and summing them.

    The generated source runs as plain Python on numbers that only count. What is done lane by
    lane (step control, the phase, exponentials) takes time but is not counted.
    """
    total = 0

    def spend(operations: int) -> "Counted":
        nonlocal total
        total += operations
        return Counted()

    class Counted:
        def __add__(self, _other: object) -> "Counted":
            return spend(2)

        __rmul__ = __add__

    names: dict[str, Any] = {"ORDER": series.ORDER, "LANES": 0}
    names |= dict.fromkeys(("load", "store", "spread"), lambda *_: Counted())
    names["multiply_add"] = lambda *_: spend(8)
    for name, helper in vars(series).items():
        if hasattr(helper, "py_func"):
            names[name] = FunctionType(helper.py_func.__code__, names)
    expand = load_generated(program.source).expand.__wrapped__
    FunctionType(expand.__code__, names)(None, program.constants)
    for _evolved_column in range(TIME):
        names["evaluate"](None, 0, Counted())
    return total


def multiply_add_instructions(program: Program) -> tuple[int, int, str]:
    """The packed and the scalar ones in the recurrences' assembly, and the packed ones' kind."""
    module = load_generated(program.source)
    # Code from the cache has no listing, so it is compiled again.
    jit = numba.njit(module.SIGNATURE, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
    (assembly,) = jit(module.expand.__wrapped__).inspect_asm().values()
    packed = re.findall(r"vfn?m(?:add|sub)\d+pd.*([xyz]mm)|fml[as]\b.*(\.2d)", assembly)
    scalar = re.findall(r"vfn?m(?:add|sub)\d+sd|\bfn?m(?:add|sub)\s+d", assembly)
    return len(packed), len(scalar), ", ".join(sorted({"".join(kind) for kind in packed}))


@contextmanager
def counting_expansions(integrator: Integrator) -> Iterator[list[int]]:
    """Yields a list whose one item counts the kernel's calls. This slows them."""
    prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    kernel, calls = integrator.kernel, [0]
    expand = prototype(kernel.address)

    @prototype
    def counted(table: int, constants: int) -> None:
        calls[0] += 1
        expand(table, constants)

    integrator.kernel = SimpleNamespace(address=ctypes.cast(counted, ctypes.c_void_p).value)
    try:
        yield calls
    finally:
        integrator.kernel = kernel


def peak_rate() -> float:
    """Operations a second, of a loop of multiply-adds that never leaves the registers."""
    return max(_loop_rate(width) for width in (2, 4, 8))


def _loop_rate(width: int) -> float:
    machine = llvm.Target.from_default_triple().create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=3, jit=True
    )
    with llvm.create_mcjit_compiler(llvm.parse_assembly(_loop_source(width)), machine) as engine:
        engine.finalize_object()
        loop = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("loop"))
        rates = []
        for _ in range(5):
            memory, started = (ctypes.c_double * width)(*[0.5] * width), time.perf_counter()
            loop(memory)
            rates.append(2 * width * CHAINS * LOOPS / (time.perf_counter() - started))
    return max(rates)


def _loop_source(width: int) -> str:
    """Volatile loads and stores keep the compiler from merging the chains or dropping them."""
    vector, fma = f"<{width} x double>", f"@llvm.fma.v{width}f64"

    def each(line: str) -> str:
        return "\n".join(line.replace("#", str(chain)) for chain in range(CHAINS))

    return f"""
        declare {vector} {fma}({vector}, {vector}, {vector})
        define void @loop({vector}* %memory) {{
        entry:
            %half = load volatile {vector}, {vector}* %memory, align 8
            {each(f"%first# = load volatile {vector}, {vector}* %memory, align 8")}
            br label %again
        again:
            %count = phi i64 [{LOOPS}, %entry], [%left, %again]
            {each(f"%old# = phi {vector} [%first#, %entry], [%new#, %again]")}
            {each(f"%new# = call {vector} {fma}({vector} %old#, {vector} %half, {vector} %half)")}
            %left = sub i64 %count, 1
            %done = icmp eq i64 %left, 0
            br i1 %done, label %end, label %again
        end:
            {each(f"store volatile {vector} %new#, {vector}* %memory, align 8")}
            ret void
        }}"""
