"""Lower models of the expected cost, made of cuts, and their minimisers over the first stage.

The model is the first-stage cost plus, for each group of scenarios, the largest of that group's cuts.
"""

import math

import numpy as np

from mimpc._arrays import BoolVec, Mat, Vec
from mimpc.planners._highs import QUICK_SEARCH, HighsModel, MilpSolution
from mimpc.planners._lattice import list_points
from mimpc.planners._milp import FEASIBILITY, Milp
from mimpc.solver import Status

MAX_TABLE_BINARIES = 16
_FLIPS = 2  # binaries that a local step may change: enough for a swap
_REACH = 0.25  # spreads that a local step may move any other variable
_NODES = 2000


class TableModel:
    """For a few binaries: the model's value at every valid point, which is far quicker than a MILP."""

    patience = 150

    def __init__(self, first: Milp, groups: int) -> None:
        points = list_points(first)
        self._points, self._own = points, points @ first.q + first.offset
        self._allowed = np.ones(len(points), dtype=np.bool_)
        self._recourse = np.zeros((len(points), groups))
        self._has_cuts = False

    def add_cuts(self, slopes: Mat, intercepts: Vec) -> None:
        """Add one cut per group."""
        values = self._points @ slopes.T + intercepts
        self._recourse = np.maximum(self._recourse, values) if self._has_cuts else values
        self._has_cuts = True

    def restrict(self, row: Vec, limit: float) -> None:
        """Require ``row'x <= limit``."""
        self._allowed &= self._points @ row <= limit + FEASIBILITY

    def minimise(self, centre: Vec | None, seconds: float) -> MilpSolution:
        """Return the lowest point near ``centre``, or anywhere for None."""
        near = True if centre is None else self._points @ (1 - 2 * centre) + centre.sum() <= _FLIPS
        values = np.where(self._allowed & near, self._own + self._recourse.sum(axis=1), math.inf)
        if (lowest := float(values.min(initial=math.inf))) == math.inf:
            return MilpSolution(Status.INFEASIBLE, None, math.inf, math.inf)
        return MilpSolution(Status.OPTIMAL, self._points[values.argmin()], lowest, lowest)


class MilpModel:
    """For any first stage: the master problem of the L-shaped method."""

    patience = 40

    def __init__(self, first: Milp, groups: int, binary: BoolVec, spread: Vec) -> None:
        self._first, self._binary = first, binary
        self._reach = np.where(first.integer, np.ceil(_REACH * spread), _REACH * spread)
        self._model = HighsModel(first, mip_max_nodes=_NODES, mip_rel_gap=1e-7, **QUICK_SEARCH)
        self._costs = self._model.add_columns(np.ones(groups), 0.0, 0.0)  # free once they have a cut
        self._flip_row = int(self._model.add_rows(np.zeros(first.n), -np.inf, np.inf)[0])

    def add_cuts(self, slopes: Mat, intercepts: Vec) -> None:
        """Add one cut per group."""
        self._model.add_rows(np.hstack([-slopes, np.eye(intercepts.size)]), intercepts, np.inf)
        self._model.set_bounds(self._costs, -np.inf, np.inf)

    def restrict(self, row: Vec, limit: float) -> None:
        """Require ``row'x <= limit``."""
        self._model.add_rows(row, -np.inf, limit)

    def minimise(self, centre: Vec | None, seconds: float) -> MilpSolution:
        """Return the lowest point near ``centre``, or anywhere for None."""
        lb, ub, flips = self._first.lb, self._first.ub, math.inf
        if centre is not None:
            lb, ub = np.maximum(lb, centre - self._reach), np.minimum(ub, centre + self._reach)
            flips = _FLIPS - centre[self._binary].sum()
            for i in np.flatnonzero(self._binary).tolist():
                self._model.set_coefficient(self._flip_row, i, 1 - 2 * centre[i])
        self._model.set_bounds(np.arange(self._first.n), lb, ub)
        self._model.set_row_limits(self._flip_row, -np.inf, flips)
        return self._model.solve(seconds)
