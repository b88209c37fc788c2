"""What reaches the user of a run's own warnings, and of NumPy's."""

import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import finco_mpi
from finco_mpi import report
from tests.support.commands import Command
from tests.support.quadrature import RUN_FILE, Quadrature

NOISY_COMMAND = """
from finco_mpi import cli, methods
from tests.test_warnings import Noisy
methods.build_method = Noisy
cli.main(["run", "-q", "free.toml"])
"""


def upset_numpy():
    np.exp(np.array([1e3]))
    np.nanmax([np.nan])  # which no error state silences


class Noisy(Quadrature):
    def solve(self, times, run_stage):
        upset_numpy()
        return [
            replace(frame, warnings=(f"above 0.1, by {0.5 * 10**t:.1e} or so", "another"))
            for t, frame in zip(times, super().solve(times, run_stage), strict=True)
        ]


@pytest.fixture
def noisy(monkeypatch):
    monkeypatch.setattr("finco_mpi.methods.build_method", Noisy)


def test_warnings_that_differ_in_a_number_are_told_once(noisy, caplog):
    result = finco_mpi.solve(finco_mpi.parse_run(RUN_FILE, ["output.times=[0, 1, 2]"]))
    expected = [
        "warning: at t = 0, 1, 2: above 0.1, by 5.0e-01 to 5.0e+01 or so",
        "warning: at t = 0, 1, 2: another",
    ]
    assert caplog.messages == expected
    for text in (report.summary(result), report.details(result)):
        assert [line for line in text.splitlines() if "warning" in line] == expected
    assert len(result.warnings) == 6


def test_the_library_hides_numpys_warnings_and_leaves_the_callers_settings(noisy, folder):
    def potential(x):
        upset_numpy()
        return 0 * x

    settings = finco_mpi.solve(finco_mpi.parse_run(RUN_FILE)).settings
    settings["system"]["potential"] = potential
    with warnings.catch_warnings(action="error", category=RuntimeWarning), np.errstate(all="raise"):
        before = list(warnings.filters), np.geterr()
        finco_mpi.observe(finco_mpi.solve(finco_mpi.make_run(settings)), "means", "means.csv")
        with pytest.raises(finco_mpi.InputError):
            finco_mpi.load_run("missing.toml")
        assert (warnings.filters, np.geterr()) == before


def test_calls_that_overlap_in_threads_leave_the_filters():
    entered, released = ([threading.Event(), threading.Event()] for _ in range(2))

    def load(number):
        def potential(x):
            entered[number].set()
            released[number].wait()
            return x**2

        system, initial = {"potential": potential}, {"q0": 1, "gamma": 1}
        return finco_mpi.make_run({"system": system, "initial": initial, "output": {"times": 1}})

    assert finco_mpi.make_run  # loads the modules, which may add filters of their own
    before, calls = list(warnings.filters), []
    with ThreadPoolExecutor(2) as pool:
        for number in range(2):
            calls.append(pool.submit(load, number))
            entered[number].wait(60)
        for release, call in zip(released, calls, strict=True):  # the first in is the first out
            release.set()
            call.exception()
    assert all(call.result() for call in calls) and warnings.filters == before


def test_the_public_functions_can_be_sent_to_a_process_pool():
    assert pickle.loads(pickle.dumps(finco_mpi.solve)) is finco_mpi.solve


def test_the_command_hides_numpys_warnings(free_packet, pytestconfig):
    command = Command([sys.executable, "-c", NOISY_COMMAND], PYTHONPATH=pytestconfig.rootpath)
    assert not command.finish().stderr
    assert command.stdout.count("above 0.1") == 1
