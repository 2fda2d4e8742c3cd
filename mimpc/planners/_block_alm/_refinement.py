"""Feasible plans from the pool: sweeping (Algorithm 2) and packing (Algorithm 3 and problem (27))."""

from typing import Generic

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Vec
from mimpc.planners._block_alm._candidates import Candidate, CandidatePool
from mimpc.planners._block_alm._descent import Descent
from mimpc.planners._block_alm._first_fit import first_fit
from mimpc.planners._block_alm._problem import Decomposition
from mimpc.planners._block_alm._rows import ROW_TOLERANCE
from mimpc.planners._highs import HighsModel
from mimpc.planners._milp import Milp
from mimpc.planners._monitor import Monitor
from mimpc.planners._result import Plan

_SEEDS = 10  # independent sets in one packing
_PACKED_ENTRIES = 8000  # non-zeros of (27) from each of the two rankings
_PACKING_NODES = 50


class Refinement(Generic[Plan]):
    """Turns iterates into plans, and offers each one to the monitor once the problem has checked it."""

    def __init__(
        self,
        parts: Decomposition[Plan],
        pool: CandidatePool,
        monitor: Monitor[Plan],
        hard_rho: float,
        polish: bool,
    ) -> None:
        self._parts, self._pool, self._monitor = parts, pool, monitor
        self._hard_rho, self._polish = hard_rho, polish
        self._descent = Descent(pool, parts.rows, monitor)
        self._packed: set[int] = set()
        self.best: list[Candidate] = []

    def offer(self, chosen: list[Candidate]) -> None:
        """Note a choice of one candidate for each copy of each block, if it is feasible."""
        if not self._parts.rows.hold(self._pool.load(chosen)):
            return
        cost = sum(candidate.cost for candidate in chosen)
        for candidate in chosen:
            candidate.merit = min(candidate.merit, cost)
        if cost < self._monitor.objective - 1e-12 * abs(cost):
            checked = self._parts.checked_plan([self._pool.point(candidate) for candidate in chosen])
            if checked is not None and self._monitor.offer(*checked):
                self.best = list(chosen)

    def sweep(self, iterate: list[Candidate], multipliers: Vec) -> None:
        """Keep each block's point if it fits with the earlier ones, or else its best past one that does."""
        self.offer(iterate)
        if self._parts.sweep is None:
            first = np.array([candidate.index for candidate in iterate], dtype=np.int64)
            self._complete(self._fit(first, np.argsort(self._pool.reduced_costs(multipliers))), iterate)
        else:
            self._complete(iterate, iterate)

    def pack(self, iterate: list[Candidate], multipliers: Vec, weights: Vec) -> None:
        """Combine past points: by maximal independent sets, then by solving (27) on the most promising ones.

        ``weights`` is the solution of the linear relaxation of (27), for the candidates that it has seen.
        """
        reduced = self._pool.reduced_costs(multipliers)
        order = np.lexsort((reduced, -np.pad(weights, (0, reduced.size - weights.size))))
        for seed in range(min(_SEEDS, order.size)):
            self._complete(self._fit(order[seed : seed + 1], order), iterate)
        if not self._monitor.proven and (packing := self._solve_packing(multipliers)):
            self._complete(packing, iterate)

    def _fit(self, *orders: IntVec) -> list[Candidate]:
        """Return candidates that respect the upper limits together; a block may be left without one."""
        _, columns = self._pool.table()
        room = self._pool.limits(self._parts.rows)[1] + ROW_TOLERANCE
        taken = np.zeros(self._pool.copies.sum(), dtype=np.int64)
        starts, rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        order = np.concatenate(orders)
        # A point with no load always fits, and would take every copy of its block: it goes last.
        order = order[np.argsort(np.diff(starts)[order] == 1, kind="stable")]
        count = first_fit(starts, rows, columns.data, order, room, taken)
        return [self._pool.candidates[index] for index in taken[:count]]

    def _complete(self, partial: list[Candidate], iterate: list[Candidate]) -> None:
        """Make a plan of a partial choice.

        The paper sets the other blocks to zero, which fits only packing rows. Here they start at the iterate,
        and descent with a prohibitive penalty moves them out of conflict.
        """
        spare: list[list[Candidate]] = [[] for _ in self._pool.blocks]
        for candidate in partial:
            spare[candidate.block].append(candidate)
        picks = [spare[old.block].pop() if spare[old.block] else None for old in iterate]
        chosen = [pick or old for pick, old in zip(picks, iterate, strict=True)]
        self.offer(chosen)
        self._monitor.check_time()
        if self._parts.sweep is not None:
            if points := self._parts.sweep([self._pool.point(candidate) for candidate in chosen]):
                self.offer([self._pool.add(old.block, x) for old, x in zip(iterate, points, strict=True)])
        elif self._polish or not self._parts.rows.hold(self._pool.load(chosen)):
            self._descent.start_at(chosen)
            order = sorted(range(len(picks)), key=lambda slot: picks[slot] is not None)
            self._descent.run(
                order, np.zeros(self._pool.m), self._hard_rho, 3 if self._polish else 1, proximal=False
            )
            self.offer(self._descent.chosen)

    def _solve_packing(self, multipliers: Vec) -> list[Candidate]:
        """Solve (27) on the candidates of least reduced cost and those of the best plans."""
        costs, columns = self._pool.table()
        reduced = self._pool.reduced_costs(multipliers)
        merits = np.array([candidate.merit for candidate in self._pool.candidates])
        sizes = np.diff(columns.indptr)
        rankings = np.argsort(reduced, kind="stable"), np.lexsort((reduced, merits))
        ranked = [order[np.cumsum(sizes[order]) <= _PACKED_ENTRIES] for order in rankings]
        incumbent = np.array([candidate.index for candidate in self.best], dtype=np.int64)
        kept = np.unique(np.concatenate([*ranked, incumbent]))
        if self._packed.issuperset(kept.tolist()):
            return []
        self._packed = set(kept.tolist())
        most = self._pool.copies[[self._pool.candidates[index].block for index in kept]].astype(np.float64)
        limits = self._pool.limits(self._parts.rows)
        milp = Milp(costs[kept], sparse.csr_array(columns[:, kept]), *limits, 0 * most, most, most > 0)
        guess = np.bincount(incumbent, minlength=costs.size)[kept].astype(np.float64) if self.best else None
        model = HighsModel(
            milp, mip_max_nodes=_PACKING_NODES, mip_allow_restart=False, mip_pscost_minreliable=0
        )
        x = model.solve(self._monitor.remaining, guess=guess).x
        return (
            []
            if x is None
            else [self._pool.candidates[index] for index in np.repeat(kept, x.astype(np.int64))]
        )


def compile_refinement() -> None:
    """Compile or load the kernel, so that a time limit need not pay for it."""
    nothing = np.zeros(0, dtype=np.int64)
    first_fit(nothing, nothing, np.zeros(0), nothing, np.zeros(0), nothing)
