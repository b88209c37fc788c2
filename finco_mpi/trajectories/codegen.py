"""Turn a potential into the source of its Taylor-series recurrences."""

from dataclasses import dataclass
from math import comb

from finco_mpi.kernels.series import ROWS
from finco_mpi.symbolic.derivatives import derivatives
from finco_mpi.symbolic.expression import (
    PRIMITIVES,
    Expression,
    T,
    X,
    call,
    constant,
    in_order,
    is_whole,
)
from finco_mpi.trajectories import state

_TEMPLATE = """\
from numba import types
from finco_mpi.kernels.jit import compiled
from finco_mpi.kernels.lanes import LANES
from finco_mpi.kernels.lanes import load
from finco_mpi.kernels.lanes import multiply_add
from finco_mpi.kernels.lanes import spread
from finco_mpi.kernels.lanes import store
from finco_mpi.kernels.series import *

SIGNATURE = types.void(types.CPointer(types.float64), types.CPointer(types.complex128))


@compiled(SIGNATURE, callback=True)
def expand(w, c):
    per_mass, zero = c[0].real, spread(0j)
    for k in range(ORDER):
{potential}
        by = 1.0 / (k + 1)
        kinetic = (0.5 * per_mass) * square(w, {P}, k)
        store(w, {Q} + k + 1, (by * per_mass) * load(w, {P} + k))
        store(w, {P} + k + 1, -by * load(w, {slope} + k))
        store(w, {Z} + k + 1, (by * per_mass) * load(w, {PZ} + k))
        store(w, {PZ} + k + 1, -by * product(w, {curvature}, {Z}, k))
        store(w, {Z2} + k + 1, (by * per_mass) * load(w, {PZ2} + k))
        store(w, {PZ2} + k + 1, -by * product(w, {curvature}, {Z2}, k))
        store(w, {S} + k + 1, by * (kinetic + -1.0 * load(w, {value} + k)))
        store(w, {KINETIC} + k + 1, by * kinetic)
{hierarchy}"""


@dataclass(frozen=True)
class Program:
    """Constants stay out of the source, so a scan over parameters compiles once."""

    source: str
    constants: list[complex]
    rows: int
    logarithms: list[int]  # series whose sheet must be remembered from step to step
    exponents: list[int]  # arguments of functions that can hide a feature in their tail
    hierarchy: list[int]  # the evolved series S_2 to S_N; none at order 2, where S_2 = Pz / Z


def generate(potential: Expression, mass: float, order: int = 2) -> Program:
    """`order` is the N at which the BOMCA hierarchy is cut off."""
    slope = potential.derivative()
    writer = _Writer(1 / mass)
    wanted = {"value": potential, "slope": slope, "curvature": slope.derivative()}
    rows = {name: writer.write(node) for name, node in wanted.items()}
    for name in ("Q", "P", "Z", "PZ", "Z2", "PZ2", "S", "KINETIC"):
        rows[name] = getattr(state, name) * ROWS
    action = {n: writer.new_series() for n in range(2, order + 1) if order > 2}
    forces = {1: rows["slope"], 2: rows["curvature"]}
    if action:
        forces |= dict(enumerate(map(writer.write, derivatives(potential, order)[3:]), 3))
        forces = {n: writer.with_quantum_term(row, action.get(n + 2)) for n, row in forces.items()}
        rows |= {"slope": forces[1], "curvature": forces[2]}
    hierarchy = "".join(_action_recurrence(n, action, forces[n]) for n in action)
    source = _TEMPLATE.format(potential=writer.body(), hierarchy=hierarchy, **rows)
    return Program(
        source,
        writer.constants,
        writer.size,
        writer.logarithms,
        writer.exponents,
        [*action.values()],
    )


