"""Tables with the faults of published ones, against a cubic spline and diagonalisation."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import finco_mpi
from tests.support.sinc import sinc_levels, sinc_motion
from tests.support.solving import relative_errors

ANGSTROM, EV, AMU = 1.8897261259, 0.036749322176, 1822.888486


def run_on(tables, potential, mass, initial, output, **more):
    tables = {name: {"x": x, "values": v, "units": ["au", "au"]} for name, (x, v) in tables.items()}
    system = {"potential": potential, "mass": mass, "tables": tables}
    return finco_mpi.make_run({"system": system, "initial": initial, "output": output} | more)


ROWS = np.arange(0.5, 4, 0.01)


def kinked(r=ROWS):
    """In eV and ångström, a Morse well whose steepness jumps at the bottom."""
    return r * ANGSTROM, 5.2 * EV * (1 - np.exp(-np.where(r < 1.2, 2.6, 2.7) * (r - 1.2))) ** 2


def random_well(seed):
    """The rows, the mass, and a grid that holds the levels up to the eighth."""
    chance = np.random.default_rng(seed)
    bottom, depth = chance.uniform(1.5, 6), 10 ** chance.uniform(-2, -0.5)
    steepness, quanta = chance.uniform(1.5, 3) / bottom, chance.uniform(25, 80)
    mass, frequency = (quanta * steepness) ** 2 / (2 * depth), 2 * depth / quanta
    ends = bottom * chance.uniform(0.03, 0.4), bottom * chance.uniform(2.2, 12)
    if chance.random() < 0.5:
        x = np.geomspace(*ends, chance.integers(90, 500))
    else:
        x = np.arange(*ends, bottom * chance.uniform(0.003, 0.03))
    kink = 1 + chance.choice([0, 0.05]) * (x > bottom * chance.uniform(0.9, 1.2)) * (x / bottom - 1)
    values = depth * (1 - np.exp(-steepness * (x - bottom))) ** 2
    values = np.maximum(values, values * kink - 0.01 * depth)  # a jump of the slope
    values += chance.choice([0, 1]) * depth * (0.4 * bottom / x) ** 8  # a steep inner wall
    values += chance.choice([0, 1e-4, 2e-3]) * frequency * chance.standard_normal(len(x))
    grid = np.linspace(0.5 * bottom, 2.1 * bottom, 700)
    return x, values + chance.uniform(-100, 1), mass, grid


@pytest.mark.parametrize("seed", range(24))
def test_levels_of_random_tables(seed):
    x, values, mass, grid = random_well(seed)
    # A cubic through a wall of 10⁹ rings all the way down, so the reference leaves its top out.
    low = values < values.min() + 100
    energies, states = sinc_levels(CubicSpline(x[low], values[low]), grid, mass)
    n = seed % 8
    run = run_on({"V": (x, values)}, "V(x)", mass, {"eigenstate": n}, {"periods": 1})
    spacing = energies[1] - energies[0]
    assert abs(run.initial.energy - energies[n]) < 2e-4 * spacing
    assert relative_errors(run.initial.psi(grid), states[:, n]) < 1e-3
    assert run.output.period == pytest.approx(2 * np.pi / spacing, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 110))
def test_motion_on_random_tables_is_right_and_knows_its_error(seed):
    x, values, mass, grid = random_well(seed)
    low = values < values.min() + 100
    spline = CubicSpline(x[low], values[low])
    shift = 0.07 * x[values.argmin()]
    start = sinc_levels(lambda x: spline(x - shift), grid + shift, mass)[1][:, 0]
    initial = {"eigenstate": {"potential": f"V(x - {shift})"}}
    output = {"periods": [1, 3], "x": grid + shift, "reference": True}
    result = finco_mpi.solve(run_on({"V": (x, values)}, "V(x)", mass, initial, output))
    exact = sinc_motion(spline, grid + shift, mass, start, result.t)
    assert relative_errors(result.reference.psi, exact).max() < 3e-3
    errors = relative_errors(result.psi, exact)
    assert errors.max() < 0.04
    assert np.all(errors < result.diagnostics["error_estimate"] + 0.01)


def test_the_level_of_a_table_with_a_kink():
    run = run_on({"V": kinked()}, "V(x)", 8 * AMU, {"eigenstate": 0}, {"times": 100})
    assert run.initial.position / ANGSTROM == pytest.approx(1.205, abs=1e-3)
    assert run.initial.energy / EV == pytest.approx(0.097, abs=5e-4)


def test_a_thermal_start_on_a_table_plus_a_repulsion():
    (x, values), grid = kinked(), np.linspace(1.6, 3.6, 300)
    initial = {"eigenstate": {"temperature": "3000 K"}}
    run = run_on({"V": (x, values)}, "V(x) + 0.1 / x", 8 * AMU, initial, {"times": 100})
    energies = sinc_levels(lambda r: CubicSpline(x, values)(r) + 0.1 / r, grid, 8 * AMU)[0]
    found = [state.energy for _, state in run.initial.mixture]
    np.testing.assert_allclose(found, energies[: len(found)], atol=1e-8)
    assert len(found) == np.count_nonzero(energies - energies[0] < 0.0095004 * np.log(1000))


def test_a_wall_of_many_decades_does_not_ring_in_the_well():
    def lennard_jones(x):
        return 4e-3 * ((6 / x) ** 12 - (6 / x) ** 6)

    x = np.arange(0.2, 25, 0.2)
    run = run_on({"V": (x, lennard_jones(x))}, "V(x)", 36000, {"eigenstate": 1}, {"times": 1})
    exact = sinc_levels(lennard_jones, np.linspace(5, 12, 300), 36000)[0][1]
    assert run.initial.energy == pytest.approx(exact, rel=1e-4)


def test_neither_far_rows_nor_a_misprint_spoil_a_fit():
    x = np.arange(0.01, 20, 0.01)
    values = 0.037 * (1 - np.exp(-1.2 * (x - 3))) ** 2 + 2e-4 * np.exp(-(((x - 2.5) / 0.03) ** 2))
    values[205] += 0.05
    output = {"times": 400}
    run = run_on({"V": (x, values)}, "V(x)", 14578, {"q0": 2.29, "gamma": 52}, output)
    table = run.system.tables["V"]
    inside = (table.fitted[0] <= x) & (x <= table.fitted[1])
    assert np.median(abs(table.fit(x) - values)[inside]) < 2.5e-6
    # Outside its range the fit is not used.
    np.testing.assert_allclose(run.system.potential(x[~inside]), values[~inside], rtol=1e-12)


@pytest.mark.slow
def test_a_feature_that_no_fit_follows_is_passed_by_its_rows():
    x = np.arange(1.5, 9, 0.004)
    values = 0.1 * (1 - np.exp(-0.9 * (x - 3))) ** 2 + 4e-4 * np.exp(-(((x - 3.1) / 0.04) ** 2))
    grid, initial = np.linspace(2, 6, 800), {"q0": 2.7, "gamma": 22}
    output = {"periods": 4, "x": grid}
    run = run_on({"V": (x, values)}, "V(x)", 12000, initial, output)
    exact = sinc_motion(
        CubicSpline(x, values), grid, 12000, run.initial.psi(grid), run.output.times
    )
    assert relative_errors(finco_mpi.solve(run).psi, exact) < 0.04

    on_fit = sinc_motion(run.system.potential, grid, 12000, run.initial.psi(grid), run.output.times)
    flown = run_on(
        {"V": (x, values)}, "V(x)", 12000, initial, output, method={"name": "herman-kluk"}
    )
    result = finco_mpi.solve(flown)
    assert result.diagnostics["table_error"] == pytest.approx(relative_errors(on_fit, exact), 0.3)
    assert "do not trust" in result.warnings[0].message


def test_a_table_is_not_called_beyond_its_rows():
    initial, output = {"q0": 2.3, "gamma": 50}, {"times": 1}
    run = run_on({"V": kinked()}, "V(x) - V(7)", 8 * AMU, initial, output)
    assert run.system.potential(2.27) == pytest.approx(-kinked(7 / ANGSTROM)[1], 1e-4)
    with pytest.raises(finco_mpi.InputError, match=r"system\.tables: .* is called at 70"):
        run_on({"V": kinked()}, "V(x) - V(70)", 8 * AMU, initial, output)


@pytest.mark.slow
def test_a_spectrum_needs_no_rows_where_the_fragments_fly_apart():
    def repulsive(x):
        return 3 * np.exp(-1.2 * x)

    x, grid = np.linspace(2, 9, 60), np.linspace(2.2, 40, 1200)
    initial, tables = {"q0": 4, "gamma": 8}, {"V": (x, repulsive(x))}
    output = {"times": {"max": 3000, "points": 61}, "quantities": ["autocorrelation"]}
    run = run_on(tables, "V(x)", 2000, initial, output)
    start = run.initial.psi(grid)
    exact = sinc_motion(repulsive, grid, 2000, start, run.output.times) @ start.conj() * 37.8 / 1199
    result = finco_mpi.solve(run)
    assert relative_errors(result.autocorrelation, exact) < 0.01
    assert not result.warnings
    with pytest.raises(finco_mpi.InputError, match="leaves the table"):
        run_on(tables, "V(x)", 2000, initial, output | {"quantities": ["psi"]})


@pytest.mark.parametrize("far", [[], [50], [189, 1000]])
def test_a_dozen_rows_and_one_for_the_asymptote(far):
    def rydberg(x):
        return -100 - 0.225 * (1 + 2.3 * (x - 1.733)) * np.exp(-2.3 * (x - 1.733))

    x = np.array([1.1, 1.25, 1.4, 1.55, 1.7, 1.85, 2, 2.2, 2.5, 3, 3.5, 4, 5, 6, *far])
    run = run_on({"V": (x, rydberg(x))}, "V(x)", 1744, {"eigenstate": 3}, {"times": 1})
    exact = sinc_levels(rydberg, np.linspace(0.8, 4, 200), 1744)[0][3]
    assert run.initial.energy == pytest.approx(exact, abs=2e-6)
