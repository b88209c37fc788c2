"""Write numbers as CSV."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from finco_mpi.errors import InputError
from finco_mpi.observables import frames
from finco_mpi.storage.result import Result

Columns = Mapping[str, ArrayLike]


def write_csv(path: str | os.PathLike[str], data: Result | Columns | Iterable[Columns]) -> None:
    """Write named columns, a table that comes in pieces, or a result's t, x and ψ.

    A complex column becomes NAME_re and NAME_im. Numbers read back exactly.
    """
    if isinstance(data, Result):
        data = _wavefunction(data)
    draft = Path(f"{path}.{os.getpid()}.partial")
    try:
        with draft.open("w", encoding="utf-8") as file:
            for number, piece in enumerate([data] if isinstance(data, Mapping) else data):
                columns = _real_columns(piece)
                if not number:
                    file.write(",".join(columns) + "\n")
                rows = zip(*(column.tolist() for column in columns.values()), strict=True)
                file.writelines(",".join(map(repr, row)) + "\n" for row in rows)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def _wavefunction(result: Result) -> Iterator[Columns]:
    for rows, block in frames.blocks(result):
        for t, psi in zip(result.t[rows], block, strict=True):
            yield {"t": np.full(len(psi), t), "x": result.x, "psi": psi}


def _real_columns(piece: Columns) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(values) for name, values in piece.items()}
    shapes = {name: values.shape for name, values in arrays.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise InputError(f"CSV columns must be lists of one length, and their shapes are {shapes}")
    columns: dict[str, np.ndarray] = {}
    for name, values in arrays.items():
        if values.dtype.kind not in "biufc" or set(name) & set(',"\r\n'):
            raise InputError(f'CSV column {name!r}: give numbers, and a name without , or "')
        if values.dtype.kind == "c":
            columns |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            columns[name] = values.astype(int) if values.dtype == bool else values
    return columns
