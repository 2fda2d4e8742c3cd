"""Linear constraints on the signals of one step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from mimpc._arrays import Mat, MatrixLike, Vec, as_count, as_matrix
from mimpc._errors import InputError
from mimpc.control._arguments import PerEntry, as_range


class Signals(NamedTuple):
    """How many entries each signal of a step has. Rows act on the signals stacked in this order."""

    x: int
    u: int = 0
    u_prev: int = 0
    d: int = 0
    w: int = 0

    def columns(self, name: str) -> slice:
        position = self._fields.index(name)
        return slice(sum(self[:position]), sum(self[: position + 1]))


class Rows(NamedTuple):
    """``lower <= matrix @ signals <= upper``."""

    matrix: Mat
    lower: Vec
    upper: Vec


@dataclass(frozen=True, init=False, eq=False)
class Constraint:
    """Rows ``lower <= x @ state + u @ input + u_prev @ previous input + d @ disturbance + w @ aux <= upper``.

    Parameters
    ----------
    x, u, u_prev, d
        Coefficients of the state, the input, the previous input and the measured disturbance: a matrix with
        one row per constraint, or a vector for one constraint. Zero by default.
    w
        Coefficients of the auxiliary variables of an `MLDModel`.
    lower, upper
        The limits: one for all rows or one each. None is no limit; equal limits make an equality.
    when
        In an `MLDModel`, ``{index: 0 or 1}``: the rows hold only while these binary auxiliaries have these
        values.

    Examples
    --------
    Two sources must cover a measured demand:

    >>> demand = Constraint(u=[1, 1], d=[-1], lower=0)
    """

    coefficients: Mapping[str, Mat]
    lower: Vec
    upper: Vec
    when: Mapping[int, int]

    def __init__(
        self,
        *,
        x: MatrixLike | None = None,
        u: MatrixLike | None = None,
        u_prev: MatrixLike | None = None,
        d: MatrixLike | None = None,
        w: MatrixLike | None = None,
        lower: PerEntry = None,
        upper: PerEntry = None,
        when: Mapping[int, int] | None = None,
    ) -> None:
        given = zip(Signals._fields, (x, u, u_prev, d, w), strict=True)
        coefficients = {name: as_matrix(value, name) for name, value in given if value is not None}
        counts = {name: len(matrix) for name, matrix in coefficients.items()}
        if not counts:
            raise InputError("a Constraint needs coefficients for at least one of x, u, u_prev, d and w")
        if len(set(counts.values())) > 1:
            raise InputError(f"the coefficients of a Constraint must have equally many rows, found {counts}")
        if lower is None and upper is None:
            raise InputError("a Constraint needs lower, upper or both")
        if when is not None and not isinstance(when, Mapping):
            raise InputError("when must map the index of a binary auxiliary to 0 or 1, such as {0: 1}")
        low, high = as_range(lower, upper, ("lower", "upper"), max(counts.values()))
        conditions = {
            as_count(index, "each index in when"): as_count(value, "each value in when", maximum=1)
            for index, value in (when or {}).items()
        }
        vars(self).update(coefficients=coefficients, lower=low, upper=high, when=conditions)


Constraints: TypeAlias = Constraint | Iterable[Constraint] | None


def as_constraints(value: Constraints, name: str) -> tuple[Constraint, ...]:
    """Return a tuple from None, one constraint or several."""
    listed = tuple(value) if isinstance(value, Iterable) else () if value is None else (value,)
    for entry in listed:
        if not isinstance(entry, Constraint):
            raise TypeError(f"{name} must hold Constraint objects, found {type(entry).__name__}")
    return listed


def constraint_rows(constraint: Constraint, signals: Signals, name: str) -> Rows:
    """Return the rows over all the signals, whatever the constraint's ``when``."""
    matrix = np.zeros((constraint.lower.size, sum(signals)))
    for signal, block in constraint.coefficients.items():
        size = getattr(signals, signal)
        if size == 0:
            raise InputError(f"{name} has coefficients for {signal}, but there is no {signal} here")
        if block.shape[1] != size:
            raise InputError(f"{name}.{signal} must have {size} columns, found shape {block.shape}")
        matrix[:, signals.columns(signal)] = block
    return Rows(matrix, constraint.lower, constraint.upper)


def unconditional_rows(value: Constraints, signals: Signals, name: str) -> Rows:
    """Return the rows of constraints that always hold."""
    parts = []
    for i, constraint in enumerate(as_constraints(value, name)):
        if constraint.when:
            raise InputError(f"{name}[{i}] uses when, which only the constraints of an MLDModel can")
        parts.append(constraint_rows(constraint, signals, f"{name}[{i}]"))
    return stack_rows(parts, sum(signals))


def stack_rows(parts: Iterable[Rows], width: int) -> Rows:
    empty = Rows(np.zeros((0, width)), np.zeros(0), np.zeros(0))
    return Rows(*(np.concatenate(field) for field in zip(empty, *parts, strict=True)))


def one_sided(rows: Rows) -> tuple[Mat, Vec]:
    """Return the same set as ``matrix @ signals <= limit``."""
    matrix, limit = np.vstack([rows.matrix, -rows.matrix]), np.concatenate([rows.upper, -rows.lower])
    return matrix[limit < np.inf], limit[limit < np.inf]


def largest(matrix: Mat, lower: Vec, upper: Vec) -> Vec:
    """Return the largest value of each row over a box, which may be unbounded."""
    corner = np.where(matrix > 0, upper, np.where(matrix < 0, lower, 0.0))
    return np.asarray((matrix * corner).sum(axis=1))
