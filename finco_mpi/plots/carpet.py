"""The probability density over space and time."""

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from finco_mpi.plots import style
from finco_mpi.storage.result import Result

MOST_PIXELS = 1200  # along each axis
FEWEST_TIMES = 8


def plot_carpet(result: Result) -> Figure:
    """|psi|^2 with time to the right, on a square-root scale that shows the faint parts."""
    rows = style.shown_rows(result, MOST_PIXELS, FEWEST_TIMES)
    starts = np.arange(0, len(result.x), -(-len(result.x) // MOST_PIXELS))
    sizes = np.diff(starts, append=len(result.x))

    def binned(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts) / sizes

    density = np.column_stack([binned(abs(result.psi[row]) ** 2) for row in rows])
    unit, label = style.time_axis(result)
    times = result.t[rows] / unit
    figure = Figure(figsize=(7.0, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=label, ylabel=style.X_LABEL, xlim=times[[0, -1]])
    mesh = axes.pcolormesh(
        times, binned(result.x), density, cmap="magma_r", norm=PowerNorm(0.5, 0), rasterized=True
    )
    style.dress(axes, style.method_title(result))
    if result.warnings:
        axes.set_title("has warnings", loc="right", fontsize=9, color=style.RED)
    figure.colorbar(mesh, label=style.DENSITY_LABEL, pad=0.02)
    return figure
