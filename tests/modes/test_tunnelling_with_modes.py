"""Modes that are carried through a barrier."""

import numpy as np
import pytest

import finco_mpi
from finco_mpi.landscape.landscape import Landscape
from finco_mpi.methods import build_method
from finco_mpi.methods.modes.direct import Direct
from finco_mpi.methods.modes.model import Model
from finco_mpi.routes.carried.dressing import dressings
from tests.support.solving import relative_errors, solve

MASS, HEIGHT, WIDTH = 1000.0, 0.016, 0.75


def problem(frequencies, couplings, start=0.0, **method):
    names = [f"y{j}" for j in range(len(frequencies))]
    lowering = " + ".join(f"{c} * {y}" for c, y in zip(couplings, names, strict=True))
    wells = (f"{MASS * w**2 / 2} * {y}^2" for w, y in zip(frequencies, names, strict=True))
    potential = f"({HEIGHT} + {lowering}) / cosh(x / {WIDTH})^2 + {' + '.join(wells)}"
    return finco_mpi.make_run(
        {
            "system": {"coordinates": ["x", *names], "mass": MASS, "potential": potential},
            "initial": {
                "q0": [-11] + [start] * len(names),
                "p0": [3] + [0] * len(names),
                "gamma": [0.13, *(MASS * w / 2 for w in frequencies)],
            },
            "output": {
                "times": [8000],
                "x": {"min": -30, "max": 30, "points": 300},
                "quantities": ["projection", "density"],
            },
            "method": method,
        }
    )


def transmitted(run):
    model = Model(run, Landscape(run.first_coordinate()))
    modes = model.modes(list(run.initial.gammas[1:]), 1e-12)
    return dressings(run, modes, model.landscape.obstacle)[1]


def test_a_very_slow_mode_averages_the_barrier_over_its_ground_state():
    frequency, coupling = 1e-5, 1.5e-4
    dressing = transmitted(problem([frequency], [coupling]))
    # Eckart's action is π a (√(2mV) − p), so the average over a Gaussian in V is a closed form.
    slope = 2 * np.pi * WIDTH * np.sqrt(MASS / (2 * HEIGHT))
    variance = coupling**2 / (2 * MASS * frequency)
    deep = dressing.known & (dressing.energies > 0.2 * HEIGHT) & (dressing.energies < 0.5 * HEIGHT)
    assert deep.sum() > 3
    assert 2 * dressing.exponent[deep].real == pytest.approx(slope**2 * variance / 2, rel=0.1)


def test_a_coupling_may_be_spread_over_modes_of_one_frequency():
    one = transmitted(problem([0.005], [0.01]))
    two = transmitted(problem([0.005, 0.005], [0.006, -0.008]))
    assert one.exponent.real.max() > 0.3
    assert np.allclose(two.exponent, one.exponent, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("frequency, coupling", [(0.005, 0.01), (0.0008, 0.001)])
def test_transmission_and_waves_agree_with_the_grid(frequency, coupling):
    (found,) = solve(problem([frequency], [coupling])).frames
    (exact,) = solve(problem([frequency], [coupling], name="split-operator")).frames
    ratio = found.diagnostics["transmission"] / exact.diagnostics["transmission"]
    assert ratio == pytest.approx(1, abs=0.05)
    for name, values in exact.arrays.items():
        assert relative_errors(found.arrays[name], values) < 0.04
    assert not found.warnings


def test_a_mode_that_swings_is_not_carried_through_and_the_run_says_so():
    method = build_method(problem([0.005], [0.01], start=0.3))
    assert isinstance(method, Direct)
    assert "tunnelling is left out" in method.warnings[0] and "ground state" in method.warnings[0]
