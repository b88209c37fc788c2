"""The probability density, one panel for each time and surface."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from finco_mpi.errors import InputError
from finco_mpi.plots import style
from finco_mpi.plots.panels import lay_out
from finco_mpi.plots.profiles import Profiles
from finco_mpi.storage.result import Result

OTHER_LINES = [(style.RED, "--"), (style.GREEN, "-."), (style.ORANGE, ":")]


def plot_density(result: Result, others: Mapping[str, ArrayLike] | None = None) -> Figure:
    """|psi|^2 over the stored reference, at up to twelve times spread over the run.

    `others` names more wavefunctions to draw, each shaped like `result.psi`. A result without
    psi shows its density, or else its projection.
    """
    return plot_profiles(Profiles.in_position(result), others)


def plot_profiles(profiles: Profiles, others: Mapping[str, ArrayLike] | None = None) -> Figure:
    shape = profiles.result.arrays[profiles.name].shape
    extra = {label: np.asarray(values) for label, values in (others or {}).items()}
    for label, values in extra.items():
        if values.shape != shape:
            raise InputError(
                f"{label!r} has shape {values.shape}; give {shape}, as {profiles.name}"
            )
    figure, panels = lay_out(
        profiles.result, profiles.surfaces, profiles.axis_label, profiles.label
    )
    for axes, row, surface, letter in panels:
        profiles.draw(axes, row, surface, letter)
        for (label, values), (colour, dashes) in zip(extra.items(), cycle(OTHER_LINES)):
            density = np.atleast_2d(profiles.density_of(values[row]))[surface]
            axes.plot(profiles.axis, density, color=colour, ls=dashes, lw=1.1, label=label)
        axes.set_ylim(bottom=0)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    return figure
