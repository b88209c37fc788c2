"""A problem as a Python object: made from functions, changed, copied and pickled."""

import copy
import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import finco_mpi
from finco_mpi.errors import InputError
from finco_mpi.runfile import checked, make_run, parse_run, resolved_settings
from tests.support.commands import code_of


def keys(potential="k * x^2 / 2", initial=None, **system):
    return {
        "system": {"potential": potential, "parameters": {"k": 4}, **system},
        "initial": initial or {"q0": 1, "gamma": 2},
        "output": {"periods": [1], "x": np.linspace(-5, 5, 101)},
    }


def with_part(run, part, **changes):
    return replace(run, **{part: replace(getattr(run, part), **changes)})


def as_recorded(run):
    return make_run(json.loads(json.dumps(resolved_settings(run))))


@pytest.mark.parametrize(
    ("part", "changes", "override"),
    [
        ("system", {"parameters": {"k": 9}}, "system.parameters.k=9"),
        ("system", {"parameters": {"k": "1 eV / bohr^2"}}, "system.parameters.k=1 eV / bohr^2"),
        ("system", {"formula": "x^4"}, "system.potential=x^4"),
        ("system", {"potential": lambda x: x**4}, "system.potential=x^4"),
        ("system", {"mass": np.float32(3)}, "system.mass=3"),
        ("system", {"domain": (-9, 9)}, "system.domain={min=-9,max=9}"),
        ("initial", {"position": 2}, "initial.q0=2"),
        ("initial", {"momentum": 2}, "initial.p0=2"),
        ("initial", {"gamma": 5}, "initial.gamma=5"),
        ("initial", {"formula": "exp(-k * x^2)"}, "initial.psi=exp(-k * x^2)"),
        ("output", {"times": np.array([2.0, 3.0])}, "output.times=[2,3]"),
        ("output", {"periods": (2, 3)}, "output.periods=[2,3]"),
        ("output", {"x": np.linspace(0, 1, 5)}, "output.x={min=0,max=1,points=5}"),
        ("method", {"name": "herman-kluk"}, "method.name=herman-kluk"),
    ],
)
def test_replace_gives_the_problem_that_the_key_would(part, changes, override):
    old = make_run(keys())
    new, wanted = checked(with_part(old, part, **changes)), parse_run(old.text, [override])
    assert resolved_settings(new) == resolved_settings(wanted) != resolved_settings(old)
    assert resolved_settings(parse_run(new.text)) == resolved_settings(wanted)


def test_derived_values_follow_at_once():
    run = with_part(make_run(keys(initial={"psi": "exp(-k * x^2)"})), "system", parameters={"k": 1})
    assert run.system.potential(2.0) == 2
    assert run.initial.position_spread == pytest.approx(0.5)
    assert run.output.times == pytest.approx([2 * np.pi])


def test_a_formula_state_can_be_moved_and_kicked():
    run = make_run(keys(initial={"psi": "x * exp(-x^2)"}))
    moved = as_recorded(with_part(run, "initial", position=1.5, momentum=-2)).initial
    assert (moved.position, moved.momentum) == pytest.approx((1.5, -2))
    assert abs(moved.psi(2.0)) == pytest.approx(abs(run.initial.psi(0.5)))


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        ("initial", {"position_spread": 1}, "position_spread is not an input"),
        ("initial", {"momentum_spread": 1}, "momentum_spread is not an input"),
        ("initial", {"gamma": -1}, "initial.gamma: -1 is not positive"),
        ("output", {"period": 1}, "period is not an input"),
        ("output", {"x": [0, 1, 3]}, "even steps"),
        ("output", {"times": [-1]}, "negative"),
        ("system", {"mass": 0}, "system.mass: 0 is not positive"),
        ("system", {"parameters": {}}, "unknown name 'k'"),
        ("sampling", {"tolerance": 5}, "sampling.tolerance"),
    ],
)
def test_replace_is_refused_where_it_makes_no_problem(part, changes, message):
    with pytest.raises(InputError, match=message):
        checked(with_part(make_run(keys()), part, **changes))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda run: pickle.loads(pickle.dumps(run))])
