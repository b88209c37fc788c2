"""Every table and picture, on one surface and on two, and in the user's units."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import finco_mpi
from finco_mpi import InputError, observe, report
from finco_mpi.observables.energy import initial_energy
from finco_mpi.observables.phase_space import PhaseSpace
from finco_mpi.plots.named import overview
from tests.support.commands import finco

FS, ANGSTROM = 41.341373, 1.8897261
# A coherent state, which swings about 1 angstrom once in 2π fs.
TYPED = f"""
[system]
potential = "k * (x - centre)^2 / 2"
parameters = {{ k = {1000 / FS**2}, centre = "1 angstrom" }}
mass = 1000
[initial]
q0 = "1.2 angstrom"
gamma = {500 / FS}
[method]
name = "split-operator"
[output]
times = {{ min = 0, max = "13 fs", points = 53 }}
x = {{ min = "0.2 angstrom", max = "1.8 angstrom", points = 81 }}
"""
# The same oscillator on both surfaces, between which a constant coupling moves the packet.
RABI = """
[system]
potential = [["x^2 / 2", "0.25"], ["0.25", "x^2 / 2"]]
[initial]
q0 = 1
gamma = 0.5
surface = 1
[method]
name = "split-operator"
[output]
times = { min = 0, max = 50, points = 81 }
x = { min = -7, max = 7, points = 71 }
"""
TWO_MODES = """
[system]
coordinates = ["x", "y"]
potential = "x^2 / 2 + 2 * y^2"
[initial]
q0 = [1, 0]
gamma = [0.5, 1]
[method]
name = "split-operator"
[output]
times = { min = 0, max = 20, points = 33 }
x = { min = -6, max = 6, points = 61 }
quantities = ["projection", "density"]
"""
TABULATED = {
    "system": {"potential": "V(x)"},
    "initial": {"q0": 1, "gamma": 0.5},
    "method": {"name": "split-operator"},
    "output": {"times": [0.5, 40]},
}


@cache
def solved(text, *overrides):
    return finco_mpi.solve(finco_mpi.parse_run(text, overrides))


def table(result, what, **options):
    observe(result, what, "a.csv", **options)
    header = Path("a.csv").read_text().partition("\n")[0].split(",")
    return dict(zip(header, np.loadtxt("a.csv", delimiter=",", skiprows=1).T, strict=True))


def test_tables_and_pictures_are_in_the_units_that_were_typed(folder):
    result = solved(TYPED)
    means = table(result, "means")
    exact = 1 + 0.2 * np.cos(means["t (fs)"])
    np.testing.assert_allclose(means["position (angstrom)"], exact, atol=1e-4)
    np.testing.assert_allclose(
        table(result, "means", unit="au")["position"], exact * ANGSTROM, 1e-4
    )
    density = table(result, "density")["density (angstrom^-1)"]
    assert density[:81].sum() * 0.02 == pytest.approx(1, abs=1e-4)
    psi = table(result, "psi")
    squares = psi["psi_re (angstrom^-0.5)"] ** 2 + psi["psi_im (angstrom^-0.5)"] ** 2
    np.testing.assert_allclose(squares, density, atol=1e-12)

    last = finco_mpi.plot_density(result).axes[-1]
    assert last.get_xlabel() == "$x$ (Å)" and "13 fs" in last.get_title("left")
    assert np.trapezoid(*last.lines[0].get_data()[::-1]) == pytest.approx(1, abs=1e-4)
    assert report.summary(result).split()[:2] == ["t", "(fs)"]
    assert result.t[-1] == pytest.approx(13 * FS)


def test_a_coherent_state_in_momentum_space_and_in_phase_space(folder):
    result = solved(RABI, 'system.potential="x^2 / 2"', "initial.surface=0")
    columns = table(result, "momentum")
    exact = np.exp(-((columns["momentum"] + np.sin(columns["t"])) ** 2)) / np.sqrt(np.pi)
    np.testing.assert_allclose(columns["momentum_density"], exact, atol=1e-3)

    space, t = PhaseSpace(result, whole=False), result.t[2]
    distance = (result.x[:, None] - np.cos(t)) ** 2 + (space.momentum + np.sin(t)) ** 2
    exact = np.exp(-distance / 2) / (2 * np.pi)
    np.testing.assert_allclose(space.husimi(result.psi[2], result.x), exact, atol=1e-4)


def test_observables_on_two_surfaces(folder):
    result = solved(RABI)
    populations = table(result, "population")
    np.testing.assert_allclose(populations["population_0"], np.sin(result.t / 4) ** 2, atol=1e-3)
    np.testing.assert_allclose(populations["adiabatic_population_1"], 0.5, atol=1e-3)
    means = finco_mpi.expectation_values(result)
    np.testing.assert_allclose(means["position"], np.cos(result.t), atol=1e-3)
    np.testing.assert_allclose(means["energy"], 1, atol=1e-3)
    np.testing.assert_allclose(
        table(result, "acceleration")["acceleration"], -np.cos(result.t), 0, 1e-3
    )
    split_levels = [0.25, 0.75, 1.25, 1.75]
    np.testing.assert_allclose(finco_mpi.spectrum(result).peak_energy[:4], split_levels, atol=3e-3)
    on_first, on_second = overview(result).axes[:2]
    assert on_first.lines[0].get_ydata().max() < 1e-9 < 0.5 < on_second.lines[0].get_ydata().max()


def test_observables_in_two_coordinates(folder):
    result = solved(TWO_MODES)
    assert initial_energy(result.problem) == pytest.approx((2, 0.5**0.5), abs=0.03)
    means = finco_mpi.expectation_values(result)
    assert list(means) == ["t", "norm", "position"]
    np.testing.assert_allclose(means["position"], np.cos(result.t), atol=3e-3)
    np.testing.assert_allclose(finco_mpi.spectrum(result).peak_energy[:2], [1.5, 2.5], atol=5e-3)
    finco_mpi.write_csv("all.csv", result)
    assert Path("all.csv").read_text().startswith("t,x,projection_re,projection_im,density\n")
    with pytest.raises(InputError, match=r"needs acceleration or psi.*output\.quantities"):
        observe(result, "acceleration", "a.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "names"),
    [
        (TYPED, "density momentum means autocorrelation spectrum absorption"),
        (RABI, "husimi carpet population acceleration"),
        (TWO_MODES, "projection carpet"),
    ],
    ids=["typed units", "two surfaces", "two coordinates"],
)
def test_every_picture_is_drawn(folder, text, names):
    for what in names.split():
        observe(solved(text), what, f"{what}.png")
        assert Path(f"{what}.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("what", "path", "options", "complaint"),
    [
        ("mean", "a.csv", {}, "Did you mean 'means'"),
        ("carpet", "a.csv", {}, r"end the name in \.png"),
        ("diagnostics", "a.png", {}, r"end the name in \.csv"),
        ("means", "no/a.csv", {}, "folder"),
        ("spectrum", "a.csv", {"unit": "nm"}, "no wavelengths"),
        ("absorption", "a.csv", {"unit": "fs"}, "Try eV"),
        ("absorption", "a.csv", {"start_energy": "1 fs"}, "is a time"),
        ("means", "a.csv", {"start_energy": 1}, "no use"),
        ("population", "a.csv", {}, "holds psi"),
        ("fit", "a.png", {}, r"no system\.tables"),
    ],
)
def test_what_cannot_be_observed_is_refused(folder, what, path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        observe(solved(TYPED), what, path, **options)
    assert not list(folder.iterdir())


def test_the_command_takes_a_run_file(folder):
    Path("typed.toml").write_text(TYPED)
    finco("observe", "spectrum", "typed.toml", "-o", "a.csv", "--unit", "eV")
    energy, intensity = np.loadtxt("a.csv", delimiter=",", skiprows=1).T
    assert energy[intensity.argmax()] == pytest.approx(1.5 * 0.658212, abs=0.01)
    assert sorted(path.name for path in folder.iterdir()) == ["a.csv", "typed.toml"]


@pytest.mark.parametrize(("noise", "warned"), [(0.0, []), (0.03, [40])])
def test_a_noisy_table_counts_in_the_estimate(folder, noise, warned):
    x = np.linspace(-8, 8, 81)
    values = x**2 / 2 + noise * np.random.default_rng(0).normal(size=len(x))
    tables = {"V": {"x": x, "values": values, "units": ["bohr", "hartree"]}}
    result = finco_mpi.solve(
        finco_mpi.make_run(TABULATED | {"system": TABULATED["system"] | {"tables": tables}})
    )
    assert [t for t, message in result.warnings if "fit" in message] == warned
    assert np.all(result.diagnostics["error_estimate"] >= result.diagnostics["table_error"])
    rows = table(result, "fit", unit="au")
    fitted = rows["is_fitted"] == 1
    assert abs(rows["fit"] - x**2 / 2)[fitted].max() < 1e-4 + noise


def test_info_lists_the_likeliest_routes_in_lines_that_fit(folder):
    result = solved(finco_mpi.example_text("eckart"))
    routes = table(result, "routes")
    listed = report.details(result).partition("Routes, ")[2].split("\n\n")[0].splitlines()
    first = routes["t"] == routes["t"].min()
    assert float(listed[2].split()[1]) == pytest.approx(routes["probability"][first].max(), 1e-4)
    tables = report.details(result).partition("Chosen")[2]
    assert max(map(len, tables.splitlines())) <= report.LINE_WIDTH
    with pytest.raises(InputError, match="routes"):
        finco_mpi.find_branches(result, 0)
