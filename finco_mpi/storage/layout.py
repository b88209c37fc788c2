"""Names and conventions of the result file, shared by its writers and its reader."""

from typing import Any

import h5py

FORMAT_VERSION = 1

# Every other group at the root is one of the method's tables.
FIXED_GROUPS = ("diagnostics", "dropped", "reference", "trajectories", "warnings")
ROW = "row"  # the dimension of a table's columns

# netCDF's mark for a dimension that has no coordinate.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."


def label(dataset: h5py.Dataset, *scales: h5py.Dataset) -> h5py.Dataset:
    """Name the axes, which is what lets xarray open the file."""
    for axis, scale in zip(dataset.dims, scales, strict=True):
        axis.attach_scale(scale)
    return dataset


def add_row_dimension(group: h5py.Group, rows: int) -> h5py.Dataset:
    scale = group.create_dataset(ROW, (rows,), "f4")  # never written, so it takes no space
    scale.make_scale(f"{_BARE_DIMENSION}{rows:10d}")
    return scale


def columns(group: h5py.Group) -> dict[str, Any]:
    return {name: dataset for name, dataset in group.items() if name != ROW}
