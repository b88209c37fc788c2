"""Write everything of the result but the trajectories. For rank 0 alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from finco_mpi.problem.model import Output
from finco_mpi.storage.draft import open_draft
from finco_mpi.storage.layout import FIXED_GROUPS, FORMAT_VERSION, add_row_dimension, label
from finco_mpi.storage.spool import joined
from finco_mpi.version import VERSION
from finco_mpi.work import Frame, Table

Frames = Iterable[tuple[float, Frame]]  # one for each distinct time, in increasing order

NOT_FINITE = "psi holds values that are not finite: do not use it"


def write_frames(
    path: Path, output: Output, attributes: dict[str, Any], frames: Frames, reference: Frames | None
) -> None:
    with open_draft(path, "w") as file:
        file.attrs.update(attributes, format_version=FORMAT_VERSION, program_version=VERSION)
        if output.period is not None:
            file.attrs["period"] = output.period
        for name, values in (("t", output.times), ("x", output.x)):
            scale = file.create_dataset(name, data=values, dtype=np.float64)
            scale.make_scale(name)
            scale.attrs["units"] = "a.u."
        warnings = _write_result(file, output.times, frames)
        if reference is not None:
            warnings += _write_reference(file, output.times, reference)
        warnings.sort(key=lambda warning: warning[0])
        columns: Table = {
            "t": np.array([t for t, _ in warnings], np.float64),
            "message": np.array([text for _, text in warnings], h5py.string_dtype()),
        }
        _write_table(file, "warnings", columns)


def _write_result(
    file: h5py.File, times: NDArray[np.float64], frames: Frames
) -> list[tuple[float, str]]:
    psi = _create_psi(file)
    counts = np.zeros(len(times), np.int64)
    series: dict[str, dict[str, NDArray[Any]]] = {
        "diagnostics": defaultdict(lambda: np.full(len(times), np.nan)),
        "dropped": defaultdict(lambda: np.zeros(len(times), np.int64)),
    }
    tables, warnings = defaultdict(list), []
    for t, frame, rows in _placed(times, frames):
        for row in rows:
            psi[row] = frame.psi
        counts[rows] = frame.trajectory_count
        for kind, values in (("diagnostics", frame.diagnostics), ("dropped", frame.dropped)):
            for name, value in values.items():
                series[kind][name][rows] = value
        for name, table in frame.tables.items():
            if table:
                tables[name].append({"t": np.full(len(next(iter(table.values()))), t)} | table)
        warnings += [(t, text) for text in _warnings(frame)]
    label(file.create_dataset("trajectory_count", data=counts), file["t"])
    for kind, named in series.items():
        group = file.create_group(kind, track_order=True)
        for name, column in named.items():
            label(group.create_dataset(name, data=column), file["t"])
    for name, parts in tables.items():
        if name in FIXED_GROUPS:
            raise ValueError(f"a table may not be named {name!r}")
        _write_table(file, name, joined(parts))
    return warnings


def _write_reference(
    file: h5py.File, times: NDArray[np.float64], frames: Frames
) -> list[tuple[float, str]]:
    group = file.create_group("reference")
    psi, errors, warnings = _create_psi(group), np.empty(len(times)), []
    for t, frame, rows in _placed(times, frames):
        for row in rows:
            psi[row] = frame.psi
        with np.errstate(all="ignore"):
            difference = np.linalg.norm(file["psi"][rows[0]] - frame.psi)
            errors[rows] = difference / np.linalg.norm(frame.psi)
        warnings += [(t, f"reference: {text}") for text in _warnings(frame)]
    label(group.create_dataset("error", data=errors), file["t"])
    return warnings


def _placed(
    times: NDArray[np.float64], frames: Frames
) -> Iterator[tuple[float, Frame, NDArray[np.intp]]]:
    """Each frame with the rows at which its time was asked for."""
    order = np.argsort(times, kind="stable")
    distinct, starts = np.unique(times[order], return_index=True)
    for (t, frame), asked, rows in zip(frames, distinct, np.split(order, starts[1:]), strict=True):
        if t != asked:
            raise ValueError(f"got a frame for t = {t}, expected t = {asked}")
        yield t, frame, rows


def _warnings(frame: Frame) -> tuple[str, ...]:
    return frame.warnings if np.isfinite(frame.psi).all() else (*frame.warnings, NOT_FINITE)


def _create_psi(group: h5py.Group) -> h5py.Dataset:
    t, x = group.file["t"], group.file["x"]
    return label(group.create_dataset("psi", (len(t), len(x)), np.complex128), t, x)


def _write_table(file: h5py.File, name: str, table: Table) -> None:
    group = file.create_group(name, track_order=True)
    row = add_row_dimension(group, len(table["t"]))
    for column, values in table.items():
        label(group.create_dataset(column, data=values), row)
