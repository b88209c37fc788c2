"""Exact levels and motion in a sinc basis, which the package itself does not use."""

import numpy as np


def sinc_levels(potential, x, mass):
    """The energies, and the states in columns: normalised, and positive on the right."""
    gaps, step = np.subtract.outer(np.arange(len(x)), np.arange(len(x))), x[1] - x[0]
    kinetic = np.where(gaps == 0, np.pi**2 / 3, 2 * (-1.0) ** gaps / np.maximum(gaps**2, 1))
    energies, states = np.linalg.eigh(kinetic / (2 * mass * step**2) + np.diag(potential(x)))
    last = len(x) - 1 - (abs(states) > 0.01 * abs(states).max(axis=0))[::-1].argmax(axis=0)
    return energies, states * np.sign(states[last, np.arange(len(x))]) / step**0.5


def sinc_motion(potential, x, mass, psi, times):
    """ψ(x) at each time, from its values at time 0."""
    energies, states = sinc_levels(potential, x, mass)
    return (np.exp(-1j * np.outer(times, energies)) * (psi @ states) * (x[1] - x[0])) @ states.T
