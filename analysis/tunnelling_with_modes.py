"""Transmission through Eckart's barrier with one mode, against the grid."""

import argparse

import numpy as np
from scoring import print_header, print_row

import finco_mpi

BARRIER_AND_MODE = """
[system]
coordinates = ["x", "y"]
mass = 1060
potential = "(V + c * y * {shape}) / cosh(x / 0.734)^2 + k * y^2"
parameters = {{ V = 0.01562, w = {frequency}, k = "530 * w^2", c = "sqrt(4 * {lowering} * V * k)" }}
[initial]
q0 = [-12, 0]
p0 = [{momentum}, 0]
gamma = [0.125, "530 * w"]
[output]
times = ["26000 / {momentum}"]
x = {{ min = -35, max = 35, points = 400 }}
quantities = ["projection", "density"]
"""
USUAL = {"frequency": 0.006, "lowering": 0.12, "momentum": 3, "shape": "1"}
CASES = {
    "Usual": {},
    "Slow mode": {"frequency": 0.0006, "lowering": 0.05},
    "Between": {"frequency": 0.002, "lowering": 0.1},
    "Fast mode": {"frequency": 0.02, "lowering": 0.15},
    "Strong": {"lowering": 0.35},
    "Odd coupling": {"frequency": 0.004, "lowering": 0.15, "shape": "2 * tanh(x / 0.734)"},
    "Faster packet": {"momentum": 4.5},
    "At the top": {"momentum": 5.5},
    "Above": {"momentum": 7},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    names = parser.parse_args().cases
    print_header(
        ["Case", "ω", "Lowering", "p0", "Exact", "Ratio", "Projection", "Density", "Estimate"]
    )
    for name in names:
        case = USUAL | CASES[name]
        exact, found = (
            finco_mpi.solve(finco_mpi.parse_run(BARRIER_AND_MODE.format(**case), [method]))
            for method in ("method.name=split-operator", "method.name=finco")
        )
        errors = [
            np.linalg.norm(found.arrays[quantity] - right) / np.linalg.norm(right)
            for quantity, right in ((q, exact.arrays[q]) for q in ("projection", "density"))
        ]
        right, passed = (each.diagnostics["transmission"][0] for each in (exact, found))
        figures = passed / right, *errors, found.diagnostics["error_estimate"][0]
        print_row([name, *list(case.values())[:3], f"{right:.2e}", *(f"{v:.3f}" for v in figures)])
