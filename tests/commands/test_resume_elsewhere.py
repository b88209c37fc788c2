"""A job that is requeued may land on another processor, which rounds differently."""

import numpy as np
import pytest

from finco_mpi import open_result
from tests.support.commands import finco

RUN_FILE = """
[system]
potential = "V(x - 0.1)"
mass = "8 amu"
tables.V = { file = "v.dat", units = ["angstrom", "eV"] }

[initial]
eigenstate = { temperature = "600 K", potential = "V(x)" }

[output]
periods = [0.5, 2]
"""
OLDER_PROCESSOR = {
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR AVX2 FMA3 AVX512F AVX512_SKX",
}


@pytest.mark.slow
def test_a_run_from_a_table_goes_on_with_the_fit_and_levels_that_it_began_with(folder):
    r = np.arange(0.5, 4, 0.01)
    energies = 5.2 * (1 - np.exp(-np.where(r < 1.2, 2.6, 2.7) * (r - 1.2))) ** 2
    np.savetxt("v.dat", np.column_stack([r, energies]))
    (folder / "a.toml").write_text(RUN_FILE)
    finco("run", "a.toml", "-o", "whole.h5")
    stopped = finco("run", "a.toml", "--walltime", "0", status=75)
    assert "the work so far" in stopped.stderr
    finco("run", "a.toml", "--resume", ranks=2, **OLDER_PROCESSOR)
    with open_result("whole.h5") as whole, open_result("a.h5") as resumed:
        assert resumed.t.tolist() == whole.t.tolist()
        assert resumed.chosen_settings == whole.chosen_settings
        np.testing.assert_allclose(resumed.density[:], whole.density[:], atol=1e-7)
