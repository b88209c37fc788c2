"""Each tabulated curve beside its fit."""

import numpy as np
from matplotlib.figure import Figure

from finco_mpi.observables.display import Display
from finco_mpi.plots import style
from finco_mpi.problem.model import Run

POINTS = 600


def plot_fit(run: Run, display: Display) -> Figure:
    """Above, the rows and the fit; below, their difference where the packet goes (shaded)."""
    tables, length, energy = run.system.tables, display.length, display.energy
    figure = Figure(figsize=(1.0 + 3.6 * len(tables), 4.6), layout="constrained")
    panels = figure.subplots(2, len(tables), sharex="col", squeeze=False, height_ratios=(2, 1))
    for (name, table), (above, below) in zip(tables.items(), panels.T, strict=True):
        low, high = table.fitted
        inside, x = (
            (low <= table.x) & (table.x <= high),
            np.linspace(table.x[0], table.x[-1], POINTS),
        )
        rows = table.x / length.size, table.values / energy.size
        above.plot(*rows, "o", color="0.5", ms=2.5, label="table")
        above.set_ylim(above.get_ylim())  # far from the packet, the fit may go anywhere
        above.plot(x / length.size, table.fit(x).real / energy.size, color=style.BLUE, label="fit")
        misses = (table.values - table.fit(table.x).real) / energy.size
        below.axhline(0, color=style.BLUE, lw=0.8)
        below.plot(rows[0][inside], misses[inside], "o", color=style.RED, ms=2.5)
        for axes in (above, below):
            axes.axvspan(low / length.size, high / length.size, color="0.93", zorder=0)
        style.dress(above, name)
        style.dress(below, f"r.m.s. residual {table.residual / energy.size:.2g}")
        below.set_xlabel(style.labelled(run.system.coordinates[0], length))
    panels[0, 0].legend(frameon=False, fontsize=9)
    panels[0, 0].set_ylabel(style.labelled("value", energy))
    panels[1, 0].set_ylabel(style.labelled("table − fit", energy))
    return figure
