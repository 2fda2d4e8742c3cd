"""The linear relaxation of the packing problem (27), kept in one HiGHS model that grows with the pool."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc.planners._block_alm._candidates import CandidatePool
from mimpc.planners._block_alm._rows import ROW_TOLERANCE, LinkingRows
from mimpc.planners._highs import HighsModel
from mimpc.planners._milp import Milp
from mimpc.planners._monitor import Monitor
from mimpc.solver import Status

_ENTERING = 150  # candidates that join the model at a time
_PRIMAL_SIMPLEX = 4  # new columns leave the basis primal feasible


class Relaxation:
    """Mixes each block's candidates. Penalised slacks keep it feasible while the pool holds no plan."""

    def __init__(self, pool: CandidatePool, rows: LinkingRows, monitor: Monitor[Any], scale: float) -> None:
        self._pool, self._rows, self._monitor = pool, rows, monitor
        self._scale, self._penalty = scale, 1e3 * scale
        self._model: HighsModel | None = None
        self._slacks = 0
        self._members = np.zeros(0, dtype=np.int64)
        self._duals = np.zeros(pool.m + len(pool.blocks))
        self.value = math.inf
        self.is_feasible = False  # whether the slacks are zero
        self.weights: NDArray[Any] = np.zeros(0)  # of the candidates

    @property
    def multipliers(self) -> Vec:
        """The duals of the linking rows."""
        return self._rows.signed(-self._duals[: self._pool.m])

    def solve(self) -> bool:
        """Solve over the whole pool, adding to the model only what has a negative reduced cost."""
        model = self._model = self._model or self._build()
        while True:
            solution = model.solve(self._monitor.remaining, warm=True)
            self._monitor.check_time()
            if solution.status is not Status.OPTIMAL or solution.x is None:
                return False
            self._duals, self.value = model.duals()[0], solution.objective
            self.is_feasible = bool(solution.x[: self._slacks].sum() <= ROW_TOLERANCE)
            self.weights = np.bincount(self._members, solution.x[self._slacks :])
            if (entering := self._entering()).size == 0:
                return True
            self._add(model, entering)

    def can_improve(self) -> bool:
        """Return whether the pool has gained a candidate of negative reduced cost."""
        return self._entering().size > 0

    def raise_penalty(self) -> bool:
        """Make the slacks dearer; return False once that no longer makes sense."""
        if self._model is None or self._penalty >= 1e7 * self._scale:
            return False
        self._penalty *= 100
        self._model.set_costs(np.arange(self._slacks), self._penalty)
        return True

    def _entering(self) -> IntVec:
        costs, columns = self._pool.table()
        reduced = costs - columns.T @ self._duals
        reduced[self._members] = 0.0
        negative = np.flatnonzero(reduced < -1e-7 * self._scale)
        return negative[np.argsort(reduced[negative], kind="stable")[:_ENTERING]]

    def _build(self) -> HighsModel:
        """Start from the best plan or, without one, from a candidate of each block and the slacks."""
        pool, rows = self._pool, self._rows
        least = min(candidate.merit for candidate in pool.candidates)
        first = [c.index for c in pool.candidates if c.merit == least]
        unit = sparse.eye_array(pool.m + len(pool.blocks), pool.m, format="csc")
        helped = (
            (rows.l > -np.inf, rows.u < np.inf) if least == math.inf else (np.zeros(pool.m, dtype=bool),) * 2
        )
        slacks = sparse.csr_array(sparse.hstack([unit[:, helped[0]], -unit[:, helped[1]]]))
        self._slacks = slacks.shape[1]
        ones = np.ones(self._slacks)
        limits = pool.limits(rows)
        milp = Milp(self._penalty * ones, slacks, *limits, 0 * ones, np.inf * ones, ones < 0)
        model = HighsModel(milp, simplex_strategy=_PRIMAL_SIMPLEX)
        self._add(model, np.array(first, dtype=np.int64))
        return model

    def _add(self, model: HighsModel, indices: IntVec) -> None:
        costs, columns = self._pool.table()
        model.add_columns(costs[indices], 0.0, np.inf, A=columns[:, indices])
        self._members = np.concatenate([self._members, indices])
