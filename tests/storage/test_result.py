import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import finco_mpi
from finco_mpi import InputError, open_result, parse_run
from tests.support.commands import all_trajectories, assert_same_result
from tests.support.quadrature import LATE_WARNING, RUN_FILE, Quadrature, exact

SAMPLE = Path(__file__).with_name("format-1.h5")  # never rewritten: old files must stay readable


@pytest.fixture
def result(undisturbed):
    with open_result(undisturbed.path) as opened:
        yield opened


def test_layout_as_plain_h5py_sees_it(undisturbed):
    with h5py.File(undisturbed.path) as file:
        assert file["t"][:].tolist() == [3.0, 0.5, 2.0, 3.0, 1.0]
        assert file["x"].dtype == file["t"].dtype == np.float64
        assert file["psi"].dtype == np.complex128
        assert [axis[0].name for axis in file["psi"].dims] == ["/t", "/x"]
        assert abs(file["psi"][:] - exact(parse_run(RUN_FILE))).max() < 1e-9
        assert file.attrs["format_version"] == 2
        assert file.attrs["run_file"] == RUN_FILE
        assert file.attrs["program_version"] == finco_mpi.__version__
        assert file.attrs["ranks"] == 1
        assert json.loads(file.attrs["settings"])["system"]["mass"] == 2


def test_diagnostics_tables_and_warnings(result):
    np.testing.assert_equal(result.diagnostics["lateness"], [0.5, np.nan, np.nan, 0.5, np.nan])
    assert result.warnings == ((3.0, LATE_WARNING),)
    assert set(result.tables) == {"leaves"}
    assert result.tables["leaves"]["t"].tolist() == np.repeat([0.5, 1, 2, 3], 16).tolist()
    assert result.chosen_settings == {"reach": pytest.approx(11 * 0.5**0.5)}
    assert result.reference is None


def test_stored_settings_make_the_same_run(result):
    assert finco_mpi.make_run(result.settings).output.times.tolist() == result.t.tolist()


def test_stored_trajectories_rebuild_psi_at_each_time(result):
    for index, t in enumerate(result.t):
        pieces = list(result.trajectories(index, rows=100))
        assert max(len(piece["k"]) for piece in pieces) == 100
        table = all_trajectories(result, index)
        assert (table["t"] == t).all()
        assert len(table["t"]) == result.trajectory_count[index]
        assert table["faint"].sum() == result.dropped["faint"][index] > 0
        psi = table["weight"] @ np.exp(1j * np.outer(table["k"], result.x + 1))
        assert abs(psi - result.psi[index]).max() < 1e-12
    assert [column.dtype.kind for column in table.values()] == list("ffcib")
    assert list(next(result.trajectories(0, ["k"]))) == ["k"]


def test_a_small_spool_buffer_changes_nothing(quadrature, folder, undisturbed, monkeypatch):
    monkeypatch.setattr("finco_mpi.storage.spool.BUFFER_BYTES", 1)
    finco_mpi.run(parse_run(RUN_FILE), "out.h5").close()
    assert_same_result("out.h5", undisturbed.path)


def test_reference_and_its_error(folder, monkeypatch):
    class Inflated(Quadrature):
        def frame(self, t, psi, *rest):
            return super().frame(t, psi * (1 + t / 10), *rest)

    monkeypatch.setattr("finco_mpi.methods.build_method", Inflated)
    problem = parse_run(RUN_FILE, ["output.reference=true", "output.trajectories=false"])
    with finco_mpi.run(problem, "out.h5") as result:
        assert abs(result.reference.psi[:] - exact(problem)).max() < 1e-5
        np.testing.assert_allclose(result.reference.error, result.t / 10, atol=1e-5)
        assert result.to_xarray().reference_psi.dims == ("t", "x")
        with pytest.raises(InputError, match=r"output\.trajectories"):
            result.trajectories(0)


def test_psi_that_is_not_finite_is_never_silent(folder, monkeypatch, caplog):
    class Overflowing(Quadrature):
        def frame(self, t, psi, *rest):
            return replace(
                super().frame(t, psi, *rest), arrays={"psi": psi * (np.nan if t == 1 else 1)}
            )

    monkeypatch.setattr("finco_mpi.methods.build_method", Overflowing)
    finco_mpi.run(parse_run(RUN_FILE), "out.h5").close()
    assert "at t = 1: psi holds values that are not finite" in caplog.text


def test_opens_in_xarray(result):
    with xarray.open_datatree(result.path, engine="h5netcdf") as tree:
        xarray.testing.assert_equal(tree.psi, result.to_xarray().psi)
        assert tree.psi.dtype == np.complex128
        assert tree.psi.sel(x=2, method="nearest").values.tolist() == result.psi[:, 50].tolist()
        assert tree["diagnostics/norm"].dims == ("t",)
        assert tree["trajectories/faint"].dtype == bool


def test_reads_the_first_format(undisturbed):
    assert_same_result(SAMPLE, undisturbed.path)


def test_refuses_what_it_cannot_read(folder):
    Path("cut.h5").write_bytes(SAMPLE.read_bytes()[:5000])
    h5py.File("foreign.h5", "w").close()
    with h5py.File(shutil.copy(SAMPLE, "future.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    Path("stopped.h5.checkpoint").mkdir()
    complaints = {"cut": "not a readable", "foreign": "not a readable", "future": "upgrade"}
    for name, complaint in (complaints | {"stopped": "--resume"}).items():
        with pytest.raises(InputError, match=complaint):
            open_result(f"{name}.h5")
