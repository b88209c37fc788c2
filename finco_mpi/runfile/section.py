"""Typed access to one table of a run file, with messages that name the full key."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.symbolic.spelling import closest, plain, quoted, suggestion
from finco_mpi.symbolic.units import NUMBER, Dimension, Quantity, read_quantity

_RANGE = ("min", "max", "points")

#: The keys of each table. Those of system.parameters are the user's own.
KEYS: dict[str, tuple[str, ...]] = {
    "": ("system", "initial", "output", "method", "sampling", "reference"),
    "system": ("potential", "parameters", "mass", "domain", "coordinates"),
    "system.domain": ("min", "max"),
    "initial": ("q0", "p0", "gamma", "psi", "surface"),
    "output": ("times", "periods", "x", "trajectories", "reference", "quantities", "projector"),
    "output.projector": ("q0", "p0", "gamma"),
    "output.times": _RANGE,
    "output.periods": _RANGE,
    "output.x": _RANGE,
    "method": ("name", "selection", "filters", "gamma_f", "contour", "order"),
    "method.filters": ("sigma", "nu", "epsilon"),
    "sampling": ("tolerance", "max_trajectories", "region"),
    "sampling.region": ("re", "im"),
    "reference": ("box", "points", "step"),
    "reference.box": ("min", "max"),
}


class Section:
    """A key that holds None counts as absent. A getter without a default requires its key."""

    def __init__(self, table: object, path: str = "") -> None:
        self.path = path
        if not isinstance(table, Mapping):
            example = ", ".join(f"{name} = ..." for name in KEYS.get(path, ("name",)))
            raise InputError(
                f"{path or 'the run'}: {quoted(table)} is not a table. Write {{ {example} }}."
            )
        self.values: dict[str, Any] = {
            str(name): value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for name, value in table.items()
            if value is not None
        }
        for name in self.values:
            if path in KEYS and name not in KEYS[path]:
                raise InputError(f"unknown key {quoted(self.key(name))}. {self._hint(name)}")

    def _hint(self, name: str) -> str:
        homes = [path for path, names in KEYS.items() if name in names and path]
        if homes and not closest(name, KEYS[self.path]):
            return f"It belongs under [{homes[0]}]."
        return suggestion(name, KEYS[self.path])

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def key(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def error(self, name: str, complaint: str) -> InputError:
        return InputError(f"{self.key(name)}: {quoted(self.values[name])} {complaint}")

    def get(self, name: str, default: object = None) -> Any:
        if name not in self and default is None:
            raise InputError(f"{self.key(name)} is missing. Add `{name} = ...` to [{self.path}].")
        return self.values.get(name, default)

    def section(self, name: str) -> "Section":
        return Section(self.get(name, {}), self.key(name))

    def formula(self, name: str) -> str:
        value = self.get(name)
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise self.error(name, 'is not a formula. Write one in quotes, like "0.5 * x^2".')
        return value if isinstance(value, str) else repr(self.number(name))

    def choice(self, name: str, choices: Sequence[str], default: str) -> str:
        word = plain(str(self.get(name, default))).lower().replace("_", "-").replace(" ", "-")
        if word not in choices:
            raise self.error(name, f"is not known. {suggestion(word, choices)}")
        return word

    def flag(self, name: str) -> bool:
        word = str(self.get(name, False)).lower()
        if word not in ("true", "false"):
            raise self.error(name, "is not a switch. Write true or false.")
        return word == "true"

    def quantity(self, name: str) -> Quantity:
        return _quantity(self.get(name), self.key(name))

    def number(
        self, name: str, dimension: Dimension = NUMBER, default: float | None = None
    ) -> float:
        if name not in self and default is not None:
            return default
        return _number(self.get(name), self.key(name), dimension)

    def positive(
        self, name: str, dimension: Dimension = NUMBER, default: float | None = None
    ) -> float:
        value = self.number(name, dimension, default)
        if value <= 0:
            raise self.error(name, "is not positive. Give a value above 0.")
        if value < 1 / limits.MAGNITUDE:
            raise self.error(name, f"is too small. Give at least {1 / limits.MAGNITUDE:g}.")
        return value

    def count(self, name: str, least: int, most: int, default: int | None = None) -> int:
        value = float(self.number(name, default=default))
        if not (value.is_integer() and least <= value <= most):
            raise self.error(
                name, f"is out of range. Give a whole number from {least} to {most:,}."
            )
        return int(value)

    def numbers(self, name: str, dimension: Dimension, most: int) -> NDArray[np.float64]:
        """One value, a list, or a range { min, max, points }."""
        given = self.get(name)
        if isinstance(given, Mapping):
            return self.section(name).grid(dimension, most)
        values = given if isinstance(given, list | tuple | range) else [given]
        if not 1 <= len(values) <= most:
            raise InputError(f"{self.key(name)}: has {len(values):,} values. Give 1 to {most:,}.")
        return np.array([_number(value, self.key(name), dimension) for value in values])

    def items(self, name: str) -> "list[Section]":
        """A list, or one value, as tables that hold one element each under the same name."""
        given = self.get(name)
        values = given if isinstance(given, list | tuple) else [given]
        return [Section({name: value}, self.path) for value in values]

    def each(self, name: str, count: int, default: object = None) -> "list[Section]":
        """`items`, one for each of so many coordinates. A single value serves all."""
        given = self.get(name, default)
        if not isinstance(given, list | tuple):
            return [Section({name: given}, self.path)] * count
        if len(given) != count:
            raise self.error(name, f"has {len(given)} values. Give one for all, or {count}.")
        return self.items(name)

    def pair(self, name: str, dimension: Dimension) -> tuple[float, float]:
        given = self.get(name)
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise self.error(name, "is not an interval. Write [low, high].")
        low, high = (_number(value, self.key(name), dimension) for value in given)
        if low >= high:
            raise self.error(name, "is empty. Put the lower end first.")
        return low, high

    def interval(self, dimension: Dimension, open_ended: bool = False) -> tuple[float, float]:
        """This table's min and max."""
        low, high = (
            end
            if open_ended and self.values.get(name, end) == end
            else self.number(name, dimension)
            for name, end in (("min", -inf), ("max", inf))
        )
        if low >= high:
            raise self.error("max", f"is not above min, {quoted(self.values['min'])}. Raise it.")
        return low, high

    def grid(self, dimension: Dimension, most: int) -> NDArray[np.float64]:
        return np.linspace(*self.interval(dimension), self.count("points", 2, most))


def _quantity(given: object, key: str) -> Quantity:
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise InputError(
            f'{key}: {quoted(given)} is not a number. Write it like 2.5, or "2.5 fs" with a unit.'
        )
    try:
        quantity = read_quantity(given, key) if isinstance(given, str) else Quantity(float(given))
    except OverflowError:
        quantity = Quantity(inf)
    if not abs(quantity.value) <= limits.MAGNITUDE:
        raise InputError(
            f"{key}: {quoted(given)} cannot be used. "
            f"Give a finite number, at most {limits.MAGNITUDE:g} in size."
        )
    return quantity


def _number(given: object, key: str, dimension: Dimension) -> float:
    quantity = _quantity(given, key)
    if quantity.dimension and not quantity.dimension.matches(dimension):
        raise InputError(
            f"{key}: {quoted(given)} is {quantity.dimension} where {dimension} is needed. "
            "Change the unit, or leave it out for atomic units."
        )
    return quantity.value
