"""Walk a function's syntax and write its instructions. Each helper is written into its caller."""

import ast
import builtins
import inspect
import operator
import textwrap
from collections import ChainMap
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from finco_mpi.kernels import jit, lanes
from finco_mpi.kernels.compiler import library
from finco_mpi.kernels.compiler.code import Code
from finco_mpi.kernels.compiler.memory import Array, Variable
from finco_mpi.kernels.compiler.numbers import (
    Complex,
    combine,
    is_known,
    lift,
    negative,
    parts,
    plus,
    truth,
)

_OPERATORS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: operator.pow,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor,
    ast.LShift: operator.lshift, ast.RShift: operator.rshift, ast.Eq: operator.eq,
    ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}  # fmt: skip


def inline(code: Code, function: Any, arguments: list[Any]) -> Any:
    """Write out a call, and give its result."""
    return _Call(code, function).run(arguments)


@cache
def _parse(function: Any) -> tuple[list[ast.stmt], inspect.Signature, set[str]]:
    """Its statements, its parameters, and the names that it assigns to."""
    lines = inspect.getblock(function.source_lines[function.__code__.co_firstlineno - 1 :])
    syntax: Any = ast.parse(textwrap.dedent("".join(lines))).body[0]
    names = [node for node in ast.walk(syntax) if isinstance(node, ast.Name)]
    changed = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    return syntax.body, inspect.signature(function), changed


def _merge(code: Code, endings: list[tuple[str, Any]]) -> Any:
    """Leave a block that is never reached, and join unfinished ones that each bring a value."""
    result = Variable(code, [value for _, value in endings]) if len(endings) > 1 else None
    code.do("unreachable")
    if result is None:
        code.block, value = endings[0]
        return value
    joined = code.new_block()
    for block, value in endings:
        code.block = block
        result.write(value)
        code.jump(joined, joined)
    return result.read()


