"""In quadratic potentials FINCO is exact, so only sampling limits it."""

import numpy as np
import pytest

from tests.support.gaussians import gaussian_evolution
from tests.support.solving import relative_errors, solved


def errors(solution, stiffness, **field):
    return relative_errors(solution.psi, gaussian_evolution(solution.run, stiffness, **field))


@pytest.mark.parametrize(
    "overrides",
    [
        (),
        ("method.gamma_f=0.2",),
        ("method.gamma_f=3",),
        ("method.contour=real",),
        ("initial.q0=0", "initial.p0=0", f"initial.gamma={0.5**0.5}"),
    ],
    ids=" ".join,
)
def test_the_harmonic_well(overrides):
    solution = solved("harmonic", *overrides)
    assert errors(solution, 1).max() <= 1e-3
    assert not solution.warnings


def test_the_error_falls_as_the_tolerance_tightens():
    tolerances = np.array([1e-2, 1e-4, 1e-6])
    worst = np.array(
        [errors(solved("harmonic", f"sampling.tolerance={each}"), 1).max() for each in tolerances]
    )
    assert (worst[1:] < worst[:-1] / 3).all()
    assert (worst < 3 * tolerances).all()


def test_a_free_packet():
    assert errors(solved("free"), 0).max() <= 1e-3


def test_the_driven_harmonic_well():
    assert errors(solved("driven-harmonic"), 1, field=lambda t: 0.3 * np.sin(0.9 * t)).max() <= 1e-3
