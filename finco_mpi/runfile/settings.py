"""From the keys of a run file to a checked Run, and back."""

from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite, log, sqrt
from typing import Any

import numpy as np

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.problem.initial import Gaussian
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
from finco_mpi.problem.normalisation import AT_WALL
from finco_mpi.problem.output import QUANTITIES, Span
from finco_mpi.problem.regularity import check_potential
from finco_mpi.runfile.section import Section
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
    system = _system(root.section("system"))
    initial = _initial(root.section("initial"), system)
    check_potential(initial.own_system, initial)
    return Run(
        system=system,
        initial=initial,
        output=_output(root.section("output"), initial),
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
    several = len(system.coordinates) > 1
    region, box = run.sampling.region, run.reference.box
    return {
        "system": {
            "potential": [*map(list, system.formula)]
            if isinstance(system.formula, tuple)
            else system.formula,
            "parameters": {name: float(value) for name, value in system.parameters.items()},
            "mass": list(system.masses) if several else system.mass,
            "coordinates": None if system.coordinates == ("x",) else list(system.coordinates),
            "domain": _ends(system.domain),
        },
        "initial": {
            **(_gaussian_keys(initial.gaussians) or {"psi": initial.formula}),
            "surface": initial.surface or None,
        },
        "output": {
            **(
                {"periods": list(output.periods)}
                if output.periods
                else {"times": output.times.tolist()}
            ),
            "x": {**_ends((output.x[0], output.x[-1])), "points": len(output.x)},
            "trajectories": output.trajectories,
            "reference": output.reference,
            "quantities": None if output.quantities == ("psi",) else list(output.quantities),
            "projector": output.projector and _gaussian_keys(output.projector),
        },
        "method": asdict(run.method),
        "sampling": {
            **asdict(run.sampling),
            "region": region and {"re": [q.real for q in region], "im": [q.imag for q in region]},
        },
        "reference": {**asdict(run.reference), "box": box and _ends(box)},
    }


def _gaussian_keys(gaussians: tuple[Gaussian, ...]) -> dict[str, Any]:
    columns = zip(GAUSSIAN_KEYS, zip(*gaussians, strict=True), strict=False)
    return {key: list(values) if len(values) > 1 else values[0] for key, values in columns}


def _ends(interval: tuple[float, float]) -> dict[str, float | None]:
    low, high = (float(end) if isfinite(end) else None for end in interval)
    return {"min": low, "max": high}


def _parameters(table: Section, coordinates: tuple[str, ...]) -> dict[str, Quantity]:
    parameters: dict[str, Quantity] = {}
    for written in table.values:
        name = plain(written)
        if not is_name(name):
            complaint = "is not a name. Use letters, digits and _, and start with a letter"
        elif name in (*coordinates, "t"):
            complaint = "is a variable of the formulas. Give the parameter another name"
        elif name in parameters:
            complaint = "is defined twice, in letters that look alike. Remove one"
        else:
            parameters[name] = table.quantity(written)
            continue
        raise InputError(f"{table.path}: {quoted(written)} {complaint}.")
    return parameters


def _system(table: Section) -> System:
    coordinates = (
        tuple(plain(str(item.get("coordinates"))) for item in table.items("coordinates"))
        if "coordinates" in table
        else ("x",)
    )
    masses = [item.positive("mass", MASS) for item in table.each("mass", len(coordinates), 1.0)]
    formula: Any
    if isinstance(table.get("potential"), list | tuple):
        rows = table.items("potential")
        formula = [[entry.formula("potential") for entry in row.items("potential")] for row in rows]
        if {len(row) for row in formula} != {len(rows)}:
            raise table.error("potential", "is not a square matrix. Give n rows of n formulas.")
    else:
        formula = table.formula("potential")
    system = System(
        formula=formula,
        mass=masses[0],
        domain=table.section("domain").interval(LENGTH, open_ended=True),
        parameters=_parameters(table.section("parameters"), coordinates),
        coordinates=coordinates,
        other_masses=tuple(masses[1:]),
    )
    if system.matrix != tuple(zip(*system.matrix, strict=True)):
        raise table.error("potential", "is not symmetric. Write each coupling alike twice.")
    return system


def _gaussians(table: Section, count: int) -> tuple[Gaussian, ...]:
    q0, p0, gamma = (
        table.each("q0", count),
        table.each("p0", count, 0.0),
        table.each("gamma", count),
    )
    return tuple(
        Gaussian(
            q.number("q0", LENGTH), p.number("p0", MOMENTUM), g.positive("gamma", INVERSE_AREA)
        )
        for q, p, g in zip(q0, p0, gamma, strict=True)
    )


def _initial(table: Section, system: System) -> InitialState:
    if not table.values:
        raise InputError("initial is missing. Add [initial] with q0, p0 and gamma, or with psi.")
    surface = table.count("surface", 0, system.surfaces - 1, 0)
    if "psi" in table:
        for name in GAUSSIAN_KEYS:
            if name in table:
                raise InputError(
                    f"initial.psi and initial.{name} are both given. Remove one of them."
                )
        if len(system.coordinates) > 1:
            raise InputError("initial.psi takes one coordinate. In several, give q0, p0 and gamma.")
        return InitialState(formula=table.formula("psi"), surface=surface, system=system)
    gaussians = _gaussians(table, len(system.coordinates))
    q0, _, gamma = gaussians[0]
    if min(q0 - system.domain[0], system.domain[1] - q0) < sqrt(-log(AT_WALL) / gamma):
        raise InputError(
            f"initial.q0: the packet at {q0:g} is not inside system.domain, at whose ends it must "
            "vanish. Move it inwards, or raise initial.gamma."
        )
    if 1 / sqrt(gamma) < 1e-9 * abs(q0):
        raise InputError(
            f"initial.gamma: {gamma:g} makes the packet too narrow to resolve at q0 = {q0:g}. "
            "Lower it, or move the origin of x."
        )
    return InitialState(gaussians, surface=surface, system=system)


def _output(table: Section, initial: InitialState) -> Output:
    if ("times" in table) == ("periods" in table):
        fault = "both given" if "times" in table else "both missing"
        raise InputError(f"output.times and output.periods are {fault}. Give one of them.")
    name, dimension = ("times", TIME) if "times" in table else ("periods", NUMBER)
    times = table.numbers(name, dimension, limits.TIMES) + 0.0  # no negative zero
    if times.min() < 0:
        raise InputError(f"output.{name}: {times.min():g} is negative. Give values from 0 up.")
    others = len(initial.system.coordinates) - 1
    quantities: tuple[str, ...] = ("psi",)
    if "quantities" in table:
        quantities = tuple(
            item.choice("quantities", QUANTITIES, "") for item in table.items("quantities")
        )
    elif others:
        quantities = ("projection", "density") if "x" in table else ("autocorrelation",)
    if others and "psi" in quantities:
        raise table.error(
            "quantities",
            "asks for psi, which has one coordinate. Ask for projection or density.",
        )
    span = None
    if "x" in table:
        span = Span(
            *table.section("x").interval(LENGTH),
            table.section("x").count("points", 2, limits.GRID_POINTS),
        )
    output = Output(
        instants=tuple(times.tolist()),
        in_periods=name == "periods",
        span=span,
        trajectories=table.flag("trajectories"),
        reference=table.flag("reference"),
        quantities=quantities,
        projector=_gaussians(table.section("projector"), others) if "projector" in table else None,
        start=initial,
    )
    times, x = output.times, output.x
    if not np.all(np.diff(x) > 0):
        raise table.error("x", "has points that cannot be told apart. Widen it.")
    if len(times) * len(x) > limits.RESULT_VALUES:
        raise InputError(
            f"output.{name} and output.x.points: {len(times):,} times of {len(x):,} points pass "
            f"the limit of {limits.RESULT_VALUES:,} values. Ask for fewer."
        )
    return output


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
