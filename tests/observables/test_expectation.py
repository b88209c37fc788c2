import numpy as np
import pytest

from finco_mpi import InputError, expectation_values
from tests.observables.exact import SPLIT, harmonic_centre


def test_means_follow_the_classical_orbit(harmonic, small_pieces):
    means = expectation_values(harmonic)
    q, p = harmonic_centre(np.array([7.3, 0, 1]))
    energy = (1 + 1.3) / 4 + (1.5**2 + 1 / 5.2) / 2
    for name, exact in {"norm": 1, "position": q, "momentum": p, "energy": energy}.items():
        np.testing.assert_allclose(means[name], exact, atol=3e-3, err_msg=name)


def test_energy_in_a_field_is_that_of_its_time(solved):
    field = 'system.potential="0.5 * x^2 - x * t"', "system.mass=1", "output.times=[0, 1, 2]"
    means = expectation_values(solved("harmonic", SPLIT, *field, "initial.gamma=0.5"))
    t = means["t"]
    q, p = t + 1.5 * np.cos(t), 1 - 1.5 * np.sin(t)
    np.testing.assert_allclose(means["energy"], 0.5 + (p**2 + q**2) / 2 - q * t, atol=1e-4)


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["output.x={min=0, max=7, points=141}"], "t = 4 .* wider"),
        (["output.x={min=30, max=37, points=141}"], "t = 0 .* wider"),
        (["output.x.points=15"], "more points"),
        # One whole wave to a step: on the grid this packet seems to be at rest.
        (["initial.p0=25.13", "output.x.points=57", "output.times=0"], "more points"),
    ],
)
def test_a_grid_that_cannot_show_the_packet_is_refused(solved, overrides, complaint):
    with pytest.raises(InputError, match=complaint):
        expectation_values(solved("harmonic", SPLIT, "output.times=[0, 4]", *overrides))


def test_finco_on_too_narrow_a_grid_is_refused(solved):
    with pytest.raises(InputError, match="wider"):
        expectation_values(solved("harmonic", "output.times=4", "output.x.min=-1"))


def test_warnings_of_the_run_are_passed_on(filtered, caplog):
    expectation_values(filtered)
    assert "has warnings" in caplog.text
