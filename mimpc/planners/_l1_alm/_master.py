"""The z-subproblem (2.5), (4.2): the cost of the shared variables plus the highest cut of every group."""

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from mimpc._arrays import BoolVec, Vec
from mimpc.planners._highs import QUICK_SEARCH, HighsModel
from mimpc.planners._l1_alm._coupling import Cuts
from mimpc.planners._lattice import ROUNDING, list_points
from mimpc.planners._milp import FEASIBILITY, Milp
from mimpc.solver import Status

_SMALLEST_ENTRY = 1e-9  # HiGHS drops smaller coefficients
# HiGHS's own cuts gain little on a model that is made of cuts.
_FEW_CUTS = {"mip_pool_soft_limit": 1, "mip_allow_cut_separation_at_nodes": False}


@dataclass(frozen=True, eq=False)
class Proposal:
    """The master's best ``z``, the cost that the cuts predict for it, and a bound for any ``z``."""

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
            self._keep(values.max(axis=1) <= ROUNDING / 2)
        else:
            np.maximum(self._highest_cut, values, out=self._highest_cut)

    def solve(self, seconds: float, accuracy: float, ceiling: float) -> Proposal:
        if not len(self._points):
            return Proposal(Status.INFEASIBLE, None, math.inf, math.inf)
        totals = self._own_cost + self._highest_cut.sum(axis=1)
        z, least = self._points[totals.argmin()].copy(), float(totals.min())
        self._keep(totals <= max(least, ceiling + FEASIBILITY * max(1.0, abs(ceiling))))
        return Proposal(Status.OPTIMAL, z, least, least)

    def _keep(self, wanted: BoolVec) -> None:
        if not wanted.all():
            self._points, self._own_cost = self._points[wanted], self._own_cost[wanted]
            self._highest_cut = self._highest_cut[wanted]


@dataclass(frozen=True)
class _Knot:
    """A value of one variable at which cuts have a kink, and the columns of its two helpers."""

    value: float
    excess: int
    is_above: int


class MilpMaster:
    """A HiGHS model in ``z``, a cost per group, and the variables that express ``|z_j - v|``.

    That distance is linear where ``v`` is a bound of ``z_j``, and so for every binary ``z_j``. Any other
    value costs one binary, which all the cuts with that value share. Chaining these binaries in order gives
    the convex hull of each variable's kinks.
    """

    def __init__(self, shared: Milp, floors: Vec) -> None:
        self._shared = shared
        self._model = HighsModel(shared, mip_rel_gap=0.0, **QUICK_SEARCH, **_FEW_CUTS)
        self._group_costs = self._model.add_columns(np.ones(floors.size), floors, np.inf)
        self._knots: dict[int, list[_Knot]] = {}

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
        """Return the column that equals ``max(z_j - v, 0)``."""
        knots = self._knots.setdefault(j, [])
        at = bisect.bisect_left(knots, v, key=lambda knot: knot.value)
        if at == len(knots) or knots[at].value != v:
            columns = self._model.add_columns([0.0, 0.0], 0.0, [self._shared.ub[j] - v, 1.0], [False, True])
            knots.insert(at, _Knot(v, *columns.tolist()))
            self._link(j, at)
        return knots[at].excess

    def _link(self, j: int, at: int) -> None:
        """Tie a new knot to its neighbours, or to the bounds of ``z_j`` where it has none."""
        knots, lb, ub = self._knots[j], self._shared.lb[j], self._shared.ub[j]
        new = knots[at]
        rows: list[tuple[dict[int, float], float]] = []  # entries, and the least that they sum to
        if at == 0:  # (v - lb) is_above <= z - lb - excess <= v - lb
            rows += [({j: 1, new.excess: -1, new.is_above: lb - new.value}, lb)]
            rows += [({j: -1, new.excess: 1}, -new.value)]
        if at == len(knots) - 1:
            rows += [({new.excess: -1, new.is_above: ub - new.value}, 0)]
        for left, right in itertools.pairwise(knots[max(0, at - 1) : at + 2]):
            # The stretch between neighbours is full if z is above the right one, empty if below the left.
            width = right.value - left.value
            rows += [({left.excess: 1, right.excess: -1, right.is_above: -width}, 0)]
            rows += [({left.excess: -1, right.excess: 1, left.is_above: width}, 0)]
            rows += [({left.is_above: 1, right.is_above: -1}, 0)]
        matrix = np.zeros((len(rows), self._model.n))
        for row, (entries, _) in zip(matrix, rows, strict=True):
            row[list(entries)] = list(entries.values())
        self._model.add_rows(matrix, [least for _, least in rows], np.inf)
