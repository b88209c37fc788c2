import numpy as np
import pytest
from PIL import Image

import finco_mpi
from finco_mpi import InputError


def swinging(times, points=141):
    """A coherent state whose centre is at 3 cos t."""
    overrides = ['method.name="split-operator"', "system.mass=1", f"output.times={times}"]
    overrides += ["initial={q0=3, gamma=0.5}", f"output.x.points={points}"]
    problem = finco_mpi.parse_run(finco_mpi.example_text("harmonic"), overrides)
    return finco_mpi.run(problem, "out.h5")


def test_the_carpet_sorts_times_and_bins_a_fine_grid(folder):
    times = [3, 0, 0.5, 1, 1.2, 2, 2.5, 4, 1]
    with swinging(times, 5001) as result:
        density = finco_mpi.plot_carpet(result).axes[0].collections[0].get_array().data
    assert len(density) <= 1200
    x = np.linspace(-7, 7, len(density))
    np.testing.assert_allclose(
        x @ density / density.sum(0), 3 * np.cos(np.unique(times)), atol=0.02
    )


def test_the_animation_moves_with_the_packet(folder):
    with swinging([3, 0, 1.5]) as result:
        finco_mpi.save_animation(result, "a.gif")
    centres = []
    with Image.open("a.gif") as movie:
        for frame in range(movie.n_frames):
            movie.seek(frame)
            red, _, blue = np.asarray(movie.convert("RGB"), int)[80:250].T
            centres.append(np.nonzero(blue - red > 60)[0].mean())
    assert len(centres) == 3
    assert np.all(np.diff(centres) < -60)


def test_other_wavefunctions_are_drawn_over_the_density(folder):
    with swinging([1, 0]) as result:
        figure = finco_mpi.plot_density(result, {"doubled": 2 * result.psi[:]})
        own, other = figure.axes[0].lines
        np.testing.assert_allclose(other.get_ydata(), 4 * own.get_ydata())
        assert figure.axes[0].get_ylim()[1] > other.get_ydata().max()
        with pytest.raises(InputError, match="has shape"):
            finco_mpi.plot_density(result, {"one time": result.psi[0]})


def test_pictures_that_cannot_be_made_are_refused(folder):
    with swinging([1, 1]) as result:
        with pytest.raises(InputError, match="at least 8 times"):
            finco_mpi.plot_carpet(result)
        with pytest.raises(InputError, match="at least 2 times"):
            finco_mpi.save_animation(result, "a.gif")
        with pytest.raises(InputError, match="as a GIF"):
            finco_mpi.save_animation(result, "a.mp4")
