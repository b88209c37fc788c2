"""Tables and the packet: which part of each it reaches, and what the fit's error does to ψ."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.errors import InputError
from finco_mpi.problem.extent import reach, start_of
from finco_mpi.problem.initial import InitialState
from finco_mpi.problem.model import Run
from finco_mpi.problem.tables import Table
from finco_mpi.symbolic.expression import Expression, constant, variable
from finco_mpi.symbolic.formula import Scope

UNFITTED = 1e-3  # the probability that may lie outside the fitted range
LEAVING = 3e-3  # the probability that may leave a table: an amplitude of 0.05, partly wrong
LEAVING_PLATEAU = 0.05  # the same where the table ends level, so that its continuation is sure
LEVEL = 0.01  # of the values' spread: the change over the last fifth of a table that ends level
SAMPLES = 101  # of x and of t
ROUNDING = 1e-9  # of its length: a table of t may end at the last time


Ends = tuple[float, float]


def with_tables_fitted(run: Run) -> Run:
    """Each table fitted where the packet goes. Refuses a packet that leaves one."""
    if not run.system.tables:
        return run
    duration, tables = float(run.output.times.max()), dict(run.system.tables)
    low, high, *_ = reach(run.initial, duration, UNFITTED)
    for name, ends in _arguments(run.initial, (low, high), duration).items():
        tables[name] = replace(tables[name], reached=_rounded_out(tables[name], *ends))
    run = replace(run, system=replace(run.system, tables=tables))
    check_on_tables(run.initial, duration)
    return run


def check_on_tables(initial: InitialState, duration: float = 0.0) -> None:
    if not initial.system.tables:
        return
    faint, bulk = (
        _arguments(
            initial,
            reach(initial, duration, share).classical if duration else start_of(initial, share),
            duration,
        )
        for share in (LEAVING, LEAVING_PLATEAU)
    )
    for name in faint:
        table = initial.system.tables[name]
        for end, side in ((0, -1), (-1, 1)):
            place = (bulk if _ends_level(table, end) else faint)[name][end]
            if side * (place - table.x[end]) > ROUNDING * np.ptp(table.x):
                raise InputError(
                    f"system.tables.{name}: the packet leaves the table, which runs from "
                    f"{table.x[0]:g} to {table.x[-1]:g}, and gets to about {place:.3g} (atomic "
                    "units). Check the units, extend the table, or ask for less energy or time."
                )


def table_error(run: Run, t: float) -> float:
    """The relative error of ψ at time t that the uncertainty of the fits may cause."""
    initial, tables = run.initial, run.system.tables
    if not tables:
        return 0.0
    potentials, source, calls = _read(initial)
    ends = initial.position - initial.position_spread, initial.position + initial.position_spread
    point = _cloud(initial, ends, t) | dict.fromkeys(calls, 0.0)

    def error_of(expression: Expression) -> float:
        """A table that is multiplied by a weak field, say, counts for only so much."""
        return sum(
            tables[call.table].uncertainty
            * float(np.mean(abs(expression.derivative(mark).evaluate(point))))
            for mark, call in calls.items()
        )

    # A level changes by the error of its potential over the spacing of the levels.
    spacing = 2 * initial.momentum_spread**2 / initial.system.mass
    return t * max(map(error_of, potentials)) + sum(map(error_of, source)) / spacing


class _Call(NamedTuple):
    table: str
    argument: Expression


def _read(initial: InitialState) -> tuple[list[Expression], list[Expression], dict[str, _Call]]:
    """The system's potentials, and what makes the state, with each call of a table marked.

    The mark is a variable that is added to the table's value.
    """
    system = initial.system
    marks: dict[_Call, str] = {}

    def marked(name: str, argument: Expression) -> Expression:
        mark = marks.setdefault(_Call(name, argument), f"call {len(marks)}")
        return system.tables[name](argument) + variable(mark)

    curves = {name: partial(marked, name) for name in system.tables}
    scope = Scope(system.parameters, system.coordinates, curves, system.angles)
    texts = [entry for row in system.rows for entry in row if isinstance(entry, str)]
    source = []
    if isinstance(initial.formula, str):
        source = [scope.wavefunction(initial.formula)]
    elif initial.eigenstate and isinstance(initial.eigenstate.potential, str):
        source = [scope.potential(initial.eigenstate.potential)]
    potentials = [scope.potential(text) for text in texts] or [constant(0)]
    return potentials, source, {mark: call for call, mark in marks.items()}


def _cloud(initial: InitialState, ends: Ends, duration: float) -> dict[str, Reals]:
    """Values of the variables: the first coordinate, time, and both sides of each other one."""
    point = {"x": np.linspace(*ends, SAMPLES)[:, None], "t": np.linspace(0, duration, SAMPLES)}
    sides = np.array([-1, 1])[:, None, None]
    for name, (q, _, gamma) in zip(
        initial.system.variables[1:], initial.gaussians[1:], strict=True
    ):
        point[name] = q + sides * 1.5 / gamma**0.5
    return point


def _arguments(initial: InitialState, ends: Ends, duration: float) -> dict[str, Ends]:
    """The range over which each table in use is called, for a packet between the ends."""
    potentials, source, calls = _read(initial)
    seen: dict[str, list[float]] = {}
    for expressions, cloud in (
        (potentials, _cloud(initial, ends, duration)),
        (source, _cloud(initial, start_of(initial, LEAVING), 0.0)),
    ):
        for mark, call in calls.items():
            if any(mark in expression.variables for expression in expressions):
                values = call.argument.evaluate(cloud | dict.fromkeys(calls, 0.0)).real
                seen.setdefault(call.table, []).extend((np.nanmin(values), np.nanmax(values)))
    return {name: (float(min(found)), float(max(found))) for name, found in seen.items()}


def _rounded_out(table: Table, low: float, high: float) -> Ends:
    """To rows, so that the fit does not depend on the last digits of the range."""
    first = np.searchsorted(table.x, low, "right") - 1
    ends = np.clip([first, np.searchsorted(table.x, high)], 0, len(table.x) - 1)
    return float(table.x[ends[0]]), float(table.x[ends[1]])


def _ends_level(table: Table, end: int) -> bool:
    is_near = abs(table.x - table.x[end]) <= np.ptp(table.x) / 5
    is_near[[end, 1 if end == 0 else -2]] = True
    inside = (table.fitted[0] <= table.x) & (table.x <= table.fitted[1])
    return bool(np.ptp(table.values[is_near]) <= LEVEL * np.ptp(table.values[inside]))
