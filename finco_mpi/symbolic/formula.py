"""Read a formula into an Expression. The text is never run as Python."""

import ast
import operator
from cmath import isfinite
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import e, pi
from typing import Any

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.symbolic.expression import Expression, T, constant, variable
from finco_mpi.symbolic.functions import FUNCTIONS
from finco_mpi.symbolic.spelling import closest, quoted, romanised, suggestion
from finco_mpi.symbolic.tokens import is_name, number_value, syntax_tree
from finco_mpi.symbolic.units import ENERGY, LENGTH, NUMBER, TIME, Dimension

_ARITHMETIC: dict[type[ast.operator], Callable[[Expression, Expression], Expression]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


@dataclass(frozen=True)
class _Term:
    value: Expression
    dimension: Dimension | None = None  # None: a bare number in it may have any dimension
    with_units: tuple[str, ...] = ()  # the parameters with units that fix its dimension


def variable_names(count: int) -> tuple[str, ...]:
    """What expressions call the coordinates, whatever the user does."""
    return ("x", *(f"y{index}" for index in range(1, count)))


def _places(coordinates: Sequence[str]) -> dict[str, _Term]:
    pairs = zip(coordinates, variable_names(len(coordinates)), strict=True)
    return {name: _Term(variable(inner), LENGTH) for name, inner in pairs}


def read_potential(
    text: str, parameters: Mapping[str, Any], coordinates: Sequence[str] = ("x",)
) -> Expression:
    """V(x, t)."""
    names = {"t": _Term(T, TIME), **_places(coordinates)}
    reader = _Reader("system.potential", text, parameters, names)
    reader.require(reader.result, ENERGY, "the formula")
    return reader.result.value


def read_wavefunction(
    text: str, parameters: Mapping[str, Any], coordinates: Sequence[str] = ("x",)
) -> Expression:
    """ψ(x), not yet normalised."""
    imaginary = dict.fromkeys("iI", _Term(constant(1j), NUMBER))
    return _Reader("initial.psi", text, parameters, imaginary | _places(coordinates)).result.value


def parameter_for(word: str, parameters: Mapping[str, object]) -> str | None:
    """The parameter that a word means: itself, or its one spelling in the other alphabet."""
    if word in parameters:
        return word
    matches = [name for name in parameters if romanised(name) == romanised(word)]
    return matches[0] if len(matches) == 1 else None


class _Reader:
    def __init__(
        self, key: str, text: str, parameters: Mapping[str, Any], extra: dict[str, _Term]
    ) -> None:
        self.key, self.parameters = key, parameters
        self.built_in = {"pi": _Term(constant(pi), NUMBER), **extra}
        tree, self.words = syntax_tree(text, key)
        self.terms: dict[ast.AST, _Term] = {}
        # Children before parents, without recursion: a long sum is a deep tree.
        for node in reversed(list(ast.walk(tree))):
            if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call):
                self.terms[node] = self.checked(self.combine(node), node)
        self.result = self.term(tree)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.key}: {message}")

    def term(self, node: ast.expr) -> _Term:
        if not isinstance(node, ast.Name):
            return self.terms[node]
        word = self.words[node.id]
        if not is_name(word):
            return self.checked(_Term(constant(number_value(word))), node)
        if name := parameter_for(word, self.parameters):
            given = self.parameters[name]
            dimension = getattr(given, "dimension", None)
            return _Term(constant(given), dimension, (name,) if dimension else ())
        if romanised(word) in self.built_in:
            return self.built_in[romanised(word)]
        if word in FUNCTIONS:
            raise self.error(f"'{word}' is a function. Write it like {word}(x) or {word}(x)^2.")
        if word == "t":
            raise self.error("'t' has no meaning in the state at time 0. Use only x.")
        match = closest(word, [*self.parameters, *self.built_in])
        remedy = f"Did you mean '{match}'? If not, define" if match else "Define"
        raise self.error(f"unknown name {quoted(word)}. {remedy} it in system.parameters.")

    def combine(self, node: ast.BinOp | ast.UnaryOp | ast.Call) -> _Term:
        if isinstance(node, ast.Call):
            return self.call(node)
        if isinstance(node, ast.UnaryOp):
            inner = self.term(node.operand)
            value = -inner.value if isinstance(node.op, ast.USub) else inner.value
            return _Term(value, inner.dimension, inner.with_units)
        right = self.term(node.right)
        left = _Term(constant(e), NUMBER) if self.is_exponential(node) else self.term(node.left)
        value = _ARITHMETIC[type(node.op)](left.value, right.value)
        with_units = tuple(dict.fromkeys(left.with_units + right.with_units))
        return _Term(value, self.dimension(node.op, left, right), with_units)

    def is_exponential(self, node: ast.BinOp) -> bool:
        """Only in e^f(x) is an undefined `e` surely Euler's number, and not a forgotten charge."""
        return (
            isinstance(node.op, ast.Pow)
            and isinstance(node.left, ast.Name)
            and self.words[node.left.id] == "e"
            and "e" not in self.parameters
            and bool(self.term(node.right).value.variables)
        )

    def call(self, node: ast.Call) -> _Term:
        assert isinstance(node.func, ast.Name)
        name = self.words[node.func.id]
        if name not in FUNCTIONS:
            if parameter_for(name, self.parameters) or name in self.built_in:
                raise self.error(f"'{name}' is not a function. For a product write {name} * (...).")
            raise self.error(f"unknown function {quoted(name)}. {suggestion(name, FUNCTIONS)}")
        inner = self.term(node.args[0])
        value = FUNCTIONS[name](inner.value)
        if name == "sqrt":
            return _Term(value, inner.dimension**0.5 if inner.dimension else None, inner.with_units)
        self.require(inner, NUMBER, f"the argument of {name}")
        return _Term(value, NUMBER)

    def dimension(self, op: ast.operator, left: _Term, right: _Term) -> Dimension | None:
        a, b = left.dimension, right.dimension
        if isinstance(op, ast.Pow):
            self.require(right, NUMBER, "an exponent")
            if right.value.op != "const":
                return NUMBER
            return a**right.value.value.real if a else None
        if isinstance(op, ast.Mult | ast.Div):
            return a * b ** (1 if isinstance(op, ast.Mult) else -1) if a and b else None
        if a and b and not a.matches(b):
            self.require(left, b, "a term of a sum")
            self.require(right, a, "a term of a sum")
            return None
        return a or b

    def require(self, term: _Term, wanted: Dimension, what: str) -> None:
        if term.with_units and term.dimension and not term.dimension.matches(wanted):
            names = ", ".join(f"'{name}'" for name in term.with_units)
            raise self.error(
                f"{what} is {term.dimension} where {wanted} is needed. "
                f"Check the units of {names} in system.parameters."
            )

    def checked(self, term: _Term, node: ast.expr) -> _Term:
        # A constant that an operation has just made is the result or one of its arguments.
        for part in (term.value, *term.value.args):
            if not isfinite(part.value):
                raise self.error(
                    f"{self.source(node)} is not finite. Look for an overflow or a zero divisor."
                )
            if part.op == "pow" and max(abs(part.value.real), abs(part.value.imag)) > limits.POWER:
                raise self.error(
                    f"{self.source(node)} has the power {part.value:g}. "
                    f"Use powers between -{limits.POWER} and {limits.POWER}."
                )
        return term

    def source(self, node: ast.expr) -> str:
        for inner in ast.walk(node):
            if isinstance(inner, ast.Name):
                inner.id = self.words[inner.id]
        try:
            return quoted(ast.unparse(node))
        except RecursionError:
            return "a long part of the formula"
