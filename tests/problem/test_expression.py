import numpy as np
import pytest

from finco_mpi.symbolic.expression import PRIMITIVES, T, X, call, constant, in_order


def cauchy_derivative(function, z, radius=0.05):
    turns = np.exp(2j * np.pi * np.arange(32) / 32)
    return np.mean(function(z + radius * turns) / turns) / radius


@pytest.mark.parametrize("name", PRIMITIVES)
def test_derivative_of_a_primitive_matches_cauchys_integral(name):
    expression = X**1.5 * call(name, 0.3 * X**2 + 1) / (X + 2)
    z = 0.8 + 0.3j
    assert expression.derivative()(z) == pytest.approx(cauchy_derivative(expression, z), rel=1e-11)


def test_each_variable_has_its_own_derivative():
    expression = X**2 * call("sin", 3 * T)
    assert expression.derivative("x")(2, 0.5) == pytest.approx(4 * np.sin(1.5))
    assert expression.derivative("t")(2, 0.5) == pytest.approx(12 * np.cos(1.5))


def test_simplification_keeps_values():
    x = np.array([-1.5, 0.5, 2.0])
    assert np.allclose(((2 * X) * (3 * X) * -1 - 0 + 1 * X)(x), -6 * x**2 + x)
    assert np.allclose(((X**2) ** 0.5)(x), abs(x))
    assert np.allclose((constant(2) ** X)(x), 2**x)


def test_equal_subexpressions_are_shared_and_come_before_their_users():
    order = in_order([call("exp", X + 1) * call("exp", 1 + X)])
    assert [node.op for node in order].count("exp") == 1
    assert all(order.index(arg) < order.index(node) for node in order for arg in node.args)


def test_values_are_shaped_like_x_and_t_together():
    assert constant(2)(np.zeros(3), np.zeros((2, 1))).shape == (2, 3)


def test_a_barrier_stays_finite_far_out():
    barrier = 1 / call("cosh", X) ** 2
    assert barrier.derivative().derivative()([-2000.0, 2000.0]).tolist() == [0, 0]
