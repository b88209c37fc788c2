import numpy as np
import pytest

from finco_mpi import InputError, write_csv
from tests.observables.exact import column


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_psi_reads_back_exactly(harmonic, folder, small_pieces):
    write_csv("psi.csv", harmonic)
    table = read("psi.csv").reshape(harmonic.psi.shape)
    np.testing.assert_array_equal(table["psi_re"] + 1j * table["psi_im"], harmonic.psi[:])
    np.testing.assert_array_equal(table["t"][:, 0], [7.3, 0, 1])
    np.testing.assert_array_equal(table["x"][2], harmonic.x)


def test_a_table_may_come_in_pieces(harmonic, folder):
    write_csv("rows.csv", harmonic.trajectories(0, ["q0", "status"], rows=50))
    np.testing.assert_array_equal(read("rows.csv")["q0_im"], column(harmonic, 0, "q0").imag)


def test_a_failure_leaves_the_earlier_file(folder):
    write_csv("a.csv", {"n": [1, 2], "odd": [True, False]})
    with pytest.raises(InputError, match="one length"):
        write_csv("a.csv", {"n": [1, 2], "m": [1]})
    with pytest.raises(InputError, match="cannot write"):
        write_csv("missing/a.csv", {"n": [1]})
    assert [path.read_text() for path in folder.iterdir()] == ["n,odd\n1,1\n2,0\n"]
