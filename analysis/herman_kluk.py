"""Herman–Kluk's error in two coordinates against the grid, beside its own estimate."""

import numpy as np

import finco_mpi

# Potential, q0, gamma and the last time.
WELLS = {
    "Hénon–Heiles": ("(x^2 + y^2)/2 + 0.1*(x^2*y - y^3/3)", [1.8, -1.2], 0.5, 24),
    "Fermi resonance": ("(x^2 + 4*y^2)/2 + 0.15*x^2*y + 0.01*x^4", [2, 0], [0.5, 1], 30),
    "Weak x²y²": ("(x^2 + 1.3*y^2)/2 + 0.05*x^2*y^2 + 0.02*x^4", [2, 1], 0.5, 30),
    "Chaotic x²y²": ("(x^2 + 1.3*y^2)/2 + 0.3*x^2*y^2", [1.5, 1], 0.5, 20),
    "Low quartic levels": ("x^2/2 + y^2 + 0.1*(x^4 + y^4 + x*y)", [0.7, 0.3], [0.6, 0.8], 30),
}
FRAMES = 40


def row(potential, q0, gamma, last):
    output = {"times": np.linspace(0, last, FRAMES + 1), "reference": True}
    keys = {
        "system": {"coordinates": ["x", "y"], "potential": potential},
        "initial": {"q0": q0, "gamma": gamma},
        "output": output | {"quantities": ["autocorrelation"]},
        "method": {"name": "herman-kluk"},
        "sampling": {"max_trajectories": 35_000},
    }
    result = finco_mpi.solve(finco_mpi.make_run(keys))
    found, exact = result.autocorrelation, result.reference.autocorrelation
    cells = [f"{last}"]
    for frame in (FRAMES // 4, FRAMES // 2, FRAMES):
        span = slice(frame // 2, frame + 1)
        error = np.linalg.norm((found - exact)[span]) / np.linalg.norm(exact[span])
        cells.append(f"{error:.3f} ({result.diagnostics['error_estimate'][frame]:.3f})")
    return cells


if __name__ == "__main__":
    print("| Well | T | T/4 | T/2 | T |\n|---|---:|---:|---:|---:|")
    for name, well in WELLS.items():
        print("|", " | ".join([name, *row(*well)]), "|", flush=True)