def _action_recurrence(n: int, action: dict[int, int], force: int) -> str:
    """dS_n/dt = −force − Σ C(n, j) S_(j+1) S_(n−j+1) / 2m, over 0 < j < n."""
    terms = [
        f"{float(comb(n, j))} * product(w, {action[j + 1]}, {action[n - j + 1]}, k)"
        for j in range(1, (n + 1) // 2)
    ]
    if n % 2 == 0:
        terms.append(f"{comb(n, n // 2) / 2} * square(w, {action[n // 2 + 1]}, k)")
    rate = f"load(w, {force} + k) + per_mass * ({' + '.join(terms)})"
    return f"        store(w, {action[n]} + k + 1, -by * ({rate}))\n"


class _Writer:
    def __init__(self, per_mass: float) -> None:
        self.constants: list[complex] = [per_mass]
        self.logarithms: list[int] = []
        self.exponents: list[int] = []
        self.size = state.EVOLVED * ROWS
        self._rows = {X: state.Q * ROWS, T: state.TIME * ROWS}
        self._lines: list[str | tuple[int, Expression]] = []

    def write(self, root: Expression) -> int:
        """The first row of an expression's series."""
        for node in in_order([root]):
            if node not in self._rows and (node.op != "const" or node is root):
                self._rows[node] = self._write_node(node)
        return self._rows[root]

    def with_quantum_term(self, force: int, action: int | None) -> int:
        """V_n − i S_(n+2) / 2m."""
        if action is None:
            return force
        return self._series(
            f"multiply_add(spread(-0.5j * per_mass), load(w, {action} + k), load(w, {force} + k))"
        )

    def new_series(self) -> int:
        self.size += ROWS
        return self.size - ROWS

    def body(self) -> str:
        # A chain rule reads only lower orders of its slope, so the slope may be written after it.
        for index, line in enumerate(self._lines):
            if isinstance(line, tuple):
                out, node = line
                inner, slope = self._rows[node.args[0]], self.write(node.slope())
                self._lines[index] = f"    store(w, {out} + k, chain(w, {inner}, {slope}, k))"
        return "\n".join(f"        {line}" for line in self._lines)

    def _write_node(self, node: Expression) -> int:
        if node.op == "pow":
            return self._power(node.args[0], node.value)
        if node.op in PRIMITIVES:
            return self._function(node)
        if node.op == "const":
            return self._series(f"spread({self._constant(node)} if k == 0 else 0j)")
        a, b = node.args
        right = f"load(w, {self._rows[b]} + k)"
        if a.op == "const" and node.op == "add":
            return self._series(f"spread({self._constant(a)} if k == 0 else 0j) + {right}")
        if a.op == "const" and a.value.imag:
            return self._series(f"multiply_add(spread({self._constant(a)}), {right}, zero)")
        if a.op == "const":
            return self._series(f"{self._constant(a)}.real * {right}")
        if node.op == "add":
            return self._series(f"load(w, {self._rows[a]} + k) + {right}")
        if a is b:
            return self._series(f"square(w, {self._rows[a]}, k)")
        return self._series(f"product(w, {self._rows[a]}, {self._rows[b]}, k)")

    def _power(self, base: Expression, power: complex) -> int:
        if not is_whole(power):
            return self.write(call("exp", constant(power) * call("log", base)))
        whole = int(power.real)
        if whole == -1:
            inner = self._rows[base]
            out = self._first_order(f"reciprocal(get(w, {inner}, lane))")
            self._lines.append(f"    store(w, {out} + k, inverse(w, {out}, {inner}, k))")
            return out
        half = int(whole / 2)
        return self.write(base**half * base ** (whole - half))

    def _function(self, node: Expression) -> int:
        inner = self._rows[node.args[0]]
        if node.op == "log":
            out = self._first_order(f"log_near(get(w, {inner}, lane), get(w, {self.size}, lane))")
            self.logarithms.append(out)
        else:
            out = self._first_order(f"{node.op}(get(w, {inner}, lane))")
        if node.op in ("exp", "sech", "tanh") and inner not in self.exponents:
            self.exponents.append(inner)
        self._lines.append((out, node))
        return out

    def _first_order(self, value: str) -> int:
        out = self.new_series()
        self._lines += ["if k == 0:", "    for lane in range(LANES):"]
        self._lines += [f"        put(w, {out}, lane, {value})", "else:"]
        return out

    def _series(self, value: str) -> int:
        out = self.new_series()
        self._lines.append(f"store(w, {out} + k, {value})")
        return out

    def _constant(self, node: Expression) -> str:
        self.constants.append(node.value)
        return f"c[{len(self.constants) - 1}]"
