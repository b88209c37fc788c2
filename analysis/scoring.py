"""Run a problem and score it against the split operator, for the accuracy scripts."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import finco_mpi
from finco_mpi import Result

EMPTY = 1e-3  # of the fullest surface's norm
HERMAN_KLUK = ("method.name=herman-kluk",)

logging.getLogger("finco_mpi").setLevel(logging.ERROR)  # the tables show the estimates instead


def solve(text: str, *overrides: str) -> Result:
    """`text` is a run file's."""
    return finco_mpi.solve(finco_mpi.parse_run(text, overrides))


def exactly(text: str, *overrides: str) -> Result:
    return solve(text, *overrides, "method.name=split-operator")


def both(problem: str | dict[str, Any]) -> tuple[Result, Result]:
    """The default method's result and the grid's, for a run file's text or its keys."""
    text = problem if isinstance(problem, str) else finco_mpi.make_run(problem).text
    return solve(text), exactly(text)


def worst_error(result: Result, exact: Result) -> NDArray[np.float64]:
    """At each time, of the worst surface that is not all but empty."""
    psi, truth = (np.reshape(each.psi, (len(each.t), -1, len(each.x))) for each in (result, exact))
    sizes = np.linalg.norm(truth, axis=2)
    sizes = np.maximum(sizes, EMPTY * sizes.max(axis=1, keepdims=True))
    return (np.linalg.norm(psi - truth, axis=2) / sizes).max(axis=1)


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(titles: Sequence[str]) -> None:
    print()
    print_row(titles)
    print("|---|" + "---:|" * (len(titles) - 1))
