"""Columns of numbers, as programs and spreadsheets save them."""

import re
from collections import Counter
from typing import NamedTuple

from finco_mpi.errors import InputError
from finco_mpi.symbolic.spelling import plain, quoted

# Fortran drops the E from an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity|na|n/a|\*+|#.+)", re.IGNORECASE)
_COMMENT = re.compile(r"^\s*(?:[#%!@&]|//).*|(?:#(?![A-Z/0]{3})|%|(?<![A-Z/0]{3})!).*")
_FIELD = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


def read_rows(text: str, where: str) -> tuple[list[str], list[Row]]:
    """The names in the header, if there is one, and the rows below it."""
    if "\0" in text:
        raise InputError(f"{where} is not text. Save the table as CSV or plain columns.")
    lines = re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a"))
    bare = [_COMMENT.sub("", line) for line in lines]
    numeric = [line for line in bare if re.match(r"[\s\"';,|]*[-+−]?[.,]?\d", line)]
    separator = _separator(numeric[len(numeric) // 2 :] or [""])
    rows = [Row(number, _cells(line, separator)) for number, line in enumerate(bare, 1)]
    rows = [row for row in rows if any(row.cells)]
    is_data = [
        sum(map(_looks_numeric, row.cells)) >= 2 and _looks_numeric(next(filter(None, row.cells)))
        for row in rows
    ]
    if not any(is_data):
        raise InputError(f"{where} has no rows of two numbers. Give x and the value on each line.")
    width = Counter(
        len(row.cells) for row, is_row in zip(rows, is_data, strict=True) if is_row
    ).most_common(1)[0][0]
    # A title may start with a number, and a first row may lack a value. Only the title has words.
    first = next(
        index
        for index, row in enumerate(rows)
        if any(row.cells)
        and all(_looks_numeric(cell) for cell in row.cells[:2] if cell)
        and (len(row.cells) > 1)
    )
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows[first:])
    for row in rows[first:]:
        if len(row.cells) != width and not separator.strip():
            raise InputError(
                f"{where}, line {row.line}: {quoted(lines[row.line - 1].strip())} does not have "
                f"the {width} columns of the others. Mend it, or put # before it."
            )
    above = [_cells(line.lstrip("#%! "), separator) for line in lines[: rows[first].line - 1]]
    header = next((cells for cells in reversed(above) if len(cells) == width), [])
    return header[indent:], [Row(row.line, row.cells[indent:]) for row in rows[first:]]


def number_in(row: Row, column: int, where: str) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    match = _NUMBER.fullmatch(cell.replace(",", "."))
    if not match:
        raise InputError(
            f"{where}, line {row.line}: {quoted(cell) if cell else 'an empty cell'} in column "
            f"{column + 1} is not a finite number. Mend the row, or put # before it."
        )
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def check_commas(rows: list[Row], column: int, where: str) -> None:
    """Refuses a column whose commas may group thousands."""
    cells = [(row.line, row.cells[column]) for row in rows if column < len(row.cells)]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        raise InputError(
            f"{where}, line {commas[0][0]}: {quoted(commas[0][1])} has a comma where other numbers "
            "have a point. Use one decimal sign, and nothing between thousands."
        )
    if (
        commas
        and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
        and len(commas) < len(cells)
    ):
        raise InputError(
            f"{where}, line {commas[0][0]}: the comma in {quoted(commas[0][1])} may mark decimals "
            "or thousands. Write decimals with a point, and nothing between thousands."
        )


def _separator(lines: list[str]) -> str:
    """The sign between columns; a space for any blanks. A comma is one only if nothing else is."""
    unquoted = [_FIELD.sub("0", line).strip() for line in lines]
    for sign in ";|":
        if all(sign in line for line in unquoted):
            return sign
    is_spaced = all(
        re.search(r"[^\s,]\s+[^\s,]", line) and not re.search(r",\s|\s,|,\S*,|\.\d*,", line)
        for line in unquoted
    )
    if not is_spaced and all("," in line for line in unquoted):
        return ","
    return " "


def _cells(line: str, separator: str) -> list[str]:
    line = plain(line)
    pattern = (
        rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)'
        if '"' in line
        else re.escape(separator)
    )
    cells = [cell.strip(" \"'") for cell in re.split(pattern, line)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _looks_numeric(cell: str) -> bool:
    return bool(
        re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*(?:[eEdD]?[-+]?\d+)?", cell)
        or _NOT_FINITE.fullmatch(cell)
    )
