"""Reads routing problems in Solomon's text format, which the Gehring and Homberger files share."""

import re
from typing import NamedTuple

import numpy as np

from mimpc._arrays import as_count
from mimpc._errors import InputError, UnsupportedError
from mimpc._text import PathLike, line_error, parse_integer, parse_number, quoted, read_text
from mimpc.planners._routing._problem import MAX_CUSTOMERS, RoutingProblem

_MAX_BYTES = 4 * 2**20
_MAX_VALUE = 1e9
_COLUMNS = ("number", "x", "y", "demand", "ready time", "due date", "service time")
_COLUMN_MARKS = (r"\bX", r"\bY", "DEMAND", "READY", "DUE", "SERVICE")
_STARTS_AS_NUMBER = re.compile(r"[+\-\u2212]?\.?\d")


class _Line(NamedTuple):
    number: int
    words: list[str]


def read_solomon(
    path: PathLike, *, customers: int | None = None, exact_distances: bool = False
) -> RoutingProblem:
    """Read a vehicle-routing problem with time windows from a file in Solomon's format.

    Parameters
    ----------
    path
        A file with a VEHICLE section (number and capacity) and a CUSTOMER table whose row 0 is the depot.
    customers
        Keep only the first so many customers, as the usual 25- and 50-customer problems do.
    exact_distances
        By default each Euclidean distance is truncated to one decimal, as the published optima assume.
    """
    keep = None if customers is None else as_count(customers, "customers", minimum=1, maximum=MAX_CUSTOMERS)
    fleet, rows = _sections(path)
    vehicles, capacity = _read_fleet(path, fleet)
    table = np.array([_read_row(path, line, index) for index, line in enumerate(rows)])
    if len(table) < 2:
        raise line_error(path, rows[0].number, "the table has the depot, but no customer")
    if keep is None and len(table) > MAX_CUSTOMERS + 1:
        cause = f"more than the limit of {MAX_CUSTOMERS:,} customers; keep fewer with the customers option"
        raise line_error(path, rows[MAX_CUSTOMERS + 1].number, cause, UnsupportedError)
    if keep is not None and keep >= len(table):
        raise InputError(f"customers is {keep}, but {path} has only {len(table) - 1}")
    table = table[: None if keep is None else keep + 1]
    demand, ready, due, service = table[:, 2:].T
    distance = np.linalg.norm(table[:, None, :2] - table[:, :2], axis=2)
    if not exact_distances:  # the nudge keeps an exact 0.3, computed as 0.29999..., from dropping to 0.2
        distance = np.floor(10 * distance + 1e-9) / 10
    return RoutingProblem(distance, demand, ready, due, service, vehicles=vehicles, capacity=capacity)


def _sections(path: PathLike) -> tuple[list[_Line], list[_Line]]:
    """Return the lines of the VEHICLE section, and the rows of the CUSTOMER table."""
    text = read_text(path, max_bytes=_MAX_BYTES).upper().replace(";", " ")
    lines = [_Line(number, line.split()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [line for line in lines if line.words and not line.words[0].startswith("#")]
    if not lines:
        raise InputError(f"{path} is empty")
    starts = [k for k, line in enumerate(lines) if line.words[0].startswith("CUST")]
    first_row = next((k for k, line in enumerate(lines) if _is_row(line)), len(lines))
    fleets = [k for k, line in enumerate(lines[:first_row]) if _opens_fleet(line)]
    if not fleets:
        at = lines[min(first_row, len(lines) - 1)].number
        raise line_error(path, at, "no VEHICLE section comes before this line; is it a Solomon file?")
    fleet = fleets[-1]
    table = next((k for k in starts if k > fleet), None)
    if table is None:
        at = lines[min(first_row, len(lines) - 1)].number
        raise line_error(path, at, "no CUSTOMER heading comes before this line")
    return lines[fleet:table], _table_rows(path, lines[table:])


def _is_row(line: _Line) -> bool:
    return len(line.words) == len(_COLUMNS) and all(map(_STARTS_AS_NUMBER.match, line.words))


def _opens_fleet(line: _Line) -> bool:
    return line.words[0] in ("VEHICLE", "VEHICLES") and line.words[1:2] in ([], ["NUMBER"])


def _table_rows(path: PathLike, lines: list[_Line]) -> list[_Line]:
    first = next((k for k, line in enumerate(lines) if _STARTS_AS_NUMBER.match(line.words[0])), None)
    if first is None:
        raise line_error(path, lines[-1].number, "the CUSTOMER table has no rows")
    heading = " ".join(word for line in lines[:first] for word in line.words)
    places = [match.start() for mark in _COLUMN_MARKS if (match := re.search(mark, heading))]
    if places != sorted(places):
        raise line_error(
            path, lines[first - 1].number, f"the columns must be, in order: {', '.join(_COLUMNS)}"
        )
    return lines[first:-1] if lines[-1].words == ["EOF"] else lines[first:]


def _read_fleet(path: PathLike, lines: list[_Line]) -> tuple[int, float]:
    words = [(word, line.number) for line in lines for word in line.words]
    labels = [word for word, _ in words if word in ("NUMBER", "CAPACITY")]
    values = [(word, at) for word, at in words[1:] if word not in ("NUMBER", "CAPACITY")]
    if len(values) != 2:
        found = quoted(" ".join(word for word, _ in values[:20]))
        raise line_error(
            path, lines[-1].number, f"expected the number of vehicles and their capacity, found {found}"
        )
    (count, count_line), (size, size_line) = values[::-1] if labels == ["CAPACITY", "NUMBER"] else values
    vehicles, capacity = parse_integer(count, path, count_line), parse_number(size, path, size_line)
    if vehicles < 1:
        raise line_error(path, count_line, f"the number of vehicles must be at least 1, found {vehicles}")
    if capacity <= 0:
        raise line_error(path, size_line, f"the capacity must be positive, found {capacity:g}")
    return vehicles, capacity


def _read_row(path: PathLike, line: _Line, index: int) -> list[float]:
    """Return x, y, demand, ready time, due date and service time."""
    if len(line.words) != len(_COLUMNS):
        cause = f"expected {len(_COLUMNS)} values ({', '.join(_COLUMNS)}), found {len(line.words)}"
        raise line_error(path, line.number, cause)
    if (number := parse_integer(line.words[0], path, line.number)) != index:
        cause = f"expected row {index}, found {number}: the rows are numbered in order from 0, the depot"
        raise line_error(path, line.number, cause)
    values = [parse_number(word, path, line.number) for word in line.words[1:]]
    for name, value in zip(_COLUMNS[1:], values, strict=True):
        least = -_MAX_VALUE if name in ("x", "y") else 0
        if not least <= value <= _MAX_VALUE:
            cause = f"the {name} must lie between {least:g} and {_MAX_VALUE:g}, found {value:g}"
            raise line_error(path, line.number, cause)
    demand, ready, due = values[2:5]
    if ready > due:
        raise line_error(path, line.number, f"the ready time {ready:g} is after the due date {due:g}")
    if index == 0 and demand != 0:
        raise line_error(path, line.number, f"row 0 is the depot, so its demand must be 0, found {demand:g}")
    return values
