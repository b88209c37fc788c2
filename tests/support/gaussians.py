"""A Gaussian packet in a quadratic potential stays Gaussian."""

import numpy as np
from scipy.integrate import solve_ivp


def gaussian_evolution(run, stiffness, field=lambda t: 0):
    """ψ(t, x) in the potential stiffness x² / 2 + field(t) x, by Heller's equations."""
    mass, initial, times = run.system.mass, run.initial, np.unique(run.output.times)

    def rates(t, state):
        q, p, gamma, _ = state
        lagrangian = p**2 / (2 * mass) - stiffness * q**2 / 2 - field(t) * q
        narrowing = 0.5j * stiffness - 2j * gamma**2 / mass
        return [p / mass, -stiffness * q - field(t), narrowing, 1j * (lagrangian - gamma / mass)]

    log_peak = np.log(2 * initial.gamma / np.pi) / 4
    start = np.array([initial.position, initial.momentum, initial.gamma, log_peak], complex)
    path = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-10)
    q, p, gamma, log_peak = path.y[..., None]
    return np.exp(log_peak - gamma * (run.output.x - q) ** 2 + 1j * p * (run.output.x - q))
