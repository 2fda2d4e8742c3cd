"""The z-subproblem (2.5), (4.2): the cost of the shared variables plus the highest cut of every group."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc.planners._highs import HighsModel
from mimpc.planners._l1_alm._coupling import Cuts
from mimpc.planners._l1_alm._lattice import ROUNDING, list_points
from mimpc.planners._milp import FEASIBILITY, Milp
from mimpc.solver import Status

_SMALLEST_ENTRY = 1e-9  # HiGHS drops smaller coefficients


@dataclass(frozen=True, eq=False)
class Proposal:
    """The master's best ``z``, the cost that the cuts predict for it, and a bound on the cost of any ``z``."""

    status: Status
    z: Vec | None
    estimate: float
    bound: float


class Master(Protocol):
    """A lower model of the problem in ``z`` alone."""

    def add(self, cuts: Cuts) -> None:
        """Raise the model."""

    def solve(self, seconds: float, accuracy: float, ceiling: float) -> Proposal:
        """Minimise the model to within ``accuracy``. Points above ``ceiling`` may be forgotten."""


class ListedMaster:
    """Keeps the model's value at every point of a small lattice, so that a solve is a look-up."""

    def __init__(self, shared: Milp, floors: Vec) -> None:
        self._points = list_points(shared)
        self._own_cost = self._points @ shared.q + shared.offset
        self._highest_cut = np.tile(floors, (len(self._points), 1))

    def add(self, cuts: Cuts) -> None:
        values = cuts.at(self._points)
        if cuts.on_feasibility:
            self._keep((values <= ROUNDING / 2).all(axis=1))
        else:
            np.maximum(self._highest_cut, values, out=self._highest_cut)

    def solve(self, seconds: float, accuracy: float, ceiling: float) -> Proposal:
        if not len(self._points):
            return Proposal(Status.infeasible, None, math.inf, math.inf)
        totals = self._own_cost + self._highest_cut.sum(axis=1)
        z, least = self._points[totals.argmin()].copy(), float(totals.min())
        self._keep(totals <= max(least, ceiling + FEASIBILITY * max(1.0, abs(ceiling))))
        return Proposal(Status.optimal, z, least, least)

    def _keep(self, wanted: np.typing.NDArray[np.bool_]) -> None:
        if not wanted.all():
            self._points, self._own_cost = self._points[wanted], self._own_cost[wanted]
            self._highest_cut = self._highest_cut[wanted]


class MilpMaster:
    """A HiGHS model in ``z``, a cost per group, and the variables that express ``|z_j - v|``.

    That distance is linear where ``v`` is a bound of ``z_j``, and so for every binary ``z_j``. Any other
    value costs one binary, which all the cuts with that value share.
    """

    def __init__(self, shared: Milp, floors: Vec) -> None:
        self._shared = shared
        self._model = HighsModel(shared, mip_rel_gap=0.0)
        self._group_costs = self._model.add_columns(np.ones(floors.size), floors, np.inf)
        self._excess: dict[tuple[int, float], int] = {}

    def relax(self, relaxed: bool) -> None:
        """Drop or restore the integrality of ``z``."""
        self._model.set_integer(np.arange(self._shared.n), self._shared.integer & (not relaxed))

    def add(self, cuts: Cuts) -> None:
        # |z - v| = 2 max(z - v, 0) - (z - v), and the first term is zero for v = ub and linear for v = lb.
        v, lb, ub = cuts.centre, self._shared.lb, self._shared.ub
        slope = cuts.slope + np.where(v <= lb, -cuts.spread, cuts.spread)
        inside = np.flatnonzero((v > lb) & (v < ub) & cuts.spread.any(axis=0))
        columns = np.array([*range(v.size), *(self._excess_column(int(j), float(v[j])) for j in inside)])
        entries = np.hstack([-slope, 2 * cuts.spread[:, inside]])
        entries[np.abs(entries) <= _SMALLEST_ENTRY] = 0.0
        rows, at = np.nonzero(entries)
        shape = (cuts.height.size, self._model.n)
        matrix = sparse.csr_array((entries[rows, at], (rows, columns[at])), shape=shape)
        if not cuts.on_feasibility:
            matrix = matrix + sparse.eye_array(*shape, k=int(self._group_costs[0]))
        self._model.add_rows(matrix, cuts.height + entries[:, : v.size] @ v, np.inf)

    def solve(self, seconds: float, accuracy: float, ceiling: float) -> Proposal:
        self._model.set_options(mip_abs_gap=accuracy)
        best = self._model.solve(seconds)
        z = None if best.x is None else np.clip(best.x[: self._shared.n], self._shared.lb, self._shared.ub)
        return Proposal(best.status, z, best.objective, best.bound)

    def _excess_column(self, j: int, v: float) -> int:
        """Return the column of a variable that can rise to ``max(z_j - v, 0)``, as the cuts want it to."""
        if (j, v) not in self._excess:
            below, above = v - self._shared.lb[j], self._shared.ub[j] - v
            excess, is_above = self._model.add_columns([0.0, 0.0], 0.0, [above, 1.0], [False, True])
            # excess <= (ub - v) is_above  and  excess <= z - v + (v - lb) (1 - is_above)
            at = ([0, 0, 1, 1, 1], [excess, is_above, excess, j, is_above])
            rows = sparse.csr_array(([1.0, -above, 1.0, -1.0, below], at))
            self._model.add_rows(rows, -np.inf, [0.0, -self._shared.lb[j]])
            self._excess[j, v] = int(excess)
        return self._excess[j, v]
