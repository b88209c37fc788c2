"""Computed levels against closed forms."""

from math import factorial, inf, pi

import numpy as np
import pytest
from scipy.special import eval_genlaguerre, eval_hermite

from finco_mpi import InputError
from finco_mpi.problem.eigenstates import level, thermal_levels
from finco_mpi.problem.model import System

LINE, HALF_LINE = (-inf, inf), (0.0, inf)
MORSE = "10.25 * (1 - exp(-0.2209 * x))^2"


def level_of(formula, n, mass=1.0, domain=LINE):
    return level(System(formula).potential, mass, domain, n)


@pytest.mark.parametrize("n", [0, 1, 10, 30])
def test_harmonic_levels_are_hermite_functions_wherever_the_well_lies(n):
    found, y = level_of("2000 * 0.01^2 / 2 * (x - 40)^2", n, 2000.0), np.linspace(-20, 20, 801)
    exact = (
        eval_hermite(n, y) * np.exp(-(y**2) / 2) * (20 / pi / (2**n * factorial(n)) ** 2) ** 0.25
    )
    np.testing.assert_allclose(found.psi(40 + y / 20**0.5), exact, atol=1e-5)
    assert found.energy == pytest.approx(0.01 * (n + 0.5), rel=1e-8)
    assert found.position_spread * found.momentum_spread == pytest.approx(n + 0.5, rel=1e-5)
    assert found.gamma == (pytest.approx(10) if n == 0 else None)


@pytest.mark.parametrize("n", [0, 10, 18])
def test_morse_levels_are_laguerre_functions(n):
    found, x, size = level_of(MORSE, n), np.linspace(-12, 90, 2001), 20.5**0.5 / 0.2209
    z, power = 2 * size * np.exp(-0.2209 * x), size - n - 0.5
    exact = z**power * np.exp(-z / 2) * eval_genlaguerre(n, 2 * power, z)
    exact /= np.linalg.norm(exact) * (x[1] - x[0]) ** 0.5
    np.testing.assert_allclose(found.psi(x), exact, atol=1e-5)
    assert found.energy == pytest.approx(10.25 - (0.2209 * power) ** 2 / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "domain", "n", "energy"),
    [
        ("-1 / x", HALF_LINE, 10, -0.5 / 11**2),
        ("0 * x", (0.0, 1.0), 5, (6 * pi) ** 2 / 2),
        ("-1 / sqrt(x^2 + 2)", LINE, 0, -0.5),
        ("x^2 / 2 + x * cos(t)", LINE, 2, 2.0),
    ],
)
def test_energies_at_walls_in_long_tails_and_under_a_field(formula, domain, n, energy):
    assert level_of(formula, n, domain=domain).energy == pytest.approx(energy, rel=1e-6)


def test_a_double_wells_lowest_levels_are_even_and_odd():
    x = np.linspace(0, 4, 41)
    for n in (0, 1):
        psi = level_of("(x^2 - 4)^2", n).psi
        np.testing.assert_allclose(psi(-x), (-1) ** n * psi(x), atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "n", "reason"),
    [
        (MORSE, 25, "binds no level 25"),
        ("x^2 / 2 - 0.03 * x^3", 30, "binds no"),
        ("x", 0, "no well"),
    ],
)
def test_a_level_that_does_not_exist_is_refused(formula, n, reason):
    with pytest.raises(InputError, match=rf"initial\.eigenstate: .*{reason}"):
        level_of(formula, n)


def test_thermal_weights_give_the_oscillators_mean_energy():
    levels = thermal_levels(System("x^2 / 2").potential, 1.0, LINE, 0.8)
    mean = sum(weight * each.energy for weight, each in levels)
    assert mean == pytest.approx(0.5 / np.tanh(0.5 / 0.8), rel=5e-3)


def test_a_temperature_that_empties_the_well_is_refused():
    with pytest.raises(InputError, match="Lower the temperature"):
        thermal_levels(System("-3 * sech(x)^2").potential, 1.0, LINE, 1.0)
