"""Tables of numbers in text files, as spreadsheets and instruments save them."""

import csv
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mimpc._arrays import Mat
from mimpc._errors import InputError
from mimpc._text import line_error, parse_number, quoted, read_text

MAX_BYTES = 32 * 2**20
MAX_ENTRIES = 2_000_000

_LOOKS_NUMERIC = re.compile(r"[+\-\u2212]?[.,]?[0-9][0-9.,]*(?:[eEdD][+-]?[0-9]+)?|[+-]?(?i:nan|inf)")
_WORD = re.compile(r"[^\s,;|]+")
_SEPARATOR_HINT = re.compile(r"sep=(.)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

_Row = tuple[int, list[str]]  # line number and cells


@dataclass(frozen=True)
class NumberTable:
    """Column names (empty without a header), the numbers, and the line that each row came from."""

    header: list[str]
    values: Mat
    lines: list[int]


def read_table(path: Path) -> NumberTable:
    """Read numbers separated by commas, semicolons, tabs, bars or spaces, below any title and header."""
    text = read_text(path, max_bytes=MAX_BYTES)
    if max(map(text.count, ",;|\t\n")) > 2 * MAX_ENTRIES or next(
        islice(_WORD.finditer(text), MAX_ENTRIES, None), None
    ):
        raise InputError(f"{path} holds more than the limit of {MAX_ENTRIES:,} values")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t\u00a0,;|"')]
    hint = _SEPARATOR_HINT.fullmatch(lines[0][1]) if lines else None
    data = [line for _, line in lines if not line.lstrip().startswith(("#", "%"))]
    if not data:
        raise InputError(f"{path} holds no numbers")
    separator = hint[1] if hint else _separator(data[-1])
    rows = [(n, _cells(line, separator, path, n)) for n, line in lines[bool(hint) :]]
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path} holds no row of numbers")
    body = [row for row in rows[first:] if not row[1][0].startswith(("#", "%"))]
    width = len(body[0][1])
    header = [cell.lstrip("#% ") for cell in rows[first - 1][1]] if first else []
    commas = separator != "," and _has_decimal_commas(body, path, certain=separator == ";")
    values = np.array([_numbers(row, width, commas, path) for row in body])
    used = ~np.isnan(values).all(axis=0)
    if gaps := np.argwhere(np.isnan(values) & used).tolist():
        raise line_error(path, body[gaps[0][0]][0], f"column {gaps[0][1] + 1} is empty")
    names = [name for name, keep in zip(header, used, strict=True) if keep] if len(header) == width else []
    return NumberTable(names, values[:, used], [n for n, _ in body])


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    if re.fullmatch(r"[^\s,]+,[0-9]\S*(?: +[^\s,]+(?:,[0-9]\S*)?)+", bare) and ";" not in bare:
        return " "  # decimal commas between spaces
    return next((mark for mark in ";|" if mark in bare), None) or next(
        (mark for mark in "\t," if mark in re.sub(r"\s*,\s*", ",", bare)), " "
    )


def _cells(line: str, separator: str, path: Path, number: int) -> list[str]:
    text = line.strip() if separator == " " else line
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise line_error(path, number, str(error)) from None
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    """One number makes a row data, so that a typing error in the first row is not taken for a header."""
    first = next((cell for cell in cells if cell), "")
    if _LOOKS_NUMERIC.fullmatch(first):
        return True
    return (
        not first.startswith(("#", "%"))
        and bool(re.match(r"[+-]?\.?[0-9]", first))
        and len(cells) > 1
        and (any(_LOOKS_NUMERIC.fullmatch(cell) for cell in cells))
    )


def _has_decimal_commas(body: list[_Row], path: Path, *, certain: bool) -> bool:
    numbers = [(n, cell) for n, cells in body for cell in cells if _LOOKS_NUMERIC.fullmatch(cell)]
    with_comma = [(n, cell) for n, cell in numbers if "," in cell]
    if not with_comma:
        return False
    unclear = not certain and all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma)
    if unclear or any("." in cell for _, cell in numbers):
        line, cell = with_comma[0]
        fix = "use one kind of decimal mark, and no thousands separators"
        raise line_error(path, line, f"the comma in {quoted(cell)} is ambiguous; {fix}")
    return True


def _numbers(row: _Row, width: int, decimal_commas: bool, path: Path) -> list[float]:
    line, cells = row
    if len(cells) != width:
        raise line_error(path, line, f"expected {width} values, as in the first row, found {len(cells)}")
    words = [cell.replace(",", ".") for cell in cells] if decimal_commas else cells
    return [parse_number(word, path, line) if word else np.nan for word in words]
