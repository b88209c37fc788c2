"""A result that lives in memory, as the bytes of a file and the arrays of its quantities."""

import io

import h5py

from finco_mpi.storage.quantities import Held
from finco_mpi.storage.trajectory_writer import write_table_of_trajectories
from finco_mpi.storage.writer import Outcome, write_outcome
from finco_mpi.work import Table


def make_image(outcome: Outcome, trajectories: list[Table]) -> tuple[bytes, Held]:
    """The quantities are kept out of the file, since HDF5 would hold further copies of them."""
    buffer, held = io.BytesIO(), Held()
    with h5py.File(buffer, "w") as file:
        write_outcome(file, outcome, held)
        if outcome.run.output.trajectories:
            write_table_of_trajectories(file, trajectories)
    return buffer.getvalue(), held
