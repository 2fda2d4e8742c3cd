"""Block coordinate descent on the augmented Lagrangian (3), by classical or proximal linear updates."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mimpc._arrays import Vec
from mimpc.planners._block_alm._block import Answer
from mimpc.planners._block_alm._candidates import Candidate, CandidatePool
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._monitor import Monitor

# 1 / tau, in units of rho times a column's squared norm. The paper's step, 1 / (rho |A|^2), moves nothing.
_PROXIMAL_WEIGHT = 0.03


class Descent:
    """An iterate, one candidate for each copy of each block, and the updates of its blocks."""

    def __init__(self, pool: CandidatePool, rows: LinkingRows, monitor: Monitor[Any]) -> None:
        self._pool, self._monitor = pool, monitor
        self._rows = [rows.take(block._rows) for block in pool.blocks]
        self._weights = [_PROXIMAL_WEIGHT * max(block.A.power(2).sum(axis=0)) for block in pool.blocks]
        self.chosen: list[Candidate] = []
        self.load = np.zeros(pool.m)

    def start_at(self, chosen: Iterable[Candidate]) -> None:
        """Replace the iterate."""
        self.chosen = list(chosen)
        self.load = self._pool.load(self.chosen)

    def run(self, order: Iterable[int], multipliers: Vec, rho: float, passes: int, *, proximal: bool) -> None:
        """Update the blocks in ``order`` until none changes, for at most ``passes`` passes."""
        slots = list(order)
        # Copies at the same point face the same subproblem, and its answer stands until some block moves.
        settled: set[int] = set()
        for slot in slots * passes:
            old = self.chosen[slot]
            if old.index in settled:
                continue
            self._monitor.check_time()
            new = (self._proximal if proximal else self._classical)(old, multipliers, rho)
            if new is not old:
                self.chosen[slot] = new
                self.load[old.rows] -= old.load
                self.load[new.rows] += new.load
                settled.clear()
            if new is old or not proximal:
                settled.add(new.index)

    def _classical(self, old: Candidate, multipliers: Vec, rho: float) -> Candidate:
        """Update (15a). An oracle may be a heuristic, so its point is taken only if the true value falls."""
        block, rows = self._pool.blocks[old.block], self._rows[old.block]
        others = self.load.copy()
        others[old.rows] -= old.load
        answer = block._classical(
            multipliers[block._rows], others[block._rows], rows, rho, self._monitor.remaining
        )
        new = self._best(answer, old)
        if new is old:
            return old

        def value(candidate: Candidate) -> float:
            excess = rows.excess((others + self._pool.load([candidate]))[block._rows])
            return float(
                candidate.cost + multipliers[candidate.rows] @ candidate.load + rho / 2 * excess @ excess
            )

        return new if _is_lower(value(new), value(old)) else old

    def _proximal(self, old: Candidate, multipliers: Vec, rho: float) -> Candidate:
        """Update (17): for 0/1 variables ``|x - old|^2 / 2`` is ``(1/2 - old)'x`` plus a constant."""
        block, rows = self._pool.blocks[old.block], self._rows[old.block]
        cost = block._priced(multipliers[block._rows] + rho * rows.excess(self.load[block._rows]))
        weight = rho * self._weights[old.block]
        cost += weight / 2 * block._binary
        cost[old.variables] -= weight * block._binary[old.variables]
        new = self._best(block._search(cost, count=1, exact=False, time_limit=self._monitor.remaining), old)
        return new if _is_lower(new.priced(cost), old.priced(cost)) else old

    def _best(self, answer: Answer, old: Candidate) -> Candidate:
        return self._pool.add(old.block, answer.points[0]) if answer.points else old


def _is_lower(new: float, old: float) -> bool:
    return new < old - 1e-12 * abs(old)
