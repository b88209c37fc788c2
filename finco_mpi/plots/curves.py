"""The autocorrelation function beside its spectrum."""

import numpy as np
from matplotlib.figure import Figure

from finco_mpi.observables.correlation import FAINTEST_PEAK, autocorrelation, spectrum
from finco_mpi.plots import style
from finco_mpi.storage.result import Result


def plot_spectrum(result: Result) -> Figure:
    """|<ψ(0)|ψ(t)>| over time, and the spectrum with its peaks marked."""
    lines, order = spectrum(result), np.argsort(result.t)
    unit, label = style.time_axis(result)
    figure = Figure(figsize=(7.0, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(result.t[order] / unit, abs(autocorrelation(result))[order], color=style.BLUE, lw=1)
    left.set(xlabel=label, ylabel=r"$|\langle\psi(0)|\psi(t)\rangle|$", ylim=(0, None))
    left.margins(x=0)
    style.dress(left, "(a) autocorrelation")

    right.plot(lines.energy, lines.intensity, color=style.BLUE, lw=1)
    right.plot(lines.peak_energy, lines.peak_height, "o", color=style.RED, ms=3, label="peaks")
    visible = lines.energy[lines.intensity >= FAINTEST_PEAK / 2 * lines.intensity.max()]
    margin = 0.1 * np.ptp(visible) + lines.resolution
    right.set(xlabel="$E$ (a.u.)", ylabel="population")
    right.set_xlim(visible[0] - margin, visible[-1] + margin)
    right.legend(frameon=False, fontsize=9, handletextpad=0)
    style.dress(right, "(b) spectrum")
    right.set_title(style.method_title(result), loc="right", fontsize=9, color="0.3")
    return figure
