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


def test_later_pieces_are_matched_by_name(folder):
    write_csv("a.csv", [{"n": [1], "m": [2]}, {"m": [4], "n": [3]}])
    assert (folder / "a.csv").read_text() == "n,m\n1,2\n3,4\n"


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ([{"n": [1]}, {"m": [2]}], "later piece"),
        ([{"n": [1]}, {"n": [2j]}], "later piece"),
        ({"a": [1j], "a_re": [2]}, "'a_re'"),
        ({"a_im": [2], "a": [1j]}, "'a_im'"),
        ({"=1+1": [1]}, "formula"),
        ({" @SUM(1)": [1]}, "formula"),
        ({"a;=1": [1]}, "give a name"),
        ({3: [1]}, "give a name"),
        (np.ones((2, 2)), "by name"),
    ],
)
def test_columns_that_would_mislead_are_refused(folder, data, complaint):
    with pytest.raises(InputError, match=complaint):
        write_csv("a.csv", data)
    assert not list(folder.iterdir())


def test_a_result_file_is_never_replaced(harmonic):
    before = harmonic.path.read_bytes()
    for data in (harmonic, {"n": [1]}):
        with pytest.raises(InputError, match="HDF5 file"):
            write_csv(harmonic.path, data)
    assert harmonic.path.read_bytes() == before
