"""A whole kernel: from its function and the kinds of its arguments to an object file."""

from typing import Any

import llvmlite.binding as llvm
import numpy as np

from finco_mpi.kernels.compiler.code import Code
from finco_mpi.kernels.compiler.memory import Array
from finco_mpi.kernels.compiler.numbers import INT, REAL, Complex, Number, lift, truth
from finco_mpi.kernels.compiler.statements import inline
from finco_mpi.kernels.jit import Known


def machine_code(function: Any, kinds: tuple[Any, ...], symbol: str, machine: Any) -> bytes:
    """The C function `symbol` takes the machine words that `jit` makes of the arguments."""
    code, words = Code(), []

    def word(kind: str) -> Number:
        words.append(Number(code, kind, 1, "%" + code.name()))
        return words[-1]

    def argument(kind: Any) -> Any:
        if isinstance(kind, Known):
            return np.frombuffer(kind.data, kind.dtype)
        if kind is complex:
            return Complex(word(REAL), word(REAL))
        if isinstance(kind, type):
            return truth(word(INT)) if kind is bool else word(REAL if kind is float else INT)
        form, parts = kind
        if isinstance(parts, int):
            return Array(word("ptr"), form, tuple(word(INT) for _ in range(parts)))
        return tuple.__new__(form, map(argument, parts))

    result = inline(code, function, [*map(argument, kinds)])
    code.do(f"ret {lift(code, 0 if result is None else result).widened(INT, 1)}")
    module = llvm.parse_assembly(code.text(f"i64 @{symbol}({', '.join(map(str, words))}) nounwind"))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))
