import re
from pathlib import Path

import numpy as np

from tests.support.commands import ROOT


def test_the_tutorial_finds_the_levels_of_its_potential(folder):
    page, names = (ROOT / "docs/tutorial.md").read_text(), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)

    lowering = np.diag(np.sqrt(np.arange(1, 120)), 1)
    x = (lowering + lowering.T) / np.sqrt(2)
    levels = np.linalg.eigvalsh(np.diag(np.arange(120) + 0.5) + 0.01 * np.linalg.matrix_power(x, 4))
    peaks = names["lines"].peak_energy
    assert len(peaks) >= 7
    np.testing.assert_allclose(peaks[:7], levels[:7], atol=0.01)
    assert not names["result"].warnings
    assert all(Path(name).exists() for name in ("carpet.png", "spectrum.png", "spectrum.csv"))


def test_the_code_in_the_analysis_page_runs(folder):
    page, names = (ROOT / "docs/analysis.md").read_text(), {}
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code.replace("periods=3", "periods=1"), names)
    assert abs(names["strongest"]).max() > 0.1
