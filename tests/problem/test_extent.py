"""The automatic output.x against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from finco_mpi.errors import InputError
from finco_mpi.runfile import make_run


def grid(potential, times, **initial):
    keys = {"system": {"potential": potential}, "initial": initial, "output": {"times": times}}
    return make_run(keys).output.x


@pytest.mark.parametrize(
    ("potential", "initial", "centre", "width"),
    [
        ("0", {"q0": 3, "p0": 10}, lambda t: 3 + 10 * t, lambda t: np.hypot(1, t / 2)),
        ("-2 * x", {"q0": 0}, lambda t: t**2, lambda t: np.hypot(1, t / 2)),
        ("x^2 / 8", {"q0": 50}, lambda t: 50 * np.cos(t / 2), np.ones_like),
        (
            "x^2 / 8 - x * cos(t / 2)",
            {"q0": 0},
            lambda t: t * np.sin(t / 2),
            np.ones_like,
        ),
    ],
)
def test_it_holds_a_gaussian_and_little_more(potential, initial, centre, width):
    x, t = grid(potential, 20, sigma=1, **initial), np.linspace(0, 20, 401)
    assert (norm.cdf(x[0], centre(t), width(t)) + norm.sf(x[-1], centre(t), width(t))).max() < 1e-4
    needed = (centre(t) + 4 * width(t)).max() - (centre(t) - 4 * width(t)).min()
    assert np.ptp(x) < 1.8 * needed
    assert x[1] - x[0] < np.pi / abs(np.gradient(centre(t), t)).max() / 2


def test_it_holds_what_a_wall_sends_back():
    x = grid("exp(5 * x)", 10, q0=-10, p0=10, sigma=1)
    assert -130 < x[0] < -100
    assert 0.5 < x[-1] < 3


def test_a_grid_too_large_is_refused():
    with pytest.raises(InputError, match=r"output\.x: .*needs"):
        grid("0", 1e4, q0=0, p0=100, sigma=1)
