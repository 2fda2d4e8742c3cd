"""The problem that every solver in mimpc takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import BoolVec, MatrixLike, Vec, as_number, as_vector
from mimpc._errors import InputError
from mimpc.problem._checks import (
    Matrix,
    as_hessian,
    as_integer_mask,
    as_levels,
    as_limit,
    as_problem_matrix,
    check_order,
)
from mimpc.problem._cones import Cone


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MIQP:
    """Minimise ``x'Px/2 + q'x + offset`` subject to ``l <= Ax <= u``, ``lb <= x <= ub`` and integrality.

    The problem keeps read-only copies of its arguments. ``P`` and ``A`` are NumPy arrays, except that
    large sparse ones stay sparse (CSR).

    Parameters
    ----------
    P
        Symmetric positive semidefinite (n, n) matrix. A scalar or a vector is a diagonal; None is zero.
    q
        Linear cost, (n,).
    A, l, u
        Rows, (m, n), and their limits. A limit that is None, infinite or beyond 1e20 is absent.
    lb, ub
        Bounds on the variables. A scalar applies to all.
    integer
        The variables that take whole values: a Boolean mask or a list of indices.
    offset
        Constant cost.
    levels
        Variables that take one of a list of values, such as ``{0: [0, 0.3, 1]}``. They count as integer.
    cones
        Conic constraints, such as ``[L2Ball(G, h, radius)]``.
    maximize
        Marks the negative of a maximisation, as read from a file: results report ``-objective``.
    names
        A name for each variable.

    Examples
    --------
    >>> problem = MIQP([[2, 0], [0, 2]], [-1.2, -4.4], lb=0, ub=3, integer=[0, 1])
    >>> round(problem.objective([1, 2]), 1)
    -5.0
    """

    P: Matrix
    q: Vec
    A: Matrix
    l: Vec
    u: Vec
    lb: Vec
    ub: Vec
    integer: BoolVec
    offset: float
    levels: Mapping[int, Vec]
    cones: tuple[Cone, ...]
    maximize: bool
    names: tuple[str, ...] | None

    def __init__(
        self,
        P: MatrixLike | None,
        q: ArrayLike,
        A: MatrixLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        integer: ArrayLike | None = None,
        offset: float = 0.0,
        *,
        levels: Mapping[int, ArrayLike] | None = None,
        cones: Iterable[Cone] = (),
        maximize: bool = False,
        names: Iterable[str] | None = None,
    ) -> None:
        shape = tuple(getattr(P, "shape", (len(P),) * 2 if isinstance(P, list | tuple) else ()))
        cost = as_vector(q, "q")
        n = cost.size
        if n == 0:
            raise InputError("q must have at least one entry")
        if len(shape) == 2 and shape[0] == shape[1] != n:
            raise InputError(f"P has shape {shape}, but q has {n} entries: the two must agree")
        if A is None and any(limit is not None and np.size(limit) for limit in (l, u)):
            raise InputError("l and u limit the rows of A, but A is missing; lb and ub bound the variables")
        if not isinstance(cones, Cone | Iterable):
            raise TypeError(f"cones must be a list of cones, found {type(cones).__name__}")
        if isinstance(names, str) or not isinstance(names, Iterable | None):
            raise TypeError(f"names must be a list of strings, found {type(names).__name__}")
        rows = as_problem_matrix(np.zeros((0, n)) if A is None else A, "A", None, n)
        vars(self).update(
            P=as_hessian(P, n),
            q=cost,
            A=rows,
            l=as_limit(l, "l", rows.shape[0], -np.inf),
            u=as_limit(u, "u", rows.shape[0], np.inf),
            lb=as_limit(lb, "lb", n, -np.inf),
            ub=as_limit(ub, "ub", n, np.inf),
            integer=as_integer_mask(integer, n),
            offset=as_number(offset, "offset"),
            levels=as_levels(levels, n),
            cones=(cones,) if isinstance(cones, Cone) else tuple(cones),
            maximize=bool(maximize),
            names=None if names is None else tuple(map(str, names)),
        )
        self._check_consistency()
        self.integer[list(self.levels)] = True
        for part in (*vars(self).values(), *self.levels.values()):
            if isinstance(part, np.ndarray):
                part.flags.writeable = False

    def _check_consistency(self) -> None:
        check_order(self.l, self.u, "l", "u")
        check_order(self.lb, self.ub, "lb", "ub")
        for i, cone in enumerate(self.cones):
            if not isinstance(cone, Cone):
                raise TypeError(f"cones[{i}] must be a cone or a ball, found {type(cone).__name__}")
            if cone.G.shape[1] != self.n:
                raise InputError(f"cones[{i}].G must have {self.n} columns, found {cone.G.shape[1]}")
        if self.names is not None and len(self.names) != self.n:
            raise InputError(f"names must have {self.n} entries, found {len(self.names)}")

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.q.size

    @property
    def m(self) -> int:
        """The number of rows of ``A``."""
        return self.l.size

    def objective(self, x: ArrayLike) -> float:
        """Return the cost of a point, feasible or not, in the sense that results use."""
        point = as_vector(x, "x", self.n)
        cost = float(point @ (self.P @ point) / 2 + self.q @ point + self.offset)
        return -cost if self.maximize else cost

    def violation(self, x: ArrayLike) -> float:
        """Return the largest violation of a row, bound, level or cone; 0 for a feasible point."""
        point = as_vector(x, "x", self.n)
        rows = self.A @ point
        off_level = np.where(self.integer, np.abs(point - np.round(point)), 0.0)
        for i, allowed in self.levels.items():
            off_level[i] = np.abs(allowed - point[i]).min()
        conic = [cone.violation(point) for cone in self.cones]
        parts = (self.l - rows, rows - self.u, self.lb - point, point - self.ub, off_level, conic)
        return float(np.concatenate(parts).max())

    def __repr__(self) -> str:
        return (
            f"MIQP({self.n} variables, {self.integer.sum()} integer, {self.m} rows, {len(self.cones)} cones)"
        )
