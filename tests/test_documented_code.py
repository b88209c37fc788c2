"""The manual's examples run as they stand, and give the right answers."""

import re
import shlex
import sys
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import ROOT, Command, code_of, mpirun

EV, ANGSTROM, MASS = 1 / 27.211386246, 1.8897261246, 12 * 15.995 / 27.995 * 1822.888486


def morse_states(top, depth, steepness, length):
    """Levels and states in a basis of sines, which shares nothing with the product."""
    x, step = np.linspace(0.8 * ANGSTROM, 2.2 * ANGSTROM, 302, retstep=True)
    n = np.arange(1, 301)
    sines = np.sqrt(2 / 301) * np.sin(np.outer(n, n) * np.pi / 301)
    kinetic = sines * (n * np.pi / (301 * step)) ** 2 / (2 * MASS) @ sines
    heights = top + depth * (1 - np.exp(-steepness * (x[1:-1] / ANGSTROM - length))) ** 2
    return np.linalg.eigh(kinetic + np.diag(heights * EV))


@pytest.mark.slow
def test_the_tutorial_finds_the_franck_condon_progression(folder):
    page, names = (ROOT / "docs/tutorial.md").read_text(), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            Path("molecule.toml").write_text(block)
        else:
            for line in block.splitlines():
                Command([sys.executable, "-m", "finco_mpi", *shlex.split(line)[1:]]).finish()

    (lower, starts), (upper, ends) = (
        morse_states(0, 11.2, 2.3, 1.128),
        morse_states(8.07, 3.2, 2.69, 1.235),
    )
    photons, bands = upper[:7] - lower[0], names["bands"]
    strengths = photons * (starts[:, 0] @ ends[:, :7]) ** 2
    np.testing.assert_allclose(bands.peak_energy[:7], photons, atol=0.002 * EV)
    heights = bands.peak_height[:7] / bands.peak_height.max()
    np.testing.assert_allclose(heights, strengths / strengths.max(), atol=0.02)
    assert not names["result"].warnings
    wavenumbers, cross_section = np.loadtxt("absorption.csv", delimiter=",", skiprows=1).T
    strongest = photons[strengths.argmax()] * 219474.63
    assert wavenumbers[cross_section.argmax()] == pytest.approx(strongest, abs=30)
    assert all(Path(f"molecule-{name}.png").exists() for name in ("fit", "means", "absorption"))


@pytest.mark.slow
def test_the_scan_of_the_library_page_on_two_ranks(folder):
    Path("scan.py").write_text(code_of("library"))
    printed = Command([*mpirun(2), sys.executable, "scan.py"]).finish().stdout
    k, position = np.transpose(literal_eval(re.sub(r"np.float64", "", printed)))
    assert k.tolist() == [0.5, 1, 2, 4]
    np.testing.assert_allclose(position, 2 * np.cos(np.sqrt(k)), atol=2e-3)
    assert [path.name for path in folder.iterdir()] == ["scan.py"]


def test_the_code_in_the_analysis_page_runs(folder):
    names = {}
    exec(code_of("analysis").replace("periods=3", "periods=1"), names)
    assert abs(names["strongest"]).max() > 0.1


def test_the_code_in_the_result_file_page_runs(folder):
    names = {}
    exec(code_of("result-file"), names)
    assert names["density"].max() > 0.1
    assert names["at_origin"].dtype == complex
    assert Path("harmonic.pdf").read_bytes().startswith(b"%PDF")
