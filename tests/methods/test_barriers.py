"""Tunnelling and reflection, against the split operator and Eckart's formula."""

import numpy as np
import pytest

from tests.support.solving import relative_errors, solved

HEIGHT, WIDTH, MASS, GAMMA = 0.01562, 0.734, 1060.0, 0.125
TOP = np.sqrt(2 * MASS * HEIGHT)  # the momentum that just passes


def eckart_transmission(p0):
    """Eckart's formula, averaged over the packet's momenta."""
    p = np.linspace(0, 20, 4001)
    density = np.exp(-((p - p0) ** 2) / (2 * GAMMA))
    passing = np.sinh(np.pi * WIDTH * p) ** 2
    blocking = np.cosh(np.pi * np.sqrt((TOP * WIDTH) ** 2 - 0.25)) ** 2
    return np.average(passing / (passing + blocking), weights=density)


def transmitted_probability(solution, psi, side=1):
    x = solution.run.output.x
    return np.sum(abs(psi[side * x > 0]) ** 2) * (x[1] - x[0])


@pytest.mark.parametrize("side", [1, -1])
def test_deep_tunnelling_from_either_side(side):
    solution = solved("eckart", f"initial.q0={-12 * side}", f"initial.p0={3 * side}")
    assert solution.errors.max() <= 0.005
    assert not solution.warnings
    reported = solution.diagnostic("transmission")[0]
    assert reported == pytest.approx(1.384e-5, rel=0.005)
    assert transmitted_probability(solution, solution.psi[0], side) == pytest.approx(reported, 0.02)
    assert solution.diagnostic("reflection")[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("p0", [0.9 * TOP, TOP, 1.15 * TOP], ids=["below", "at", "above"])
def test_transmission_and_reflection_near_the_top(p0):
    solution = solved("eckart", f"initial.p0={p0}", f"output.times={28 * MASS / p0}")
    passing = eckart_transmission(p0)
    assert solution.diagnostic("transmission")[0] == pytest.approx(passing, rel=0.005)
    assert solution.diagnostic("reflection")[0] == pytest.approx(1 - passing, rel=0.005)
    assert solution.errors.max() <= 0.005


def test_a_very_faint_transmitted_packet_is_resolved():
    solution = solved("eckart", "initial.p0=1.5", "output.times=18000")
    assert solution.diagnostic("transmission")[0] == pytest.approx(eckart_transmission(1.5), 0.005)


def test_a_gaussian_barrier():
    solution = solved("gaussian-barrier")
    assert solution.errors.max() <= 0.005
    exact = transmitted_probability(solution, solution.exact[0])
    assert solution.diagnostic("transmission")[0] == pytest.approx(exact, rel=0.005)
    # The whole error would not notice a transmitted packet of the wrong sign.
    beyond = solution.run.output.x > 3
    assert relative_errors(solution.psi[0, beyond], solution.exact[0, beyond]) < 0.01


def test_a_barrier_whose_far_side_lies_above_most_of_the_packet():
    uphill = f'system.potential="{HEIGHT} * (1 / cosh(x / {WIDTH})^2 + 0.15 * tanh(x / {WIDTH}))"'
    solution = solved("eckart", uphill, "initial.p0=2.7", "output.times=10000")
    assert solution.errors.max() <= 0.005


def test_a_wide_packet_on_top_of_a_narrow_well():
    packet = "initial={ q0 = -22, p0 = 7, gamma = 0.02 }"
    solution = solved("free", 'system.potential="-26 * exp(-x^2)"', packet, "output.times=3.1")
    assert solution.errors.max() <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize("p0", [3, TOP], ids=["deep", "at the top"])
def test_stored_trajectories_hop_the_barrier_on_two_sheets(p0):
    settings = f"initial.p0={p0}", f"output.times={28 * MASS / p0}", "output.trajectories=true"
    solution = solved("eckart", *settings)
    assert solution.errors.max() <= 0.05
    assert solution.diagnostic("transmission")[0] == pytest.approx(eckart_transmission(p0), 0.1)
    assert set(solution.kept_samples()["sheet"]) == {0, 1}


def test_a_method_without_junctions_is_told_its_error_at_a_step():
    packet = "initial={ q0 = -20, p0 = 10.0, gamma = 0.03 }"
    step = 'system.potential="25 * (1 + tanh(x))"', packet, "output.times=4.6"
    solution = solved("free", *step, "method.name=herman-kluk", "sampling.tolerance=0.03")
    assert solution.errors[0] > 0.1
    assert solution.diagnostic("error_estimate") == pytest.approx(solution.errors, rel=0.1)
    assert any("do not trust" in warning for warning in solution.warnings)
