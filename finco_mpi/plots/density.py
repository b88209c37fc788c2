"""The probability density, one panel for each time."""

from math import ceil
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from finco_mpi.storage.result import Result

MOST_PANELS = 12
METHOD_TITLES = {"finco": "FINCO", "herman-kluk": "Herman–Kluk"}


def plot_density(result: Result) -> Figure:
    """|psi|^2 over the stored reference, at up to twelve times spread over the run."""
    shown = _shown_rows(result.t)
    columns = 1 if len(shown) == 1 else 2 if len(shown) <= 8 else 3
    rows = ceil(len(shown) / columns)
    size = ({1: 4.8, 2: 7.0, 3: 9.5}[columns], 1.0 + 1.8 * rows + 0.5 * (columns == 1))
    figure = Figure(figsize=size, layout="constrained")
    for number, row in enumerate(shown):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw_panel(axes, result, row, ascii_lowercase[number])
        if number % columns == 0:
            axes.set_ylabel(r"$|\psi(x,t)|^2$ (a.u.)")
        if number + columns >= len(shown):
            axes.set_xlabel("$x$ (a.u.)")
        else:
            axes.tick_params(labelbottom=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _shown_rows(times: NDArray[np.float64]) -> NDArray[np.intp]:
    _, rows = np.unique(times, return_index=True)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_PANELS)).round().astype(int)]


def _draw_panel(axes: Axes, result: Result, row: int, letter: str) -> None:
    notes = []
    if result.reference is not None:
        exact = abs(result.reference.psi[row]) ** 2
        axes.fill_between(result.x, exact, fc="0.85", ec="0.45", lw=0.7, label="split operator")
        notes.append(f"error {result.reference.error[row]:.2g}")
    title = METHOD_TITLES.get(result.method, result.method.replace("-", " "))
    axes.plot(result.x, abs(result.psi[row]) ** 2, color="#0b5cad", lw=1.2, label=title)
    warned = any(warning.t == result.t[row] for warning in result.warnings)
    if warned:
        notes.append("has warnings")
    axes.set_title(f"({letter}) {_time_label(result, row)}", loc="left", fontsize=10)
    axes.set_title(", ".join(notes), loc="right", fontsize=9, color="#b3261e" if warned else "0.3")
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", nbins=4)
    axes.tick_params(direction="in", top=True, right=True, labelsize=9)


def _time_label(result: Result, row: int) -> str:
    if result.period is None:
        return f"$t$ = {result.t[row]:.5g} a.u."
    return rf"$t$ = {result.t[row] / result.period:.4g} $T_\mathrm{{cl}}$"
