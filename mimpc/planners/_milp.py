"""The data of a mixed-integer linear programme, always sparse."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mimpc._arrays import BoolVec, Vec
from mimpc._errors import UnsupportedError
from mimpc.problem import MIQP

FEASIBILITY = 1e-6  # the largest `Milp.violation` of a plan that counts as feasible


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimise ``q'x + offset`` subject to ``l <= Ax <= u``, ``lb <= x <= ub`` and integrality. Unchecked."""

    q: Vec
    A: sparse.csr_array
    l: Vec
    u: Vec
    lb: Vec
    ub: Vec
    integer: BoolVec
    offset: float = 0.0

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.q.size

    @property
    def m(self) -> int:
        """The number of rows."""
        return self.l.size

    def objective(self, x: Vec) -> float:
        """Return the cost of a point."""
        return float(self.q @ x + self.offset)

    def violation(self, x: Vec) -> float:
        """Return the largest violation. A row's is relative to the size of its terms where that is over 1."""
        rows, size = self.A @ x, np.maximum(1.0, abs(self.A) @ np.abs(x))
        fraction = np.abs(x - np.round(x))[self.integer]
        parts = ((self.l - rows) / size, (rows - self.u) / size, self.lb - x, x - self.ub, fraction, [0.0])
        return float(np.concatenate(parts).max())

    def snap(self, x: Vec) -> Vec:
        """Return ``x`` within its bounds, with the integers rounded."""
        lb = np.where(self.integer, np.ceil(self.lb - FEASIBILITY), self.lb)
        ub = np.where(self.integer, np.floor(self.ub + FEASIBILITY), self.ub)
        return np.asarray(np.clip(np.where(self.integer, np.round(x), x), lb, ub) + 0.0)

    def relaxed(self) -> "Milp":
        """Return the problem with every variable continuous."""
        return replace(self, integer=np.zeros(self.n, dtype=np.bool_))

    def as_miqp(self, maximize: bool = False) -> MIQP:
        """Return the problem as users see one."""
        parts = (self.q, self.A, self.l, self.u, self.lb, self.ub, self.integer, self.offset)
        return MIQP(None, *parts, maximize=maximize)


def as_milp(problem: MIQP | Milp, name: str, *, allow_maximize: bool = False) -> Milp:
    """Return the sparse form of an MIQP that has a linear cost."""
    if isinstance(problem, Milp):
        return problem
    if not isinstance(problem, MIQP):
        raise TypeError(f"{name} must be an MIQP, found {type(problem).__name__}")
    if abs(problem.P).max() > 0 or problem.cones or problem.levels:
        raise UnsupportedError(f"{name} must be linear: P zero or None, and no cones or levels")
    if problem.maximize and not allow_maximize:
        raise UnsupportedError(f"{name} must be a minimisation: drop its maximize mark")
    A = sparse.csr_array(problem.A)
    return Milp(problem.q, A, problem.l, problem.u, problem.lb, problem.ub, problem.integer, problem.offset)
