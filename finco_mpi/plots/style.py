"""What the figures share."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from finco_mpi.errors import InputError
from finco_mpi.storage.result import Result

BLUE, RED, ORANGE, GREEN = "#0b5cad", "#b3261e", "#e08a00", "#1b7f4b"
X_LABEL, DENSITY_LABEL = "$x$ (a.u.)", r"$|\psi(x,t)|^2$ (a.u.)"
METHOD_TITLES = {"finco": "FINCO", "herman-kluk": "Herman–Kluk"}


def method_title(result: Result) -> str:
    return METHOD_TITLES.get(result.method, result.method.replace("-", " "))


def time_label(result: Result, row: int) -> str:
    if result.period is None:
        return f"$t$ = {result.t[row]:.5g} a.u."
    return rf"$t$ = {result.t[row] / result.period:.4g} $T_\mathrm{{cl}}$"


def time_axis(result: Result) -> tuple[float, str]:
    """The unit in which to show times, and the axis's label."""
    if result.period is None:
        return 1.0, "$t$ (a.u.)"
    return result.period, r"$t\,/\,T_\mathrm{cl}$"


def shown_rows(result: Result, most: int, fewest: int = 1) -> NDArray[np.intp]:
    """Rows of distinct times in increasing order, spread over the run."""
    _, rows = np.unique(result.t, return_index=True)
    if len(rows) < fewest:
        raise InputError(
            f"this picture needs at least {fewest} times, and {result.source} has {len(rows)}. "
            "Run with output.times (or periods) = { min = 0, max = ..., points = ... }."
        )
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]


def dress(axes: Axes, title: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.tick_params(direction="in", top=True, right=True, labelsize=9)
