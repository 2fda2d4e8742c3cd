"""Tables of numbers in text files, as spreadsheets and instruments save them."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from mimpc._arrays import Mat
from mimpc._errors import InputError
from mimpc._text import line_error, parse_number, quoted, read_text

MAX_BYTES = 32 * 2**20
MAX_ENTRIES = 2_000_000
TIME_NAMES = ("time", "t")

_NUMERIC = re.compile(r"[+\-\u2212]?[.,]?\d[\d.,]*(?:[eEdD][+-]?\d+)?|[+-]?(?i:nan|inf)")
_STARTS_NUMERIC = re.compile(r'[\s,;|"]*[+\-\u2212]?\.?\d')
_EMPTY_ROW = re.compile(r'[\s,;|"`]*')
_WORD = re.compile(r"[^\s,;|]+")
_SEPARATOR_HINT = re.compile(r"sep=(.)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_TIME_UNIT = re.compile(r"[\[(]?(?:[nu\u03bcm]?s|sec|seconds?|min|h)[\])]?", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/?[AV]$|#+$)")  # but not a spreadsheet's #DIV/0!

_Row = tuple[int, list[str]]  # line number and cells


class NumberTable:
    """Cells separated by commas, semicolons, tabs, bars or spaces, below any titles, header and row of units.

    Attributes
    ----------
    columns
        The indices of the columns that are not empty.
    header
        The title of each column, with any unit; empty without a header.
    lines
        The line that each row came from.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._separator, rows = _rows(path)
        first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if first is None:
            raise InputError(f"{path} holds no row of numbers")
        self._body = [row for row in rows[first:] if not _COMMENT.match(row[1][0])]
        self.lines = [n for n, _ in self._body]
        self.columns = sorted({j for _, cells in self._body for j, cell in enumerate(cells) if cell})
        self.header = self._header(rows[max(first - 2, 0) : first])

    def _header(self, above: list[_Row]) -> list[str]:
        if not above:
            return []
        width, (line, cells) = self.columns[-1] + 1, above[-1]
        names = self._titles(cells)
        has_time = any(re.split(r"[\W_]", name.lower())[0] in TIME_NAMES for name in names)
        if (
            len(cells) == width
            and not has_time
            and not _COMMENT.match(cells[0])
            and any(map(_is_number, cells))
        ):
            self._numbers((line, cells), self.columns, True)  # a damaged first row: this names its fault
        if not has_time and any(_TIME_UNIT.fullmatch(name) for name in names):
            upper = self._titles(above[0][1]) if len(above) == 2 else []
            upper = upper if len(upper) >= max(len(names), 2) else [""] * len(names)
            units = [unit.strip("[]()-") for unit in names] + [""] * len(upper)
            pairs = zip(upper, units, strict=False)
            names = [f"{name.removesuffix(f'({unit})')}({unit})" if unit else name for name, unit in pairs]
        if len(names) == width or (len(names) > width and self._separator != " "):
            return names[:width]
        if has_time and len(names) > 1:
            raise line_error(
                self._path, line, f"the header has {len(names)} names, but the rows have up to {width} values"
            )
        return []

    def _titles(self, cells: list[str]) -> list[str]:
        titles = [unicodedata.normalize("NFKC", cell).lstrip("#% ") for cell in cells]
        if self._separator != " ":
            return titles
        return re.findall(r"[^\s\[(]+(?: ?[\[(][^\])]{0,40}[\])])?|\S+", " ".join(titles))

    def values(self, columns: Sequence[int]) -> Mat:
        """Return the numbers of some columns. The others may hold any text."""
        filled = max(j for j, cell in enumerate(self._body[0][1]) if j == 0 or _is_number(cell)) + 1
        for line, cells in self._body:
            if len(cells) < filled:
                raise line_error(
                    self._path, line, f"expected {filled} values, as in the first row, found {len(cells)}"
                )
        commas = self._separator != "," and self._has_decimal_commas(columns)
        return np.array([self._numbers(row, columns, commas) for row in self._body])

    def _has_decimal_commas(self, columns: Sequence[int]) -> bool:
        chosen = [(n, cells[j]) for n, cells in self._body for j in columns if j < len(cells)]
        with_comma = [(n, cell) for n, cell in chosen if "," in cell and _is_number(cell)]
        if not with_comma:
            return False
        unclear = self._separator != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma)
        if unclear or any("." in cell for _, cell in chosen):
            line, cell = with_comma[0]
            fix = "use one kind of decimal mark, and no thousands separators"
            raise line_error(self._path, line, f"the comma in {quoted(cell)} is ambiguous; {fix}")
        return True

    def _numbers(self, row: _Row, columns: Sequence[int], decimal_commas: bool) -> list[float]:
        (line, cells), numbers = row, []
        for j in columns:
            if j >= len(cells) or not cells[j]:
                raise line_error(self._path, line, f"column {j + 1} is empty")
            word = cells[j].replace(",", ".") if decimal_commas else cells[j]
            numbers.append(parse_number(word, self._path, line))
        return numbers


def _rows(path: Path) -> tuple[str, list[_Row]]:
    """Return the separator, and the rows that are not empty."""
    text = read_text(path, max_bytes=MAX_BYTES)
    too_many_marks = max(map(text.count, ",;|\t\n")) > 2 * MAX_ENTRIES
    if too_many_marks or next(islice(_WORD.finditer(text), MAX_ENTRIES, None), None):
        raise InputError(f"{path} holds more than the limit of {MAX_ENTRIES:,} values")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _EMPTY_ROW.fullmatch(line)]
    hint = _SEPARATOR_HINT.fullmatch(lines[0][1]) if lines else None
    last = next((line for _, line in reversed(lines) if _STARTS_NUMERIC.match(line)), None)
    if last is None:
        raise InputError(f"{path} holds no row of numbers")
    separator = hint[1] if hint else _separator(last[:1000])
    return separator, [(n, _cells(line, separator, path, n)) for n, line in lines[bool(hint) :]]


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    if re.fullmatch(r"[^\s,]+(?:,[0-9][^\s,]*)?(?: +[^\s,]+(?:,[0-9][^\s,]*)?)+", bare) and all(
        map(_is_number, bare.split())
    ):
        return " "  # perhaps with decimal commas
    bare = re.sub(r"\s*,\s*", ",", bare)
    return next((mark for mark in ";|\t," if mark in bare), " ")


def _cells(line: str, separator: str, path: Path, number: int) -> list[str]:
    text = line.strip() if separator == " " else line
    try:
        plain = separator != " " and '"' not in text
        cells = (
            text.split(separator)
            if plain
            else next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        )
    except (csv.Error, ValueError, TypeError) as error:
        raise line_error(path, number, str(error)) from None
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def _is_data(cells: list[str]) -> bool:
    """A row that merely starts like a number counts, so that a typing error is not taken for a header."""
    first = next((cell for cell in cells if cell), "")
    return _is_number(first) or (bool(_STARTS_NUMERIC.match(first)) and any(map(_is_number, cells)))
