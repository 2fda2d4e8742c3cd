"""The polish for general blocks: take a few related blocks out of the plan and put them back one by one."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc.planners._block_alm._candidates import Candidate, CandidatePool
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._monitor import Monitor

_MOST_REMOVED = 8
_HEAT = 0.02  # times the typical cost of a block's point


class Reinsertion:
    """Simulated annealing on feasible plans. Multipliers steer each block off the rows that others need."""

    def __init__(
        self,
        pool: CandidatePool,
        rows: LinkingRows,
        monitor: Monitor[Any],
        random: np.random.Generator,
        hard_rho: float,
    ) -> None:
        self._pool, self._rows, self._monitor = pool, rows, monitor
        self._random, self._hard_rho = random, hard_rho
        self._own_rows = [rows.take(block._rows) for block in pool.blocks]
        touched = [block._rows for block in pool.blocks]
        starts = np.cumsum([0, *map(len, touched)])
        self._touches = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(touched), starts), (len(touched), pool.m)
        )

    def improve(self, plan: list[Candidate], multipliers: Vec, steps: int) -> list[Candidate]:
        """Return the best plan met in so many steps, or before the time limit."""
        owners = np.array([candidate.block for candidate in plan])
        best, load = plan, self._pool.load(plan)
        heat = _HEAT * float(np.mean([abs(candidate.cost) for candidate in plan]))
        above_best = 0.0
        for step in range(steps):
            if self._monitor.remaining == 0:
                break
            slots = self._related(owners)
            trial, new_load = list(plan), load - self._pool.load(plan[slot] for slot in slots)
            share = self._random.random()  # of the multipliers
            for slot in slots:
                trial[slot] = self._insert(plan[slot], new_load, share, multipliers)
            for slot in slots:  # now that all have a place, each takes the cheapest that is free
                new_load[trial[slot].rows] -= trial[slot].load
                trial[slot] = self._insert(trial[slot], new_load, 0.0, multipliers)
            change = sum(trial[slot].cost - plan[slot].cost for slot in slots)
            allowance = -heat * (1 - step / steps) * math.log(1 - self._random.random())
            if change <= allowance and self._rows.hold(new_load):
                plan, load, above_best = trial, new_load, above_best + change
                if above_best < 0:
                    best, above_best = plan, 0.0
        return [self._pool.keep(candidate) for candidate in best]

    def _related(self, owners: IntVec) -> list[int]:
        """Return a random slot and some that tend to share its rows, in random order."""
        seed = owners[self._random.integers(owners.size)]
        marks = np.zeros(self._pool.m)
        marks[self._pool.blocks[seed]._rows] = 1.0
        closeness = (self._touches @ marks)[owners] * self._random.random(owners.size)
        count = self._random.integers(2, _MOST_REMOVED + 1)
        return list(self._random.permutation(np.argsort(-closeness)[:count]))

    def _insert(self, old: Candidate, load: Vec, share: float, multipliers: Vec) -> Candidate:
        """Return the block's best point beside ``load``, and add it to that."""
        block = self._pool.blocks[old.block]
        prices, others = share * multipliers[block._rows], load[block._rows]
        answer = block._classical(
            prices, others, self._own_rows[old.block], self._hard_rho, self._monitor.remaining
        )
        new = self._pool.describe(old.block, answer.points[0]) if answer.points else old
        load[new.rows] += new.load
        return new
