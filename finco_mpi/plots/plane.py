"""What pictures of the plane of initial positions share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from finco_mpi.observables.maps import PlaneMap
from finco_mpi.plots import style

NO_END = "#e9e2d0"  # the colour where a trajectory has no end point


def show(axes: Axes, plane: PlaneMap, pixels: np.ndarray, **options: Any) -> Any:
    low, high = plane.q0[0, 0], plane.q0[-1, -1]
    half = abs(plane.q0[0, 1] - low) / 2
    extent = low.real - half, high.real + half, low.imag - half, high.imag + half
    return axes.imshow(pixels, origin="lower", extent=extent, **options)


def label_plane(axes: Axes, title: str) -> None:
    axes.set(xlabel=r"Re $q_0$ (a.u.)", ylabel=r"Im $q_0$ (a.u.)", aspect="equal")
    style.dress(axes, title)
