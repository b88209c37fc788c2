"""A result that lives in memory, as the bytes that its file would have."""

import io

import h5py

from finco_mpi.storage.trajectory_writer import write_table_of_trajectories
from finco_mpi.storage.writer import Outcome, write_outcome
from finco_mpi.work import Table


def make_image(outcome: Outcome, trajectories: list[Table]) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        write_outcome(file, outcome)
        if outcome.run.output.trajectories:
            write_table_of_trajectories(file, trajectories)
    return buffer.getvalue()
