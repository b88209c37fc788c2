"""Read a result file. Needs no MPI, and reads large parts only when asked."""

import json
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from finco_mpi.errors import InputError
from finco_mpi.problem.model import Run
from finco_mpi.runfile import make_run
from finco_mpi.storage.layout import FIXED_GROUPS, FORMAT_VERSION, columns
from finco_mpi.work import Table

if TYPE_CHECKING:
    import xarray


class TimedWarning(NamedTuple):
    t: float
    message: str


class Wavefunctions:
    """A (t, x) array that stays on disk: index it for a part, or `np.asarray` it for all."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self.shape: tuple[int, int] = dataset.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[np.complex128]:
        return self._dataset[index]

    def __iter__(self) -> Iterator[NDArray[np.complex128]]:
        return (self[row] for row in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)


class Reference(NamedTuple):
    """The split-operator solution, and the result's relative L2 error against it."""

    psi: Wavefunctions
    error: NDArray[np.float64]


class Result:
    """An open result file. Arrays over time follow `t`, which is in the run file's order."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self._file = path, file
        self.x: NDArray[np.float64] = file["x"][:]
        self.t: NDArray[np.float64] = file["t"][:]
        self.psi = Wavefunctions(file["psi"])
        self.trajectory_count: NDArray[np.int64] = file["trajectory_count"][:]
        self.diagnostics: dict[str, NDArray[np.float64]] = _read(file["diagnostics"])
        self.dropped: dict[str, NDArray[np.int64]] = _read(file["dropped"])
        texts = file["warnings/message"].asstr()[:]
        self.warnings = tuple(map(TimedWarning, file["warnings/t"][:].tolist(), texts))
        self.reference: Reference | None = None
        if "reference" in file:
            psi, error = file["reference/psi"], file["reference/error"]
            self.reference = Reference(Wavefunctions(psi), error[:])
        self.has_trajectories: bool = "trajectories" in file
        attributes = file.attrs
        self.run_text: str = attributes["run_file"]
        self.settings: dict[str, Any] = json.loads(attributes["settings"])
        self.chosen_settings: dict[str, Any] = json.loads(attributes["chosen_settings"])
        self.method: str = attributes["method"]
        self.period = float(attributes["period"]) if "period" in attributes else None
        self.program_version: str = attributes["program_version"]
        self.ranks = int(attributes["ranks"])

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The method's short tables, such as "caustics". Each has a column "t"."""
        return {
            name: _read(item)
            for name, item in self._file.items()
            if isinstance(item, h5py.Group) and name not in FIXED_GROUPS
        }

    @cached_property
    def problem(self) -> Run:
        """The run that made this result, with every override in place."""
        return make_run(self.settings)

    def trajectory_rows(self, time_index: int) -> range:
        """The rows of /trajectories that belong to `t[time_index]`."""
        if not self.has_trajectories:
            raise InputError(
                f"{self.path} holds no trajectories: run with output.trajectories = true"
            )
        if not (isinstance(time_index, Integral) and -len(self.t) <= time_index < len(self.t)):
            raise InputError(
                f"{self.path} has no time of index {time_index!r}: "
                f"give a whole number from 0 to {len(self.t) - 1}"
            )
        return range(*(int(self._file[f"trajectory_{e}"][time_index]) for e in ("start", "stop")))

    def trajectories(
        self, time_index: int, names: Sequence[str] | None = None, *, rows: int = 2**16
    ) -> Iterator[Table]:
        """The trajectories stored for `t[time_index]`, in the file's order, `rows` at a time."""
        span = self.trajectory_rows(time_index)
        datasets = columns(self._file["trajectories"])
        if unknown := set(names or ()) - datasets.keys():
            raise InputError(f"no trajectory column {min(unknown)!r}; there are {list(datasets)}")
        parts = (slice(first, min(first + rows, span.stop)) for first in span[::rows])
        return ({name: datasets[name][part] for name in names or datasets} for part in parts)

    def to_xarray(self) -> "xarray.Dataset":
        """Everything that lies on t and x, in memory. Needs the `xarray` extra."""
        import xarray

        variables: dict[str, Any] = {
            "psi": (("t", "x"), self.psi[:]),
            "trajectory_count": ("t", self.trajectory_count),
        }
        variables |= {name: ("t", values) for name, values in self.diagnostics.items()}
        variables |= {f"dropped_{name}": ("t", values) for name, values in self.dropped.items()}
        if self.reference is not None:
            variables["reference_psi"] = ("t", "x"), self.reference.psi[:]
            variables["reference_error"] = "t", self.reference.error
        return xarray.Dataset(variables, {"t": self.t, "x": self.x}, dict(self._file.attrs))

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.method}, {len(self.t)} times, {len(self.x)} points>"


def open_result(path: str | os.PathLike[str]) -> Result:
    path = Path(path)
    if not path.is_file():
        stopped = path.parent.joinpath(f"{path.name}.checkpoint").is_dir()
        hint = "; its run has not finished (see `finco run --resume`)" if stopped else ""
        raise InputError(f"there is no result file {path}{hint}")
    try:
        file = _open(path)
        version = file.attrs["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this program reads up to "
                f"{FORMAT_VERSION}: upgrade finco-mpi"
            )
        return Result(path, file)
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is not a readable finco result: {error}") from error


def _open(path: Path) -> h5py.File:
    # The default first: HDF5 refuses to open one file twice with different locking.
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


def _read(group: h5py.Group) -> Table:
    return {name: dataset[:] for name, dataset in columns(group).items()}


def describe_hdf5() -> str:
    return f"HDF5 {h5py.version.hdf5_version} through h5py {h5py.version.version}"
