"""The keys of [system]."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.problem.system import System
from finco_mpi.problem.tables import Table
from finco_mpi.runfile.section import Section, checked_quantity
from finco_mpi.runfile.tables import read_table
from finco_mpi.symbolic.formula import Scope, names_in, parameter_for, plain_quantity
from finco_mpi.symbolic.reader import Misread
from finco_mpi.symbolic.spelling import plain, quoted
from finco_mpi.symbolic.tokens import NAME, is_name
from finco_mpi.symbolic.units import INERTIA, LENGTH, MASS, NUMBER, Dimension, Quantity

log = logging.getLogger(__name__)
BLUEST = 1800.0  # bohr, about 100 nm: a shorter length is hardly a laser's wavelength
ASYMMETRY = 1e-9  # relative: more is no rounding error


def read_system(keys: Section, starts: Section, folder: Path) -> tuple[System, float, list[int]]:
    """The system with ħ scaled out, ħ, and how many coordinates each entry of their key names.

    `starts` is [initial], whose q0 may show that a coordinate is an angle.
    """
    parameters = read_parameters(keys.section("parameters"))
    groups = read_coordinates(keys, parameters)
    coordinates, sizes = tuple(name for group in groups for name in group), [*map(len, groups)]
    tables = {
        plain(name): read_table(keys.section("tables").section(name), folder)
        for name in keys.section("tables").values
    }
    _check_names(coordinates, parameters, tables)
    hbar = (
        keys.within(_constants_for(keys.get("hbar"), "system.hbar", parameters)).quantity("hbar")
        if "hbar" in keys
        else Quantity(1)
    )
    if hbar.dimension or not hbar > 0:
        raise keys.error("hbar", "must be a positive number without units, as the others then are.")
    if "hbar" in keys and not parameter_for("hbar", parameters):
        parameters["hbar"] = hbar
    masses, places = (
        table.within(_constants_for(table.get(name, 1), table.key(name), parameters)).each(
            name, sizes, 1.0
        )
        for table, name in ((keys, "mass"), (starts, "q0"))
    )
    kinds = [_kind(mass, place) for mass, place in zip(masses, places, strict=True)]
    first, *others = (
        mass.positive("mass", INERTIA * kind**-2) / hbar
        for mass, kind in zip(masses, kinds, strict=True)
    )
    system = System(
        formula=_potential(keys),
        mass=first,
        parameters=parameters,
        coordinates=coordinates,
        other_masses=tuple(others),
        tables=tables,
        angles=tuple(name for name, kind in zip(coordinates, kinds, strict=True) if kind == NUMBER),
    )
    system = _with_conversions(system)
    _check_symmetry(system)
    domain = keys.within(system.scope).section("domain").interval(kinds[0], open_ended=True)
    if domain != system.domain or hbar != 1:
        system = replace(system, domain=domain, formula=over_hbar(system.formula, hbar))
    return system, float(hbar), sizes


def warn_of_wavelengths(system: System, packet_width: float) -> None:
    """Of a parameter that stayed a length, although it looks like the colour of a laser."""
    texts = plain(str([system.formula, *system.parameters.values()])).replace(" ", "")
    for name, value in system.parameters.items():
        is_length = isinstance(value, Quantity) and value.dimension == LENGTH
        if is_length and value > max(BLUEST, 100 * packet_width) and f"photon({name})" not in texts:
            log.warning(
                "warning: system.parameters.%s is read as a length of %.5g bohr. "
                "For the frequency of that light write photon(%s).",
                *(name, value, name),
            )


def over_hbar(formula: Any, hbar: float) -> Any:
    """With V/ħ, m/ħ and p/ħ the Schrödinger equation has ħ = 1, and the same x and t."""
    if isinstance(formula, tuple):
        return tuple(over_hbar(entry, hbar) for entry in formula)
    return formula if hbar == 1 else f"({formula.rstrip('; ')}) / {float(hbar)!r}"


def read_parameters(keys: Section) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    names = [*map(plain, keys.values), "hbar"]
    for written, given in keys.values.items():
        name = plain(written)
        if not is_name(name):
            complaint = "is not a name. Use letters, digits and _, and start with a letter"
        elif name in parameters:
            complaint = "is defined twice, in letters that look alike. Remove one"
        else:
            others = {other: None for other in names if other != name}
            parameters[name] = _parameter(given, keys.key(written), others)
            continue
        raise InputError(f"{keys.path}: {quoted(written)} {complaint}.")
    return parameters


def _parameter(given: Any, key: str, others: dict[str, None]) -> Any:
    """A Quantity, a formula that uses other names, or a tuple of these."""
    if isinstance(given, list | tuple | range | np.ndarray):
        if not 0 < len(given) <= limits.LIST_VALUES:
            raise InputError(f"{key}: has {len(given):,} values. Give 1 to {limits.LIST_VALUES:,}.")
        return tuple(_parameter(item, key, others) for item in given)
    if isinstance(given, str) and plain_quantity(given, key, others) is not None:
        if (word := given.split()[-1]) in others and word != "hbar":
            log.warning(
                "warning: %s: '%s' is read as a unit. For the parameter write *.", key, word
            )
    elif isinstance(given, str):
        if any(parameter_for(word, others) for word in names_in(given, key)):
            return given
        try:
            return _parameter(Scope({}, ()).constants(given, key), key, others)
        except InputError:
            return given  # it may use coordinates or tables, and is checked among them
    return checked_quantity(given, key, None)


def _constants_for(given: Any, key: str, parameters: dict[str, Any]) -> Scope:
    """Only the parameters that a value uses, since others may need the coordinates."""
    needed: dict[str, Any] = {}
    waiting = [given]
    while waiting:
        for word in _words(waiting.pop(), key, parameters):
            if (name := parameter_for(word, parameters)) and name not in needed:
                needed[name] = parameters[name]
                waiting.append(parameters[name])
    return Scope(needed, ())


def _words(given: Any, key: str, parameters: dict[str, Any]) -> list[str]:
    if isinstance(given, list | tuple):
        return [word for item in given for word in _words(item, key, parameters)]
    is_formula = isinstance(given, str) and plain_quantity(given, key, parameters) is None
    return [*names_in(given, key)] if is_formula else []


def read_coordinates(keys: Section, parameters: dict[str, Any]) -> list[list[str]]:
    """The names that each entry stands for."""
    if "coordinates" not in keys:
        return [["x"]]
    return [_coordinates(item, parameters) for item in keys.items("coordinates")]


def _coordinates(item: Section, parameters: dict[str, Any]) -> list[str]:
    """One name, or the elements y[0], y[1] and so on that "y[0:n]" stands for."""
    text = plain(str(item.get("coordinates"))).replace(" ", "")
    if re.fullmatch(rf"{NAME}(\[\d+\])?", text):
        return [text]
    if not (match := re.fullmatch(rf"({NAME})\[0?:(.+)\]", text)):
        raise item.error("coordinates", 'is not a name. Write "r", or "y[0:20]" for 20 of them.')
    count = Section(
        {"coordinates": match[2]},
        "system",
        _constants_for(match[2], "system.coordinates", parameters),
    )
    return [f"{match[1]}[{i}]" for i in range(count.count("coordinates", 1, limits.COORDINATES))]


def _check_names(
    coordinates: tuple[str, ...], parameters: dict[str, Any], tables: dict[str, Table]
) -> None:
    if not 1 <= len(coordinates) <= limits.COORDINATES:
        raise InputError(f"system.coordinates: give 1 to {limits.COORDINATES} of them.")
    seen = Counter({"t": 1})
    for name in coordinates:
        family, is_indexed, index = name.partition("[")
        is_in_turn = index == f"{seen[family]}]" and family not in (*coordinates, "t")
        if not (is_in_turn if is_indexed else not seen[family]):
            raise InputError(
                f"system.coordinates: '{name}' is taken or out of turn. Give each its own name, "
                'not t, and write "y[0:20]" for 20 of them.'
            )
        seen[family] += 1
    for name in (*parameters, *tables):
        table = "tables" if name in tables else "parameters"
        if name in seen or (name in parameters and name in tables) or not is_name(name):
            complaint = "is a variable of the formulas" if name in seen else "is taken, or no name"
            raise InputError(f"system.{table}: {quoted(name)} {complaint}. Give it another name.")


def _kind(mass: Section, place: Section) -> Dimension:
    """Whether a coordinate is a length, or an angle."""
    heavy, is_angle = mass.quantity("mass").dimension, place.quantity("q0").dimension == NUMBER
    if is_angle and heavy == MASS:
        raise mass.error(
            "mass", 'is a mass, and q0 an angle. Give a moment of inertia, like "3 amu angstrom^2".'
        )
    # A moment of inertia and a time have one dimension, since ħ = 1.
    is_inertia = heavy == INERTIA and not re.search(r"(\d| )[afpnuμm]?s$", str(mass.get("mass")))
    return NUMBER if is_inertia or (is_angle and heavy is None) else LENGTH


def _potential(keys: Section) -> Any:
    if not isinstance(keys.get("potential"), list | tuple):
        return keys.formula("potential")
    rows = [
        [entry.formula("potential") for entry in row.items("potential")]
        for row in keys.items("potential")
    ]
    if {len(row) for row in rows} != {len(rows)} or len(rows) > limits.SURFACES:
        raise keys.error(
            "potential",
            f"is not a square matrix. Give n rows of n formulas, n up to {limits.SURFACES}.",
        )
    return rows


def _with_conversions(system: System) -> System:
    """Converts wavelengths and intensities, where the formula leaves them one meaning."""
    while True:
        try:
            _ = system.matrix
        except Misread as error:
            changes = {
                name: value
                for name, value in error.reading.parameters.items()
                if isinstance(system.parameters[name], Quantity)
            }
            if not changes:
                raise InputError(str(error)) from None
            for name, value in changes.items():
                log.info(
                    "system.parameters.%s stands for %s, %.6g in atomic units.",
                    name,
                    error.reading.meaning,
                    value,
                )
            system = replace(system, parameters={**system.parameters, **changes})
        else:
            return system


def _check_symmetry(system: System) -> None:
    """By value, since one coupling may be written in two ways."""
    spread = np.geomspace(1e-3, 1e6, 400)
    values = np.append(spread, -spread)
    shuffled: Callable[[Any], Any] = np.random.default_rng(0).permutation
    point = {"x": values} | {name: abs(shuffled(values)) for name in ("t", *system.variables[1:])}
    for i, row in enumerate(system.matrix):
        for j, entry in enumerate(row[:i]):
            a, b = entry.evaluate(point), system.matrix[j][i].evaluate(point)
            with np.errstate(all="ignore"):
                floor = 1e-6 * np.nanmedian(abs(a))
                differs = abs(a - b) > ASYMMETRY * (abs(a) + abs(b) + floor)
            if differs.any():
                raise InputError(
                    f"system.potential is not symmetric: the entries [{i}][{j}] and [{j}][{i}] "
                    "differ. Write the same real coupling in both."
                )
