"""Start the program as users do, and compare what it leaves."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from finco_mpi import open_result

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
HANG_SECONDS = 300  # only ever reached by a hang

# The method of the tests that run the program from end to end.
END_TO_END_METHOD = "finco"

WELL = f"""\
[system]
potential = "k * x^2 / 2"
parameters = {{ k = 1.0 }}

[initial]
q0 = 2.0
gamma = 0.5

[method]
name = "{END_TO_END_METHOD}"

[output]
periods = [0.25, 0.5]
x = {{ min = -7.0, max = 7.0, points = 71 }}
"""


def code_of(page):
    """The Python blocks of a page of the manual, as one script."""
    text = (ROOT / "docs" / f"{page}.md").read_text()
    return "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))


def mpirun(ranks, environment=BIN):
    return [] if ranks is None else [environment / "mpirun", "-n", ranks]


class Command:
    """A started process. `finish` waits for it and checks its exit status."""

    def __init__(self, words, **variables):
        self.process = subprocess.Popen(
            [str(word) for word in words],
            env=os.environ | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def finish(self, status=0):
        """`status=None` accepts any."""
        try:
            self.stdout, self.stderr = self.process.communicate(timeout=HANG_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.terminate()  # a launcher takes its ranks with it
            time.sleep(2)
            self.process.kill()
            pytest.fail(f"{self.process.args} hangs")
        self.status = self.process.returncode
        assert status in (None, self.status), f"exit {self.status}\n{self.stdout}\n{self.stderr}"
        return self

    def sole_error(self):
        """The one message of a clean failure."""
        assert "Traceback" not in self.stderr, self.stderr
        (line,) = (line for line in self.stderr.splitlines() if "error:" in line)
        return line


def finco(*arguments, ranks=None, status=0, **variables):
    return Command([*mpirun(ranks), BIN / "finco", *arguments], **variables).finish(status)


class QuadratureRun(Command):
    """`finco run free.toml -o out.h5` on the quadrature method; see mishaps.py."""

    def __init__(self, *options, ranks=None, mishap=None, launch=None, python=sys.executable):
        self.logs = Path(tempfile.mkdtemp(prefix="tiles-", dir=Path.cwd().parent))
        self.pause_mark = self.logs.parent / "paused"
        program = [*(launch or mpirun(ranks)), python, "-m", "tests.support.mishaps"]
        super().__init__(
            [*program, "run", "free.toml", "-o", "out.h5", *options],
            PYTHONPATH=ROOT,
            TILE_LOGS=self.logs,
            MISHAP=json.dumps(mishap or {}),
        )

    def wait_for_pause(self):
        wait_until(lambda: self.pause_mark.exists() or self.process.poll() is not None)
        assert self.pause_mark.exists(), self.finish(None).stderr
        return self

    def tiles(self):
        return sorted(line for log in self.logs.iterdir() for line in log.read_text().splitlines())

    def rank_process_ids(self):
        return [int(log.name) for log in self.logs.iterdir()]


def wait_until(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def all_trajectories(result, time_index):
    """One time's rows in a fixed order, since the file's depends on the ranks."""
    pieces = list(result.trajectories(time_index))
    table = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    order = np.lexsort(list(table.values())[::-1])
    return {name: column[order] for name, column in table.items()}


def assert_same_result(path, expected_path):
    with open_result(path) as result, open_result(expected_path) as expected:
        assert_equal_results(result, expected)


def assert_equal_results(result, expected):
    assert result.arrays.keys() == expected.arrays.keys()
    for name, values in result.arrays.items():
        assert abs(values[:] - expected.arrays[name][:]).max() < 1e-10, name
    assert result.trajectory_count.tolist() == expected.trajectory_count.tolist()
    assert result.warnings == expected.warnings
    assert result.tables.keys() == expected.tables.keys()
    assert result.has_trajectories == expected.has_trajectories
    pairs = [(result.dropped, expected.dropped), (result.diagnostics, expected.diagnostics)]
    pairs += [(table, expected.tables[name]) for name, table in result.tables.items()]
    if expected.has_trajectories:
        for index in np.flatnonzero(expected.trajectory_count):
            pairs.append((all_trajectories(result, index), all_trajectories(expected, index)))
    for table, expected_table in pairs:
        assert table.keys() == expected_table.keys()
        for name, column in table.items():
            assert column.dtype == expected_table[name].dtype
            np.testing.assert_allclose(column, expected_table[name], 1e-10, 1e-10, err_msg=name)