def test_copies_are_equal_and_cannot_be_changed_in_place(clone):
    long_sum = lambda x: x**2 + sum(np.sin(x) / n**2 for n in range(1, 400))  # noqa: E731
    run = make_run(keys(long_sum))
    other = clone(run)
    assert other == run
    assert checked(other) is other
    assert clone(run.on_surface(0).system.potential) is run.system.potential
    with pytest.raises(InputError, match="in place"):
        other.system.parameters["k"] = 1
    for array in (other.output.times, other.output.x):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 7


def in_place(x):
    total = x**2
    total += np.float64(2) * np.sin(x)
    return total


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 10 * (1 - np.exp(-0.2 * x)) ** 2,
        lambda r, depth=3: depth * np.square(r) + special.erf(r) - 2.0**-r,
        lambda x: np.polyval([1, 0, -2, 0.5, 1], x),
        lambda x: np.polynomial.chebyshev.chebval(x / 9, 0.5 ** np.arange(150)) + x**2,
        lambda x: x**2 + np.sum(np.array([1, 2]) * np.exp(-np.array([3, 4]) * x**2)),
        lambda x: np.sqrt(x**2 + 1) + np.arctan(x) / np.cosh(x),
        np.polynomial.Polynomial([0, 0, 1, 0, 1]),
        np.cosh,
        in_place,
    ],
)
def test_a_function_is_traced_into_settings_that_stand_alone(function):
    potential = as_recorded(make_run(keys(function))).system.potential
    for x in (-1.3, 0.4, 2.0):
        assert potential(x) == pytest.approx(function(x), rel=1e-12)


def test_functions_of_time_parameters_coordinates_and_surfaces():
    driven = make_run(keys(lambda x, t, k: k * x**2 + x * np.sin(t)))
    assert with_part(driven, "system", parameters={"k": 5}).system.potential(1, 2) == 5 + np.sin(2)
    springs = np.array([[2.0, 0.5], [0.5, 3.0]])
    for function in (lambda q: q @ springs @ q, lambda b, a: 2 * a**2 + a * b + 3 * b**2):
        system = as_recorded(make_run(keys(function, coordinates=["a", "b"]))).system
        assert system.potential.evaluate({"x": 1, "y1": 2}) == 16
    for matrix in (lambda x: np.array([[x**2, 3], [3, x]]), [[np.square, 3], ["3", lambda x: x]]):
        system = as_recorded(make_run(keys(matrix))).system
        assert [[entry(2.0) for entry in row] for row in system.matrix] == [[4, 3], [3, 2]]
    state = as_recorded(make_run(keys(initial={"psi": lambda x: np.exp(-(x**2) + 3j * x)}))).initial
    assert state.momentum == pytest.approx(3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: math.exp(x), "np.exp"),
        (lambda x: abs(x), "'absolute', which is not analytic"),
        (lambda x: x if x > 0 else 0, "no comparisons"),
        (lambda x: np.interp(x, [0, 1], [0, 1]), "system.potential: the function"),
        (lambda x: None, "gives None"),
        (lambda x, y: x * y, "system.coordinates"),
    ],
)
def test_what_cannot_be_traced_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        make_run(keys(function))


def test_a_replaced_problem_is_the_one_that_is_solved_and_recorded():
    run = with_part(make_run(keys(lambda x: x**2 / 2)), "initial", position=2.0)
    result = finco_mpi.solve(with_part(run, "output", periods=(0.5,)))
    assert result.x[abs(result.psi[0]).argmax()] == pytest.approx(-2)
    assert result.problem.initial.position == 2


def test_the_manuals_script_runs():
    names = {}
    exec(code_of("run-file"), names)
    assert names["deeper"].output.times < names["problem"].output.times
