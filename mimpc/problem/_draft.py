"""A problem as a file states it, on its way to becoming an MIQP."""

import math
import warnings
from array import array
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc._errors import InputError, UnsupportedError
from mimpc._text import PathLike, line_error, parse_number, quoted
from mimpc.problem._checks import INFINITY
from mimpc.problem._cones import Cone
from mimpc.problem._miqp import MIQP
from mimpc.problem._quadratic_rows import as_cone

MAX_DIMENSION = 1_000_000  # variables, and rows
MAX_CONE_ROWS = 100_000
MAX_CONE_ENTRIES = 20_000_000  # cones are dense: their rows times the variables


class ProblemFileWarning(UserWarning):
    """A problem file was read as its format says, but probably not as its author meant."""


class Entries:
    """The entries of a sparse matrix, in any order. Repeated ones add up."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        places = (np.asarray(self.rows), np.asarray(self.columns))
        matrix = sparse.csr_array((np.asarray(self.values), places), shape=(rows, columns))
        matrix.eliminate_zeros()
        return matrix


@dataclass
class Draft:
    """Optimise ``x' squares x + cost'x + offset``; a row in ``row_squares`` has its own ``x'Qx`` added."""

    path: PathLike
    maximize: bool = False
    offset: float = 0.0
    columns: dict[str, int] = field(default_factory=dict)
    cost: list[float] = field(default_factory=list)
    lb: list[float] = field(default_factory=list)
    ub: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    l: list[float] = field(default_factory=list)
    u: list[float] = field(default_factory=list)
    entries: Entries = field(default_factory=Entries)
    squares: Entries = field(default_factory=Entries)
    row_squares: dict[int, Entries] = field(default_factory=dict)
    cones: list[Cone] = field(default_factory=list)

    def column(self, name: str) -> int:
        """Return a variable's index. A new one is continuous and non-negative."""
        index = self.columns.setdefault(name, len(self.cost))
        if index == len(self.cost):
            self.check_size(index + 1, MAX_DIMENSION, "variables")
            self.cost.append(0.0)
            self.lb.append(0.0)
            self.ub.append(math.inf)
            self.integer.append(False)
        return index

    def add_row(self, name: str, l: float = -math.inf, u: float = math.inf) -> int:
        """Add an empty row and return its index."""
        self.check_size(len(self.l) + 1, MAX_DIMENSION, "rows")
        self.row_names.append(name)
        self.l.append(l)
        self.u.append(u)
        return len(self.l) - 1

    def coefficient(self, word: str, line: int) -> float:
        """Parse a number that multiplies a variable, or is added to the cost."""
        value = parse_number(word, self.path, line)
        if abs(value) >= INFINITY:
            cause = f"the coefficient {quoted(word)} is too large: {INFINITY:g} and above mean infinity"
            raise line_error(self.path, line, cause)
        return value

    def check_size(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(f"{self.path} has more than the limit of {limit:,} {what}")

    def check_not_empty(self) -> None:
        if not self.cost:
            raise InputError(f"{self.path} has no variables")

    def check_cone_rows(self, rows: int) -> None:
        self.check_size(rows, MAX_CONE_ROWS, "cone rows")
        self.check_size(rows * len(self.cost), MAX_CONE_ENTRIES, "cone entries (cone rows times variables)")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", ProblemFileWarning, stacklevel=2)

    def matrix(self) -> sparse.csr_array:
        """Return the linear part of the rows."""
        return self.entries.matrix(len(self.l), len(self.cost))

    def finish(self) -> MIQP:
        """Return the problem, as a minimisation."""
        n = len(self.cost)
        self.check_not_empty()
        self._check_limits()
        self._uncross_bounds()
        A, l, u = self._linear_rows()
        sign = -1.0 if self.maximize else 1.0
        squares = sign * self.squares.matrix(n, n)
        try:
            return MIQP(
                squares + squares.T,
                sign * np.array(self.cost),
                A,
                l,
                u,
                self.lb,
                self.ub,
                np.array(self.integer),
                sign * self.offset,
                cones=self.cones,
                maximize=self.maximize,
                names=self.columns,
            )
        except UnsupportedError:
            needed = "concave to be maximised" if self.maximize else "convex to be minimised"
            raise UnsupportedError(
                f"{self.path}: nonconvex costs are not supported; the quadratic objective must be {needed}"
            ) from None
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def _check_limits(self) -> None:
        for kind, names, lower, upper in (
            ("variable", self.columns, self.lb, self.ub),
            ("row", self.row_names, self.l, self.u),
        ):
            for name, low, high in zip(names, lower, upper, strict=True):
                if not (low < INFINITY and high > -INFINITY):
                    raise InputError(f"{self.path}: the {kind} {quoted(name)} is required to be infinite")

    def _uncross_bounds(self) -> None:
        """Move an upper bound that is below the lower one to a row: infeasible, rather than malformed."""
        crossed = [(name, j) for name, j in self.columns.items() if self.lb[j] > self.ub[j]]
        for name, j in crossed[:1]:
            self.warn(
                f"the lower bound {self.lb[j]:g} of {quoted(name)} is above its upper bound {self.ub[j]:g}, "
                "so the problem is infeasible (a lower bound that the file does not give is 0)"
            )
        for name, j in crossed:
            self.entries.add(self.add_row(name, u=self.ub[j]), j, 1.0)
            self.ub[j] = self.lb[j]

    def _linear_rows(self) -> tuple[sparse.csr_array, Vec, Vec]:
        """Turn the quadratic rows into cones, and return the others; crossed limits get a row each."""
        A, l, u = self.matrix(), np.array(self.l), np.array(self.u)
        linear = np.ones(len(l), dtype=np.bool_)
        linear[self._add_quadratic_rows(A)] = False
        kept, crossed = np.flatnonzero(linear), np.flatnonzero(linear & (l > u))
        lower = np.concatenate([l[kept], np.full(len(crossed), -np.inf)])
        upper = np.concatenate([np.where(l > u, np.inf, u)[kept], u[crossed]])
        return A[np.concatenate([kept, crossed])], lower, upper

    def _add_quadratic_rows(self, A: sparse.csr_array) -> list[int]:
        self.check_cone_rows(sum(len({*Q.rows, *Q.columns}) + 2 for Q in self.row_squares.values()))
        n, lb, converted = len(self.cost), np.array(self.lb), []
        for i, entries in self.row_squares.items():
            Q = entries.matrix(n, n)
            if (Q := (Q + Q.T) / 2).count_nonzero() == 0:
                continue
            converted.append(i)
            for sign, limit in ((1.0, self.u[i]), (-1.0, -self.l[i])):
                if limit < INFINITY:
                    cone = as_cone(sign * Q, sign * A[[i]].toarray()[0], limit, lb)
                    if cone is None:
                        raise UnsupportedError(
                            f"{self.path}: the quadratic constraint {quoted(self.row_names[i])} is "
                            "nonconvex; only convex ones and second-order cones are supported"
                        )
                    self.cones.append(cone)
        return converted