class _Call:
    def __init__(self, code: Code, function: Any) -> None:
        self.code, self.function = code, function
        self.names: dict[str, Any] = {}  # parameters that never change, and Variables
        self.returns: list[tuple[str, Any]] = []
        self.passed: set[str] = set()  # blocks that follow a return
        self.loops: list[tuple[str, str]] = []  # where `continue` and `break` go

    def run(self, arguments: list[Any]) -> Any:
        body, signature, changed = _parse(self.function)
        bound = signature.bind(*arguments)
        bound.apply_defaults()
        for name, value in bound.arguments.items():
            if name in changed:
                self._assign(ast.Name(name), value)
            else:
                self.names[name] = value
        self._all(body)
        if all(value is None for _, value in self.returns):
            self._return(None)
        return _merge(self.code, self.returns)

    def _all(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if self.code.block in self.passed:
                break
            try:
                self._statement(statement)
            except Exception as error:
                line = self.function.__code__.co_firstlineno + statement.lineno - 1
                error.add_note(f"while compiling {self.function.__code__.co_filename}:{line}")
                raise

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self._value(value))
            case ast.AugAssign(target, how, value):
                self._assign(target, self._value(ast.BinOp(target, how, value)))
            case ast.Return(value):
                self._return(value and self._value(value))
            case ast.If(test, body, otherwise):
                self._either(test, partial(self._all, body), partial(self._all, otherwise))
            case ast.While(test, body, []):
                self._loop(partial(self._value, test), partial(self._all, body))
            case ast.For(target, over, body, []):
                self._for(target, over, body)
            case ast.Continue() | ast.Break():
                self.code.jump(self.loops[-1][isinstance(node, ast.Break)])
            case _:
                raise TypeError(f"a kernel cannot hold `{ast.unparse(node)}`")

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                if name not in self.names:
                    self.names[name] = Variable(self.code, [value])
                self.names[name].write(value)
            case ast.Tuple(targets):
                for pair in zip(targets, value, strict=True):
                    self._assign(*pair)
            case ast.Subscript(array, index):
                self._value(array).at(self._value(index)).write(value)
            case _:
                raise TypeError(f"a kernel cannot assign to `{ast.unparse(target)}`")

    def _return(self, value: Any) -> None:
        self.returns.append((self.code.block, value))
        self.code.block = self.code.new_block()
        self.passed.add(self.code.block)

    def _branch(self, condition: Any) -> tuple[str, str]:
        yes, no = self.code.new_block(), self.code.new_block()
        flag = lift(self.code, truth(condition)).widened("i1", 1)
        self.code.do(f"br {flag}, label %{yes}, label %{no}")
        return yes, no

    def _either(self, test: ast.expr, *ways: Callable[[], Any]) -> Any:
        if is_known(condition := self._value(test)):
            return ways[not condition]()
        endings = []
        for block, way in zip(self._branch(condition), ways, strict=True):
            self.code.block = block
            value = way()
            endings.append((self.code.block, value))
        self.code.block = self.code.new_block()
        return _merge(self.code, endings)

    def _loop(self, goes_on: Callable[[], Any], body: Callable[[], Any]) -> None:
        top = self.code.new_block()
        self.code.jump(top, top)
        self.code.block, after = self._branch(goes_on())
        self.loops.append((top, after))
        body()
        self.code.jump(*self.loops.pop())

    def _for(self, target: ast.expr, over: ast.expr, body: list[ast.stmt]) -> None:
        array = None
        if isinstance(over, ast.Call) and (how := self._value(over.func)) in (range, jit.unrolled):
            bounds = [self._value(argument) for argument in over.args]
            if how is jit.unrolled and is_known(*bounds):
                for self.names[ast.unparse(target)] in range(*bounds):
                    self._all(body)
                return
        else:
            bounds = [(array := self._value(over)).shape[0]]
        start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
        within = operator.gt if is_known(step) and step < 0 else operator.lt
        counter = Variable(self.code, [start])
        counter.write(start)

        def turn() -> None:
            index = counter.read()
            counter.write(plus(index, step))
            self._assign(target, index if array is None else array.at(index).read())
            self._all(body)

        self._loop(lambda: combine(within, counter.read(), stop), turn)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.names:
                found = self.names[name]
                return found.read() if isinstance(found, Variable) else found
            case ast.Name(name):
                found = ChainMap(self.function.__globals__, vars(builtins))[name]
                return Array.constant(self.code, found) if type(found) is np.ndarray else found
            case ast.Attribute(owner, "real" | "imag" as part):
                return parts(self._value(owner))[part == "imag"]
            case ast.Attribute(owner, name):
                return getattr(self._value(owner), name)
            case ast.Tuple(items):
                return tuple(map(self._value, items))
            case ast.Subscript(owner, index):
                whole, at = self._value(owner), self._value(index)
                if isinstance(whole, Array):
                    return whole.at(at).read()
                return (
                    whole[at].item() if isinstance(whole[at], np.number | np.bool_) else whole[at]
                )
            case ast.BinOp(left, how, right) | ast.Compare(left, [how], [right]):
                return combine(_OPERATORS[type(how)], self._value(left), self._value(right))
            case ast.Compare(left, [how, *hows], [middle, *rest]):
                pair = ast.Compare(left, [how], [middle]), ast.Compare(middle, hows, rest)
                return self._value(ast.BoolOp(ast.And(), [*pair]))
            case ast.UnaryOp(ast.USub(), operand):
                return negative(self._value(operand))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return combine(operator.xor, truth(self._value(operand)), True)
            case ast.BoolOp(_, [only]):
                return truth(self._value(only))
            case ast.BoolOp(how, [first, *others]):
                ways = partial(self._value, ast.BoolOp(how, others)), lambda: type(how) is ast.Or
                return self._either(first, *(ways if type(how) is ast.And else ways[::-1]))
            case ast.IfExp(test, yes, no):
                return self._either(test, partial(self._value, yes), partial(self._value, no))
            case ast.Call(ast.Attribute(owner, "conjugate"), [], []):
                real, imag = parts(self._value(owner))
                return Complex(real, negative(imag))
            case ast.Call(function, arguments, []):
                return self._call(self._value(function), [*map(self._value, arguments)])
        raise TypeError(f"a kernel cannot hold `{ast.unparse(node)}`")

    def _call(self, function: Any, arguments: list[Any]) -> Any:
        if function is lanes.spread:
            return library.spread(self.code, *arguments)
        if hasattr(function, "source_lines"):
            return inline(self.code, function, arguments)
        known = is_known(*arguments) and not any(isinstance(each, Array) for each in arguments)
        if known or hasattr(function, "_fields"):
            return function(*arguments)
        if function not in library.FUNCTIONS:
            raise TypeError(f"a kernel cannot call {function.__name__}, unless it is a @helper")
        return library.FUNCTIONS[function](*arguments)
