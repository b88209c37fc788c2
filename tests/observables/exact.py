"""Closed forms for the bundled harmonic and Morse examples."""

import numpy as np

DEPTH, BETA, CENTRE = 10.25, 0.2209, 9.342
SPLIT = 'method.name="split-operator"'


def column(result, index, name):
    return np.concatenate([piece[name] for piece in result.trajectories(index, [name])])


def harmonic_centre(t):
    omega = 0.5**0.5
    q = 1.5 * np.cos(omega * t) + np.sin(omega * t) / (2 * omega)
    return q, np.cos(omega * t) - 3 * omega * np.sin(omega * t)


def harmonic_psi(x, t):
    """For less than half a period."""
    omega, (q, p) = 0.5**0.5, harmonic_centre(t)
    z = np.cos(omega * t) + 2.6j * np.sin(omega * t) / (2 * omega)
    pz = 2.6j * np.cos(omega * t) - 2 * omega * np.sin(omega * t)
    action = (p * q - 1.5) / 2 + p * (x - q) + pz / z * (x - q) ** 2 / 2
    return (2.6 / np.pi) ** 0.25 * np.exp(1j * action) / np.sqrt(z)


def morse_levels():
    quanta = np.sqrt(2 * DEPTH) / BETA - 0.5 - np.arange(20)
    return -((BETA * quanta) ** 2) / 2


def morse_exponential(q0, t):
    """exp(βq), which is harmonic in time. Its zeros are the singularities."""
    p0, start = 1j * (q0 - CENTRE), np.exp(BETA * q0)
    energy = p0**2 / 2 + DEPTH * ((1 - 1 / start) ** 2 - 1)
    omega, middle = BETA * np.sqrt(-2 * energy), -DEPTH / energy
    swing = BETA * p0 * start / omega
    return middle + (start - middle) * np.cos(omega * t) + swing * np.sin(omega * t)


def morse_in_real_time(q0, t):
    values = morse_exponential(q0[:, None], np.linspace(0, t, 4000))
    return q0 + np.log(values[:, 1:] / values[:, :-1]).sum(axis=1) / BETA
