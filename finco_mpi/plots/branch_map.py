"""The branches of the map from q0 to the real axis, and where they need complex time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from finco_mpi.observables.branches import Branches
from finco_mpi.observables.maps import PlaneMap
from finco_mpi.plots import style
from finco_mpi.plots.plane import NO_END, label_plane, show
from finco_mpi.storage.result import Result

SHADE, OPACITY = "#2f8be6", 0.3
WIDTHS = 3.0  # of the initial packet: where |Im q| is shown as white


def plot_branch_map(
    result: Result, time_index: int, plane: PlaneMap, branches: Branches, threshold: float
) -> Figure:
    """`plane` needs its real-time marks. Branches more probable than `threshold` get a colour."""
    figure = Figure(figsize=(9.0, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    initial = result.problem.initial
    greys = colormaps["gray"].with_extremes(bad=NO_END)
    limit = WIDTHS * initial.position_spread
    distance = np.where(np.isnan(plane.q), np.nan, abs(plane.q.imag))
    image = show(left, plane, distance, cmap=greys, vmin=0, vmax=limit)
    assert plane.real_time is not None
    needs_complex = np.where(~plane.real_time & ~np.isnan(plane.q), 1, np.nan)
    show(left, plane, needs_complex, cmap=ListedColormap([SHADE]), alpha=OPACITY)
    (centre,) = left.plot(initial.position, 0, "s", mfc=style.ORANGE, mec="w", ms=6)
    label_plane(left, f"(a) {style.time_label(result, time_index)}")
    bar = left.inset_axes((0, -0.19, 1, 0.035))
    figure.colorbar(image, bar, label=r"|Im $q(t)$| (a.u.)", extend="max", orientation="horizontal")

    count = int(np.sum(branches.probability > threshold))
    _draw_members(right, result, time_index, branches, count)
    right.set(xlim=left.get_xlim(), ylim=left.get_ylim())
    label_plane(right, f"(b) {count} branches above {threshold:g}")
    key = {"needs complex time": Patch(color=SHADE, alpha=OPACITY), "the packet's centre": centre}
    if np.isnan(plane.q).mean() > 1e-3:  # else too few pixels to see
        key["no end point"] = Patch(color=NO_END)
    left.legend(key.values(), key, loc="lower left", fontsize=8, borderaxespad=0.3, handlelength=1)
    return figure


def _draw_members(axes: Axes, result: Result, index: int, branches: Branches, count: int) -> None:
    q0 = np.concatenate([piece["q0"] for piece in result.trajectories(index, ["q0"])])
    palette = colormaps["tab20"](np.r_[0:14:2, 16:20:2, 1:14:2, 17:20:2])  # without its greys
    faint = q0[branches.label >= count]
    axes.plot(faint.real, faint.imag, ".", color="0.7", ms=1.5, mew=0, rasterized=True)
    for number in range(count):
        members, colour = q0[branches.label == number], palette[number % len(palette)]
        label = f"{number}: {branches.probability[number]:.2g}"
        axes.plot(members.real, members.imag, ".", c=colour, ms=2.5, mew=0, label=label)
    axes.legend(
        title="branch: probability",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        markerscale=4,
        handletextpad=0.1,
    )
