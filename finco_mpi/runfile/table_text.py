"""Columns of numbers, as programs and spreadsheets save them."""

import re
from collections import Counter
from typing import NamedTuple

from finco_mpi.errors import InputError
from finco_mpi.symbolic.spelling import plain, quoted

# Fortran drops the E from an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)
_LIKE_A_NUMBER = re.compile(r"[-+]?(?:[.,]?\d[\d.,]*(?:[ed]?[-+]?\d+)?|nan|inf|infinity)", re.I)
_COMMENT = re.compile(r"^\s*(?:[@&]|//|```).*|[#%!].*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!)")


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


def read_rows(text: str, where: str) -> tuple[list[str], list[Row]]:
    """The names in the header, if there is one, and the rows below it."""
    if "\0" in text:
        raise InputError(f"{where} is not text. Save the table as CSV or plain columns.")
    lines = re.split(r"\r*\n|\r", _SPREADSHEET_ERROR.sub("NaN", text.rstrip("\x1a")))
    bare = [plain(_COMMENT.sub("", line)) for line in lines]
    numeric = [line for line in bare if re.match(r"[ \"';,|]*[-+]?[.,]?\d", line)]
    separator = _separator(numeric[len(numeric) // 2 :])
    rows = [Row(number, _cells(line, separator)) for number, line in enumerate(bare, 1)]
    rows = [row for row in rows if row.cells]
    data = [row for row in rows if _starts_with_two_numbers(row.cells)]
    if not data:
        raise InputError(f"{where} has no rows of two numbers. Give x and the value on each line.")
    ((width, _),) = Counter(len(row.cells) for row in data).most_common(1)
    rows = [row for row in rows if row.line >= data[0].line or _is_damaged(row.cells, width)]
    for row in rows:
        if separator == " " and len(row.cells) != width:
            raise InputError(
                f"{where}, line {row.line}: {quoted(lines[row.line - 1].strip())} does not have "
                f"the {width} columns of the others. Mend it, or put # before it."
            )
    above = (_cells(plain(line).lstrip("#%! "), separator) for line in lines[: rows[0].line - 1])
    header = [[], *(cells for cells in above if len(cells) == width)][-1]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return header[margin:], [Row(row.line, row.cells[margin:]) for row in rows]


def read_column(rows: list[Row], column: int, where: str) -> list[float]:
    cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
    commas = [(row, cell) for row, cell in zip(rows, cells, strict=True) if "," in cell]
    are_thousands = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if commas and ("." in "".join(cells) or (are_thousands and len(commas) < len(cells))):
        raise InputError(
            f"{where}, line {commas[0][0].line}: the comma in {quoted(commas[0][1])} may mark "
            "decimals or thousands. Use one decimal sign, and nothing between thousands."
        )
    numbers = []
    for row, cell in zip(rows, cells, strict=True):
        if not (match := _NUMBER.fullmatch(cell.replace(",", "."))):
            raise InputError(
                f"{where}, line {row.line}: {quoted(cell) if cell else 'an empty cell'} in column "
                f"{column + 1} is not a finite number. Mend the row, or put # before it."
            )
        numbers.append(float(f"{match[1]}e{match[2] or match[3] or 0}"))
    return numbers


def _separator(lines: list[str]) -> str:
    """The sign between columns; a space for any blanks. A comma is one only if nothing else is."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines]

    def most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)

    for sign in ";|":
        if most(re.escape(sign)):
            return sign
    has_decimal_commas = most(" ") and not most(r", | ,|,\S*,|\.\d*,|,\d*\.")
    return "," if most(",") and not has_decimal_commas else " "


def _cells(line: str, separator: str) -> list[str]:
    outside_quotes = r'(?=(?:[^"]*"[^"]*")*[^"]*$)' if 0 < line.count('"') < 1000 else ""
    cells = [cell.strip(" \"'") for cell in re.split(re.escape(separator) + outside_quotes, line)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _starts_with_two_numbers(cells: list[str]) -> bool:
    first_two = [cell for cell in cells if cell][:2]
    return len(first_two) == 2 and all(map(_LIKE_A_NUMBER.fullmatch, first_two))


def _is_damaged(cells: list[str], width: int) -> bool:
    """Whether a line above the data is rather a row than a title or a header."""
    decimals = [cell for cell in cells if re.fullmatch(r"[-+]?\d*[.,]\d+([eEdD][-+]?\d+)?", cell)]
    return bool(decimals) and len(cells) < width + len(decimals)
