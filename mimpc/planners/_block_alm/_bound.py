"""The Lagrangian bound (2), at multipliers from the linear relaxation of the packing problem (27).

Any multipliers give a valid bound once every oracle has bounded its subproblem. The relaxation's duals tend
to the best ones as the oracles' answers join the pool, which is column generation.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from mimpc._arrays import Vec
from mimpc._parallel import Pool
from mimpc.planners._block_alm._block import Answer, BaseBlock
from mimpc.planners._block_alm._candidates import CandidatePool
from mimpc.planners._block_alm._problem import Decomposition
from mimpc.planners._block_alm._relaxation import Relaxation
from mimpc.planners._monitor import Monitor
from mimpc.solver import Status

_POINTS_PER_SEARCH = 30
_SMOOTHING = 0.7  # the weight of the best multipliers so far against the relaxation's, which jump about
_MOST_FAILURES = 8  # of the oracles to prove a bound within their limits on effort


class LagrangianBound:
    """Raises the monitor's bound step by step."""

    def __init__(
        self,
        parts: Decomposition[Any],
        pool: CandidatePool,
        oracles: Pool[Sequence[BaseBlock]],
        monitor: Monitor[Any],
        scale: float,
    ) -> None:
        self._rows, self._pool, self._oracles, self._monitor = parts.rows, pool, oracles, monitor
        self.relaxation = Relaxation(pool, parts.rows, monitor, scale)
        self._steps_per_unit = _steps_per_unit(pool.blocks)
        self._easy = np.zeros(pool.m) if parts.easy_multipliers is None else parts.easy_multipliers
        self.multipliers = self._easy
        self.estimate = -math.inf  # of the Lagrangian there; too high where an oracle is a heuristic
        self._easy_value = -math.inf
        self._failures = 0
        self.finished = False

    def start(self) -> None:
        """Prove a first, weak bound."""
        self._evaluate(self._easy, exact=True)
        self._easy_value = self.estimate

    def step(self) -> None:
        """Solve the relaxation, and ask the oracles for points that would improve it."""
        relaxation = self.relaxation
        if not relaxation.solve():
            self.finished = True
            return
        if relaxation.is_feasible and self._rounded(relaxation.value) <= self._monitor.bound + 1e-9 * abs(
            relaxation.value
        ):
            self.finished = True
            return
        smoothed = _SMOOTHING * self.multipliers + (1 - _SMOOTHING) * relaxation.multipliers
        self._evaluate(smoothed, exact=False)
        if relaxation.can_improve():
            return
        if not self._evaluate(relaxation.multipliers, exact=False) and not relaxation.can_improve():
            self._evaluate(relaxation.multipliers, exact=True)
        if relaxation.can_improve():
            return
        self.finished = relaxation.is_feasible or self._proves_infeasible() or not relaxation.raise_penalty()

    def certify(self) -> None:
        """Turn the best estimate into a bound, where mostly heuristics have been asked so far.

        Towards the easy multipliers, oracles that failed can succeed, and points that they missed count less.
        """
        multipliers, estimate = self.multipliers, self.estimate
        for share in (1.0, 0.9, 0.6):
            if self._monitor.bound >= share * estimate + (1 - share) * self._easy_value - 1e-6 * abs(
                estimate
            ):
                return
            self._evaluate(
                multipliers if share == 1 else self._easy + share * (multipliers - self._easy), exact=True
            )

    def _evaluate(self, multipliers: Vec, *, exact: bool) -> bool:
        """Minimise the Lagrangian block by block; return whether that proved a bound."""
        if exact and self._failures >= _MOST_FAILURES:
            return False
        bound = estimate = -self._rows.support(multipliers)
        costs = [block._priced(multipliers[block._rows]) for block in self._pool.blocks]
        answers = self._ask(costs, _POINTS_PER_SEARCH, exact=exact)
        for j, (block, cost, answer) in enumerate(zip(self._pool.blocks, costs, answers, strict=True)):
            found = [self._pool.add(j, x) for x in answer.points]
            bound += block.copies * answer.bound
            estimate += block.copies * min((c.priced(cost) for c in found), default=-math.inf)
        if estimate > self.estimate or multipliers is self.multipliers:
            self.multipliers, self.estimate = multipliers, estimate
        if not math.isfinite(bound):
            self._failures += exact
            return False
        self._monitor.raise_bound(self._rounded(bound))
        return True

    def _proves_infeasible(self) -> bool:
        """Farkas: if even the least ``y'Ax`` exceeds all that the limits allow, there is no plan."""
        y = self.relaxation.multipliers / max(np.abs(self.relaxation.multipliers).max(), 1e-300)
        costs = [block._transpose @ y[block._rows] for block in self._pool.blocks]
        least = self._pool.copies @ [answer.bound for answer in self._ask(costs, 1, exact=True)]
        allowed = self._rows.support(y)
        if least <= allowed + 1e-6 * max(1.0, abs(allowed)):
            return False
        self._monitor.conclude(Status.INFEASIBLE, "no points of the blocks satisfy the linking rows together")
        return True

    def _ask(self, costs: list[Vec], count: int, *, exact: bool) -> list[Answer]:
        """Put one cost to each block. These subproblems are independent, unlike those of the descent."""
        deadline = self._monitor.deadline
        answers = self._oracles.map(
            _search, [(j, cost, count, exact, deadline) for j, cost in enumerate(costs)]
        )
        self._monitor.check_time()
        return answers

    def _rounded(self, bound: float) -> float:
        """Round up to the next cost that a plan can have."""
        if not self._steps_per_unit:
            return bound
        steps = bound * self._steps_per_unit
        return max(bound, math.ceil(steps - 1e-4 - 1e-9 * abs(steps)) / self._steps_per_unit)


def _search(blocks: Sequence[BaseBlock], job: tuple[int, Vec, int, bool, float]) -> Answer:
    j, cost, count, exact, deadline = job
    if (remaining := deadline - time.time()) <= 0:
        return Answer([])
    return blocks[j]._search(cost, count=count, exact=exact, time_limit=remaining)


def _steps_per_unit(blocks: Sequence[BaseBlock]) -> int:
    """Return the least of 1, 10, 100 and 1000 that makes every plan's cost whole; 0 if none does."""
    if any(block.cost[~block._integer].any() for block in blocks):
        return 0
    for factor in (1, 10, 100, 1000):
        scaled = (block.cost * factor for block in blocks)
        if all(np.allclose(costs, np.round(costs), rtol=1e-13, atol=0) for costs in scaled):
            return factor
    return 0
