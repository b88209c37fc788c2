"""The probability density, one panel for each time."""

from collections.abc import Mapping
from itertools import cycle
from math import ceil
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from finco_mpi.errors import InputError
from finco_mpi.plots import style
from finco_mpi.storage.result import Result

MOST_PANELS = 12
OTHER_LINES = [(style.RED, "--"), (style.GREEN, "-."), (style.ORANGE, ":")]


def plot_density(result: Result, others: Mapping[str, ArrayLike] | None = None) -> Figure:
    """|psi|^2 over the stored reference, at up to twelve times spread over the run.

    `others` names more wavefunctions to draw, each shaped like `result.psi`.
    """
    extra = {label: np.asarray(psi) for label, psi in (others or {}).items()}
    for label, psi in extra.items():
        if psi.shape != result.psi.shape:
            raise InputError(f"{label!r} has shape {psi.shape}; give {result.psi.shape}, as psi")
    shown = style.shown_rows(result, MOST_PANELS)
    columns = 1 if len(shown) == 1 else 2 if len(shown) <= 8 else 3
    rows = ceil(len(shown) / columns)
    size = ({1: 4.8, 2: 7.0, 3: 9.5}[columns], 1.0 + 1.8 * rows + 0.5 * (columns == 1))
    figure = Figure(figsize=size, layout="constrained")
    for number, row in enumerate(shown):
        axes = figure.add_subplot(rows, columns, number + 1)
        draw_density(axes, result, row, f"({ascii_lowercase[number]}) ")
        for (label, psi), (colour, dashes) in zip(extra.items(), cycle(OTHER_LINES)):
            axes.plot(result.x, abs(psi[row]) ** 2, color=colour, ls=dashes, lw=1.1, label=label)
        axes.set_ylim(bottom=0)
        if number % columns == 0:
            axes.set_ylabel(style.DENSITY_LABEL)
        if number + columns >= len(shown):
            axes.set_xlabel(style.X_LABEL)
        else:
            axes.tick_params(labelbottom=False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns + 1, frameon=False)
    return figure


def draw_density(axes: Axes, result: Result, row: int, prefix: str = "") -> None:
    notes = []
    if result.reference is not None:
        exact = abs(result.reference.psi[row]) ** 2
        axes.fill_between(result.x, exact, fc="0.85", ec="0.45", lw=0.7, label="split operator")
        notes.append(f"error {result.reference.error[row]:.2g}")
    density = abs(result.psi[row]) ** 2
    axes.plot(result.x, density, color=style.BLUE, lw=1.2, label=style.method_title(result))
    warned = any(warning.t == result.t[row] for warning in result.warnings)
    if warned:
        notes.append("has warnings")
    style.dress(axes, prefix + style.time_label(result, row))
    axes.set_title(", ".join(notes), loc="right", fontsize=9, color=style.RED if warned else "0.3")
    axes.margins(x=0)
    axes.locator_params(axis="y", nbins=4)
