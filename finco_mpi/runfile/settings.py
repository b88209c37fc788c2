"""From the keys of a run file to a checked Run, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite
from typing import Any

import numpy as np

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.problem.initial import gaussian_state, normalised_state
from finco_mpi.problem.model import (
    Filters,
    InitialState,
    MethodSettings,
    Output,
    Reference,
    Run,
    Sampling,
    System,
)
from finco_mpi.problem.orbit import central_period
from finco_mpi.problem.regularity import check_potential
from finco_mpi.runfile.section import Section
from finco_mpi.symbolic.formula import read_potential, read_wavefunction
from finco_mpi.symbolic.spelling import plain, quoted
from finco_mpi.symbolic.tokens import is_name
from finco_mpi.symbolic.units import (
    ENERGY,
    INVERSE_AREA,
    LENGTH,
    MASS,
    MOMENTUM,
    NUMBER,
    TIME,
    Quantity,
)

METHODS = ("finco", "split-operator", "herman-kluk", "root-search", "continuation")
GAUSSIAN_KEYS = ("q0", "p0", "gamma")


def build_run(mapping: Mapping[str, Any], text: str = "") -> Run:
    """Check every key and convert to atomic units."""
    root = Section(mapping)
    parameters = _parameters(root.section("system").section("parameters"))
    system = _system(root.section("system"), parameters)
    initial = _initial(root.section("initial"), system, parameters)
    check_potential(system, initial)
    return Run(
        system=system,
        initial=initial,
        output=_output(root.section("output"), central_period(system, initial)),
        method=_method(root.section("method")),
        sampling=_sampling(root.section("sampling")),
        text=text,
        reference=_reference(root.section("reference"), system, initial),
    )


def resolved_settings(run: Run) -> dict[str, Any]:
    """Every setting as JSON values in atomic units; None where the program chooses.

    `make_run` builds the same run from them.
    """
    system, initial, output = run.system, run.initial, run.output
    gaussian = {"q0": initial.position, "p0": initial.momentum, "gamma": initial.gamma}
    region, box = run.sampling.region, run.reference.box
    return {
        "system": {
            "potential": system.formula,
            "parameters": dict(system.parameters),
            "mass": system.mass,
            "domain": _ends(system.domain),
        },
        "initial": gaussian if initial.gamma else {"psi": initial.formula},
        "output": {
            **(
                {"periods": list(output.periods)}
                if output.periods
                else {"times": output.times.tolist()}
            ),
            "x": {**_ends((output.x[0], output.x[-1])), "points": len(output.x)},
            "trajectories": output.trajectories,
            "reference": output.reference,
        },
        "method": asdict(run.method),
        "sampling": {
            **asdict(run.sampling),
            "region": region and {"re": [q.real for q in region], "im": [q.imag for q in region]},
        },
        "reference": {**asdict(run.reference), "box": box and _ends(box)},
    }


def _ends(interval: tuple[float, float]) -> dict[str, float | None]:
    low, high = (float(end) if isfinite(end) else None for end in interval)
    return {"min": low, "max": high}


def _parameters(table: Section) -> dict[str, Quantity]:
    parameters: dict[str, Quantity] = {}
    for written in table.values:
        name = plain(written)
        if not is_name(name):
            complaint = "is not a name. Use letters, digits and _, and start with a letter"
        elif name in ("x", "t"):
            complaint = "is a variable of the formulas. Give the parameter another name"
        elif name in parameters:
            complaint = "is defined twice, in letters that look alike. Remove one"
        else:
            parameters[name] = table.quantity(written)
            continue
        raise InputError(f"{table.path}: {quoted(written)} {complaint}.")
    return parameters


def _system(table: Section, parameters: dict[str, Quantity]) -> System:
    formula = table.formula("potential")
    return System(
        potential=read_potential(formula, parameters),
        mass=table.positive("mass", MASS, System.mass),
        domain=table.section("domain").interval(LENGTH, open_ended=True),
        formula=formula,
        parameters={name: quantity.value for name, quantity in parameters.items()},
    )


def _initial(table: Section, system: System, parameters: dict[str, Quantity]) -> InitialState:
    if not table.values:
        raise InputError("initial is missing. Add [initial] with q0, p0 and gamma, or with psi.")
    if "psi" not in table:
        q0, p0 = table.number("q0", LENGTH), table.number("p0", MOMENTUM, 0.0)
        return gaussian_state(q0, p0, table.positive("gamma", INVERSE_AREA), system.domain)
    for name in GAUSSIAN_KEYS:
        if name in table:
            raise InputError(f"initial.psi and initial.{name} are both given. Remove one of them.")
    formula = table.formula("psi")
    return normalised_state(read_wavefunction(formula, parameters), system.domain, formula)


def _output(table: Section, period: float | None) -> Output:
    if ("times" in table) == ("periods" in table):
        fault = "both given" if "times" in table else "both missing"
        raise InputError(f"output.times and output.periods are {fault}. Give one of them.")
    name, dimension = ("times", TIME) if "times" in table else ("periods", NUMBER)
    times = table.numbers(name, dimension, limits.TIMES) + 0.0  # no negative zero
    if times.min() < 0:
        raise InputError(f"output.{name}: {times.min():g} is negative. Give values from 0 up.")
    periods = None
    if name == "periods":
        if period is None:
            raise InputError(
                "output.periods: the centre of the packet is unbound or does not oscillate, "
                "so it has no period. Give output.times instead."
            )
        periods, times = tuple(times.tolist()), times * period
    if "x" not in table:
        raise InputError("output.x is missing. Add x = { min = ..., max = ..., points = ... }.")
    x = table.section("x").grid(LENGTH, limits.GRID_POINTS)
    if not np.all(np.diff(x) > 0):
        raise table.error("x", "has points that cannot be told apart. Widen it.")
    if len(times) * len(x) > limits.RESULT_VALUES:
        raise InputError(
            f"output.{name} and output.x.points: {len(times):,} times of {len(x):,} points pass "
            f"the limit of {limits.RESULT_VALUES:,} values. Ask for fewer."
        )
    return Output(times, x, period, table.flag("trajectories"), table.flag("reference"), periods)


def _method(table: Section) -> MethodSettings:
    filters = None
    if "filters" in table:
        cuts = table.section("filters")
        filters = Filters(cuts.number("sigma"), cuts.number("nu", ENERGY), cuts.positive("epsilon"))
    implied = "filters" if filters else MethodSettings.selection
    selection = table.choice("selection", ("uniform", "filters"), implied)
    if selection == "filters" and not filters:
        raise table.error(
            "selection",
            "needs method.filters. Add filters = { sigma = ..., nu = ..., epsilon = ... }.",
        )
    return MethodSettings(
        name=table.choice("name", METHODS, MethodSettings.name),
        selection=selection,
        filters=filters,
        gamma_f=table.positive("gamma_f", INVERSE_AREA) if "gamma_f" in table else None,
        contour=table.choice("contour", ("guided", "real"), MethodSettings.contour),
        order=table.count("order", 2, 10, MethodSettings.order),
    )


def _sampling(table: Section) -> Sampling:
    tolerance = table.positive("tolerance", default=Sampling.tolerance)
    if tolerance >= 1:
        raise table.error("tolerance", "is a relative error. Give a value below 1.")
    region = None
    if "region" in table:
        real, imaginary = (table.section("region").pair(part, LENGTH) for part in ("re", "im"))
        region = complex(real[0], imaginary[0]), complex(real[1], imaginary[1])
    budget = table.count("max_trajectories", 1, limits.TRAJECTORIES, Sampling.max_trajectories)
    return Sampling(tolerance=tolerance, max_trajectories=budget, region=region)


def _reference(table: Section, system: System, initial: InitialState) -> Reference:
    box = table.section("box").interval(LENGTH) if "box" in table else None
    if box and not system.domain[0] <= box[0] < initial.position < box[1] <= system.domain[1]:
        raise table.error(
            "box", f"must hold the packet at x = {initial.position:g}, inside any system.domain."
        )
    return Reference(
        box=box,
        points=table.count("points", 16, limits.REFERENCE_POINTS) if "points" in table else None,
        step=table.positive("step", TIME) if "step" in table else None,
    )
