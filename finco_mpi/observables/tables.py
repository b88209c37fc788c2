"""A result's quantities as tables of columns, in atomic units."""

from collections.abc import Iterator, Sequence

import numpy as np

from finco_mpi.observables import frames
from finco_mpi.storage.layout import QUANTITY_AXES
from finco_mpi.storage.result import Result
from finco_mpi.work import Table


def on_x(result: Result, names: Sequence[str] = ()) -> Iterator[Table]:
    """One piece for each time. By default all that lies on x or, if nothing does, all the rest."""
    names = names or [name for name in result.arrays if "x" in QUANTITY_AXES[name]]
    if not names:
        yield over_time(result, list(result.arrays))
        return
    frames.pass_on_warnings(result)
    for row, t in enumerate(result.t):
        piece = {"t": np.full(len(result.x), t), "x": result.x}
        for name in names:
            piece |= by_surface(name, getattr(result, name)[row].T)
        yield piece


def over_time(result: Result, names: Sequence[str]) -> Table:
    frames.pass_on_warnings(result)
    table = {"t": result.t}
    for name in names:
        table |= by_surface(name, getattr(result, name))
    return table


def by_surface(name: str, values: np.ndarray) -> Table:
    """One column or, if there is a second axis, NAME_0, NAME_1 and so on."""
    if values.ndim == 1:
        return {name: values}
    return {f"{name}_{surface}": column for surface, column in enumerate(values.T)}
