import numpy as np
import pytest

import finco_mpi
from tests.support.quadrature import RUN_FILE


def draw(*overrides):
    with finco_mpi.run(finco_mpi.parse_run(RUN_FILE, overrides), "out.h5") as result:
        return finco_mpi.plot_density(result), result.psi[:]


@pytest.mark.parametrize(("times", "grid"), [(1, (1, 1)), (6, (3, 2)), (20, (4, 3))])
def test_one_panel_for_each_time_up_to_twelve(quadrature, folder, times, grid):
    figure, psi = draw(f"output.times={np.linspace(1, 0.1, times).tolist()}")
    assert len(figure.axes) == min(times, 12)
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == grid
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), abs(psi[-1]) ** 2)
    np.testing.assert_allclose(figure.axes[-1].lines[0].get_ydata(), abs(psi[0]) ** 2)


def test_reference_and_warnings_are_shown(quadrature, folder):
    figure, _ = draw("output.reference=true")
    assert [text.get_text() for text in figure.legends[0].texts] == ["split operator", "FINCO"]
    warned = ["warnings" in axes.get_title("right") for axes in figure.axes]
    assert warned == [False, False, False, True]
