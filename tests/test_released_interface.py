"""What released programs rely on. Things may be added to it, but never removed or changed."""

import inspect
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import finco_mpi
from finco_mpi import cli

# The positional parameters, then those taken by keyword.
CALLS = {
    "autocorrelation": ("result", ""),
    "example_names": ("", ""),
    "example_text": ("name", ""),
    "expectation_values": ("result", ""),
    "find_branches": ("result time_index", ""),
    "load_run": ("path overrides", ""),
    "make_run": ("mapping", ""),
    "open_result": ("path", ""),
    "parse_run": ("text overrides", ""),
    "plot_carpet": ("result", ""),
    "plot_density": ("result others", ""),
    "plot_spectrum": ("result", ""),
    "reached_in_real_time": ("result time_index", ""),
    "reconstruct": ("result time_index", "x keep filters"),
    "run": ("problem output", "resume overwrite walltime checkpoint_interval progress"),
    "save_animation": ("result path", ""),
    "spectrum": ("result", ""),
    "write_csv": ("path data", ""),
}
FLAGS = {
    "run": "-o --output --set --resume --overwrite --walltime --checkpoint-interval -q --quiet",
    "plot": "-o --output",
    "example": "",
    "info": "",
    "doctor": "",
}
EXAMPLES = (
    "cat double-well driven-harmonic driven-morse eckart franck-condon free gaussian-barrier "
    "harmonic iodine morse morse-filters pulse quartic quartic-short sech-well"
)
EVERY_KEY = """
[system]
potential = "k * x^2 / 2"
parameters = { k = 8 }
mass = 2
domain = { min = -50, max = 60 }
[initial]
q0 = 1
p0 = 3
gamma = 4
[output]
periods = [1, 2]
x = { min = -1, max = 1, points = 3 }
trajectories = true
reference = true
[method]
name = "finco"
selection = "filters"
filters = { sigma = -2, nu = -3, epsilon = 5 }
gamma_f = 0.7
contour = "real"
order = 3
[sampling]
tolerance = 0.01
max_trajectories = 1000
region = { re = [0, 2], im = [-1, 1] }
[reference]
box = { min = -9, max = 9 }
points = 64
step = 0.1
"""
RUN_ATTRIBUTES = {
    "system.mass": 2,
    "system.domain": (-50, 60),
    "system.formula": "k * x^2 / 2",
    "system.parameters": {"k": 8},
    "initial.position": 1,
    "initial.momentum": 3,
    "initial.position_spread": 0.25,
    "initial.momentum_spread": 2,
    "initial.gamma": 4,
    "initial.formula": None,
    "output.times": np.array([np.pi, 2 * np.pi]),
    "output.x": np.array([-1, 0, 1]),
    "output.period": np.pi,
    "output.periods": (1, 2),
    "output.trajectories": True,
    "output.reference": True,
    "method.name": "finco",
    "method.selection": "filters",
    "method.filters.sigma": -2,
    "method.filters.nu": -3,
    "method.filters.epsilon": 5,
    "method.gamma_f": 0.7,
    "method.contour": "real",
    "method.order": 3,
    "sampling.tolerance": 0.01,
    "sampling.max_trajectories": 1000,
    "sampling.region": (-1j, 2 + 1j),
    "reference.box": (-9, 9),
    "reference.points": 64,
    "reference.step": 0.1,
    "text": EVERY_KEY,
}
RESULT_ATTRIBUTES = (
    "path x t psi trajectory_count diagnostics dropped warnings tables reference has_trajectories "
    "trajectories trajectory_rows problem run_text settings chosen_settings method period ranks "
    "program_version to_xarray close"
)


@pytest.mark.parametrize("name", CALLS)
def test_functions_keep_their_parameters(name):
    assert name in finco_mpi.__all__
    positional, keywords = (names.split() for names in CALLS[name])
    signature = inspect.signature(getattr(finco_mpi, name))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


def test_classes():
    assert {"FincoError", "InputError", "Stopped", "Run", "Result"} <= set(finco_mpi.__all__)
    assert issubclass(finco_mpi.InputError, finco_mpi.FincoError)
    assert issubclass(finco_mpi.Stopped, finco_mpi.FincoError)


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    offered = {flag for option in cli.finco.commands[command].params for flag in option.opts}
    assert set(FLAGS[command].split()) <= offered


def test_examples():
    assert set(EXAMPLES.split()) <= set(finco_mpi.example_names())


@pytest.mark.parametrize("path", RUN_ATTRIBUTES)
def test_every_key_reaches_its_attribute(path):
    value = reduce(getattr, path.split("."), finco_mpi.parse_run(EVERY_KEY))
    assert value == pytest.approx(RUN_ATTRIBUTES[path])


def test_the_potential_and_the_initial_state_can_be_called():
    run = finco_mpi.parse_run(EVERY_KEY)
    assert run.system.potential(2.0) == 16
    assert run.system.potential.derivative()(2.0, 0.0) == 16
    assert run.initial.psi(1.0) == pytest.approx((8 / np.pi) ** 0.25)


@pytest.mark.parametrize(
    "name", ["finco", "split-operator", "herman-kluk", "root-search", "continuation"]
)
def test_methods_and_the_other_keys(name):
    changes = [
        f"method.name={name}",
        "initial.psi=exp(-x^2)",
        "output.times={min=0,max=2,points=3}",
    ]
    run = finco_mpi.parse_run(EVERY_KEY, changes)
    assert (run.method.name, run.initial.formula, run.initial.gamma) == (name, "exp(-x^2)", None)
    assert run.output.times.tolist() == [0, 1, 2]


def test_a_format_1_file_has_every_attribute_of_a_result():
    with finco_mpi.open_result(Path(__file__).parent / "storage/format-1.h5") as result:
        assert [name for name in RESULT_ATTRIBUTES.split() if not hasattr(result, name)] == []
        assert result.psi[:].shape == (5, 101)
        assert result.problem.system.mass == 2
        assert result.problem.output.times.tolist() == result.t.tolist()
