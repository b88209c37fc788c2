"""Run a problem and score it against the split operator, for the accuracy scripts."""

import logging
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import finco_mpi

HERMAN_KLUK = ("method.name=herman-kluk",)

logging.getLogger("finco_mpi").setLevel(logging.ERROR)  # the tables show the estimates instead


@dataclass(frozen=True)
class Outcome:
    psi: NDArray[np.complex128]
    trajectories: NDArray[np.int64]
    diagnostics: dict[str, NDArray[np.float64]]

    def error(self, exact: "Outcome") -> NDArray[np.float64]:
        return np.linalg.norm(self.psi - exact.psi, axis=1) / np.linalg.norm(exact.psi, axis=1)


def solve(text: str, *overrides: str) -> Outcome:
    """`text` is a run file's."""
    problem = finco_mpi.parse_run(text, overrides)
    with (
        tempfile.TemporaryDirectory() as folder,
        finco_mpi.run(problem, Path(folder, "result.h5")) as result,
    ):
        return Outcome(result.psi[:], result.trajectory_count, dict(result.diagnostics))


def exactly(text: str, *overrides: str) -> Outcome:
    return solve(text, *overrides, "method.name=split-operator")


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(titles: Sequence[str]) -> None:
    print()
    print_row(titles)
    print("|---|" + "---:|" * (len(titles) - 1))
