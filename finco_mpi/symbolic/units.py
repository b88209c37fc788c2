"""Quantities with units, converted to atomic units.

With ħ = e = 1 every dimension is a power of energy times a power of length.
"""

import re
from dataclasses import dataclass
from math import isclose, pi

from finco_mpi.errors import InputError
from finco_mpi.symbolic.spelling import plain, quoted, suggestion


@dataclass(frozen=True)
class Dimension:
    energy: float = 0
    length: float = 0

    def __mul__(self, other: "Dimension") -> "Dimension":
        return Dimension(self.energy + other.energy, self.length + other.length)

    def __pow__(self, power: float) -> "Dimension":
        return Dimension(self.energy * power, self.length * power)

    def matches(self, other: "Dimension") -> bool:
        pairs = (self.energy, other.energy), (self.length, other.length)
        return all(isclose(a, b, abs_tol=1e-9) for a, b in pairs)

    def __str__(self) -> str:
        powers = ("energy", self.energy), ("length", self.length)
        product = " ".join(f"{name}^{power:g}" for name, power in powers if power)
        return _DIMENSION_NAMES.get(self, product.replace("^1 ", " ").removesuffix("^1"))


NUMBER, ENERGY, LENGTH = Dimension(), Dimension(1, 0), Dimension(0, 1)
TIME, MASS, MOMENTUM, INVERSE_AREA = ENERGY**-1, Dimension(-1, -2), LENGTH**-1, LENGTH**-2
_DIMENSION_NAMES = {
    NUMBER: "a pure number",
    ENERGY: "an energy",
    LENGTH: "a length",
    TIME: "a time",
    MASS: "a mass",
    MOMENTUM: "an inverse length or momentum",
    INVERSE_AREA: "an inverse length squared",
}


class Quantity(float):
    """A number in atomic units that remembers its dimension. None: whatever is needed."""

    dimension: Dimension | None

    def __new__(cls, value: float, dimension: Dimension | None = None) -> "Quantity":
        made = super().__new__(cls, value)
        made.dimension = dimension
        return made

    @property
    def value(self) -> float:
        return float(self)


# CODATA 2022.
_METRE = 1 / 5.29177210544e-11
_SECOND = 1 / 2.4188843265864e-17
_JOULE = 1 / 4.3597447222060e-18
_KILOGRAM = 1 / 9.1093837139e-31
_ELECTRON_VOLT = 1.602176634e-19 * _JOULE
_HERTZ = 2 * pi / _SECOND
_LIGHT_SPEED = 299792458
_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2}
_PREFIXES |= {"k": 3, "M": 6, "G": 9, "T": 12, "P": 15}


def _named(
    names: str, value: float, dimension: Dimension, prefixes: str = ""
) -> dict[str, Quantity]:
    powers = {"": 0} | {prefix: _PREFIXES[prefix] for prefix in prefixes}
    return {
        prefix + name: Quantity(value * 10.0**power, dimension)
        for name in names.split()
        for prefix, power in powers.items()
    }


UNITS: dict[str, Quantity] = {
    **_named("hartree Eh Ha", 1, ENERGY, "m"),
    **_named("rydberg Ry", 0.5, ENERGY),
    **_named("eV V", _ELECTRON_VOLT, ENERGY, "mkMG"),
    **_named("J", _JOULE, ENERGY, "ak"),
    **_named("cal", 4.184 * _JOULE, ENERGY, "k"),
    **_named("K kelvin", 1.380649e-23 * _JOULE, ENERGY),
    **_named("Hz", _HERTZ, ENERGY, "kMGTP"),
    **_named("wavenumber", 100 * _LIGHT_SPEED * _HERTZ, ENERGY),
    **_named("bohr a0", 1, LENGTH),
    **_named("angstrom ångström Å Ang A", 1e-10 * _METRE, LENGTH),
    **_named("m", _METRE, LENGTH, "fpnuμmc"),
    **_named("debye", 1e-21 / _LIGHT_SPEED / 1.602176634e-19 * _METRE, LENGTH),
    **_named("s", _SECOND, TIME, "afpnuμm"),
    **_named("me", 1, MASS),
    **_named("amu u Da dalton", 1.66053906892e-27 * _KILOGRAM, MASS),
    **_named("g", 1e-3 * _KILOGRAM, MASS, "k"),
    **_named("N", _JOULE / _METRE, Dimension(1, -1), "pn"),
    **_named("mol", 6.02214076e23, NUMBER),
    **_named("rad hbar ħ", 1, NUMBER),
    **_named("deg °", pi / 180, NUMBER),
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?) ?(.*)", re.ASCII)
_FACTOR = re.compile(r" ?([*/]?) ?(a0|[^\W\d]+|°)(?: ?\^ ?\(?([-+]?\d)\)?|(-?\d))?")


def read_quantity(text: str, key: str) -> Quantity:
    """Read a number with an optional unit, such as "1.2 eV" or "1.86 / angstrom"."""
    match = _QUANTITY.fullmatch(plain(text))
    if not match:
        raise InputError(
            f'{key}: {quoted(text)} is not a number. Write it like 2.5, or "2.5 fs" with a unit.'
        )
    value, unit = float(match[1].lower().replace("d", "e")), match[2]
    if unit.startswith(","):
        raise InputError(
            f"{key}: {quoted(text)} has a comma. Write decimals with a point, and lists in [ ]."
        )
    if unit.lower() in ("", "au", "a.u."):
        return Quantity(value)
    dimension = NUMBER
    for factor, power in _factors(re.sub(r"^1 ?/", "/", unit).replace("**", "^"), key, text):
        assert factor.dimension is not None
        value, dimension = value * factor.value**power, dimension * factor.dimension**power
    return Quantity(value, dimension)


def _factors(unit: str, key: str, text: str) -> list[tuple[Quantity, int]]:
    factors: list[tuple[str, int]] = []
    while unit:
        match = _FACTOR.match(unit)
        if not match:
            raise InputError(
                f"{key}: cannot read {quoted(unit.strip())} in {quoted(text)} as a unit. "
                'Write one number and then units, like "1.5e-3 eV / angstrom^2".'
            )
        power = int(match[3] or match[4] or 1)
        factors.append((match[2], -power if match[1] == "/" else power))
        unit = unit[match.end() :]
    # To a spectroscopist an inverse centimetre is an energy, unless it is a field in V/cm.
    if factors and factors[0] == ("cm", -1):
        factors[0] = ("wavenumber", 1)
    return [(_unit(name, key), power) for name, power in factors]


def _unit(name: str, key: str) -> Quantity:
    # Case tells meV from MeV, so only whole words may be capitalised or plural.
    word = name.lower().removesuffix("s") if len(name) > 3 else name
    for candidate in (name, word):
        if candidate in UNITS:
            return UNITS[candidate]
    raise InputError(f"{key}: unknown unit {quoted(name)}. {suggestion(name, UNITS)}")
