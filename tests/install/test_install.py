"""Install as a user would, outside the checkout, and run a bundled example."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from finco_mpi import open_result
from tests.support.commands import ROOT, Command, code_of, mpirun

pytestmark = pytest.mark.install

# Each family of methods calls other parts of NumPy and SciPy.
EACH_FAMILY = """
import finco_mpi
for name in ("crossing", "driven-harmonic", "henon-heiles", "iodine-bath", "thermal"):
    text = finco_mpi.example_text(name)
    early = f"output.times=[{finco_mpi.parse_run(text).output.times.max() / 20}]"
    result = finco_mpi.solve(finco_mpi.parse_run(text, [early, "sampling.tolerance=0.03"]))
    assert result.diagnostics["error_estimate"].max() < 0.2, name
    finco_mpi.observe(result, "diagnostics", f"{name}.csv")
"""


def install(*requirements):
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
    subprocess.run(["env/bin/pip", "install", "--quiet", "--no-compile", *requirements], check=True)
    return Path("env/bin").absolute()


def run_example(programs, ranks, **variables):
    def finco(*arguments, ranks=None):
        words = [*mpirun(ranks, programs), programs / "finco", *arguments]
        return Command(words, FINCO_CACHE_DIR="cache", PYTHONPATH="", **variables).finish().stdout

    Path("first.toml").write_text(finco("example", "harmonic"))
    everything = "--set", "output.reference=true", "--set", "output.trajectories=true"
    finco("run", "first.toml", *everything, "--overwrite", ranks=ranks)
    finco("plot", "first.h5")
    with open_result("first.h5") as result:
        assert result.ranks == (ranks or 1)
        assert result.reference.error.max() < 1e-2


def test_from_a_wheel_with_no_mpi_library(folder):
    unbuilt = shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, folder / "source", ignore=unbuilt)
    subprocess.run([sys.executable, "-m", "build", "--outdir", "dist", source], check=True)
    shutil.rmtree(source)
    programs = install(next(folder.glob("dist/*.whl")))
    assert any(folder.glob("env/lib/*/site-packages/finco_mpi/py.typed"))
    run_example(programs, None, MPI4PY_LIBMPI="/no/such/libmpi.so")  # hides any system MPI


def test_from_a_git_url_on_the_lowest_versions_with_and_without_mpirun(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    bounds = project["dependencies"] + extras["mpich"] + extras["xarray"]
    url = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips need a host
    programs = install(f"finco-mpi @ {url}", *(bound.replace(">=", "==") for bound in bounds))
    run_example(programs, 2)
    run_example(programs, None)
    for script in (code_of("library"), code_of("result-file"), EACH_FAMILY):
        Command([programs / "python", "-c", script], PYTHONPATH="").finish()
