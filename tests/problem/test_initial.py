from math import inf, pi, sqrt

import numpy as np
import pytest

from finco_mpi.errors import InputError
from finco_mpi.problem.initial import gaussian_state, normalised_state
from finco_mpi.symbolic.formula import Scope

LINE, HALF_LINE = (-inf, inf), (0.0, inf)


def state(formula, domain=LINE):
    return normalised_state(Scope({}).wavefunction(formula), domain, formula)


def moments(initial):
    return initial.position, initial.momentum, initial.position_spread, initial.momentum_spread


@pytest.mark.parametrize(("q0", "p0", "gamma"), [(2, -3, 0.7), (1000, 0, 1e4), (-3e5, 1e-3, 1e-9)])
def test_a_gaussian_is_found_wherever_it_lies(q0, p0, gamma):
    x = q0 + np.array([-1, 0.3, 0.5j]) / sqrt(gamma)
    expected = (2 * gamma / pi) ** 0.25 * np.exp(-gamma * (x - q0) ** 2 + 1j * p0 * (x - q0))
    formula = f"7 * exp(-{gamma} * (x - {q0})^2 + i * {p0} * (x - {q0}))"
    for initial in (gaussian_state(q0, p0, gamma, LINE), state(formula)):
        assert initial.psi(x) == pytest.approx(expected, rel=1e-9)
        assert moments(initial) == pytest.approx((q0, p0, 0.5 / sqrt(gamma), sqrt(gamma)))


@pytest.mark.parametrize(
    ("formula", "domain", "expected"),
    [
        ("x * exp(-x)", HALF_LINE, (1.5, 0, sqrt(0.75), 1)),
        ("x * exp(-x^2 / 2)", LINE, (0, 0, sqrt(1.5), sqrt(1.5))),
        ("1 / (1 + x^2)", LINE, (0, 0, 1, sqrt(0.5))),
        ("sech(x - 3000)", LINE, (3000, 0, pi / sqrt(12), sqrt(1 / 3))),
        ("exp(-x^2) + exp(-(x - 400)^2)", LINE, (200, 0, sqrt(200**2 + 0.25), 1)),
        ("exp(-x^2) * sinh(12 * x)", LINE, (0, 0, sqrt(6**2 + 0.25), 1)),
    ],
)
def test_moments(formula, domain, expected):
    assert moments(state(formula, domain)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("formula", "domain", "message"),
    [
        ("0", LINE, "is zero"),
        ("exp(i * x)", LINE, "cannot be normalised"),
        ("1 / sqrt(1 + x^2)", LINE, "must decay"),
        ("x * exp(-x)", LINE, "system.domain"),
        ("exp(-x^2) / (x - 1)", LINE, "singular at x = 1"),
        ("exp(-sqrt(x^2))", LINE, "singular at x = 0"),
        ("exp(-x^2)", HALF_LINE, "must vanish at x = 0"),
        ("exp(-x^2 * t)", LINE, "'t'"),
    ],
)
def test_refusals(formula, domain, message):
    with pytest.raises(InputError, match=f"^initial.psi: .*{message}"):
        state(formula, domain)


@pytest.mark.parametrize("power", [169.2, 170, 171])
def test_a_power_that_overflows_alone(power):
    initial = state(f"x^{power} * exp(-x / 85)", HALF_LINE)
    shape = 2 * power + 1  # |ψ|² is a gamma distribution
    assert initial.position == pytest.approx(42.5 * shape)
    assert initial.position_spread == pytest.approx(42.5 * sqrt(shape))
