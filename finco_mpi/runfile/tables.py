"""The keys of system.tables: from a file or two arrays to a Table."""

from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from finco_mpi import limits
from finco_mpi.errors import InputError
from finco_mpi.problem.tables import Table
from finco_mpi.runfile.section import Section
from finco_mpi.runfile.table_text import Row, read_column, read_rows
from finco_mpi.runfile.toml_text import decode
from finco_mpi.symbolic.spelling import quoted
from finco_mpi.symbolic.units import LENGTH, NUMBER, TIME, Quantity, read_quantity

LEAST_ROWS = 5  # fewer do not fix even a well's place, depth, width and skew


def read_table(keys: Section, folder: Path) -> Table:
    """A relative path starts from `folder`."""
    if "file" in keys and ("x" in keys or "values" in keys):
        raise InputError(f"{keys.path} has both a file and arrays. Remove one of them.")
    x_unit, unit = _units(keys)
    if "x" in keys or "values" in keys:
        where, x, values = keys.path, _array(keys, "x"), _array(keys, "values")
        places = [f"row {index}" for index in range(len(x))]
        if len(x) != len(values):
            raise InputError(
                f"{where}: x has {len(x)} entries and values {len(values)}. Match them."
            )
    else:
        where, places, x, values = _from_file(keys, folder)
    if not LEAST_ROWS <= len(x) <= limits.TABLE_ROWS:
        raise InputError(
            f"{where} has {len(x):,} rows. Give {LEAST_ROWS} to {limits.TABLE_ROWS:,}."
        )
    for place, pair in zip(places, zip(x, values, strict=True), strict=True):
        if not all(abs(number) <= limits.MAGNITUDE for number in pair):
            raise InputError(f"{where}, {place}: {pair} is not finite. Mend or remove the row.")
    order = np.argsort(x, kind="stable").tolist()
    for a, b in pairwise(order):
        if x[a] == x[b]:
            raise InputError(
                f"{where}, {places[b]}: x = {x[b]:g} is also in {places[a]}. Keep one of them."
            )
    return Table(tuple((x[index] * x_unit, values[index] * unit) for index in order))


def table_keys(table: Table) -> dict[str, Any]:
    return {"x": table.x.tolist(), "values": table.values.tolist(), "units": ["au", "au"]}


def _units(keys: Section) -> tuple[Quantity, Quantity]:
    key, names = keys.key("units"), keys.values.get("units")
    if (
        not isinstance(names, list | tuple)
        or [type(name) for name in names] != [str, str]
        or not all(map(str.strip, names))
    ):
        raise InputError(
            f"{key}: a table's units are never guessed. Give those of both columns, like "
            'units = ["angstrom", "eV"] or ["bohr", "hartree"].'
        )
    first, second = (read_quantity(f"1 {name}", key) for name in names)
    if first.dimension not in (None, LENGTH, NUMBER, TIME):
        raise keys.error("units", f"starts with {first.dimension}. Put the unit of x first.")
    return first, second


def _array(keys: Section, name: str) -> list[float]:
    try:
        array = np.array(keys.get(name), float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1:
        raise keys.error(name, "is not a list of real numbers. Give one for each row.")
    return list(array.tolist())


def _from_file(keys: Section, folder: Path) -> tuple[str, list[str], list[float], list[float]]:
    if not isinstance(keys.get("file"), str | PathLike):
        raise keys.error("file", "is not a path. Write it in quotes.")
    path = folder / Path(keys.get("file")).expanduser()
    where = f"{keys.path}: '{path}'"
    try:
        with open(path, "rb") as file:
            data = file.read(limits.TABLE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"{where} cannot be read: {reason}. A relative path starts from the run file."
        ) from None
    if len(data) > limits.TABLE_BYTES:
        raise InputError(f"{where} has more than {limits.TABLE_BYTES:,} bytes. Thin it out.")
    header, rows = read_rows(decode(data)[0], where)
    x, values = (read_column(rows, column, where) for column in _columns(keys, header, rows))
    if "columns" not in keys and _is_sorted(values) and not _is_sorted(x):
        raise InputError(
            f"{where}: the second column is in order, and the first is not. Say which holds x, "
            "like columns = [2, 1]."
        )
    return where, [f"line {row.line}" for row in rows], x, values


def _is_sorted(numbers: list[float]) -> bool:
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def _columns(keys: Section, header: list[str], rows: list[Row]) -> list[int]:
    """Counted from 0, where the user counts from 1 or names them."""
    width = max(len(row.cells) for row in rows)
    choices = f"two numbers from 1 to {width}" + (f", or of {quoted(header)}" if header else "")
    if "columns" not in keys:
        first = [row.cells[0] for row in rows]
        if width > 2 and all(map(str.isdecimal, first)) and set(np.diff([*map(int, first)])) == {1}:
            raise InputError(
                f"{keys.path}: the file's first column may only count the rows. Say which hold x "
                f"and the value, like columns = [2, 3]: {choices}."
            )
        return [0, 1]
    given = keys.get("columns")
    pair = given if isinstance(given, list | tuple) else []
    numbers = [header.index(name) + 1 if header.count(name) == 1 else name for name in pair]
    if (
        len(numbers) != 2
        or numbers[0] == numbers[1]
        or not all(type(n) is int and 1 <= n <= width for n in numbers)
    ):
        raise keys.error("columns", f"does not name x and the value. Give {choices}.")
    return [number - 1 for number in numbers]
