"""Solves tiny pure-integer blocks from lists of their points: HiGHS's set-up would dwarf its search."""

from dataclasses import replace
from typing import Any

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.planners._l1_alm._coupling import Coupling
from mimpc.planners._l1_alm._oracle import FIXED, Answers, Question
from mimpc.planners._l1_alm._problem import CoupledBlock, TwoBlockProblem
from mimpc.planners._lattice import ROUNDING, count_points, list_points
from mimpc.planners._milp import Milp
from mimpc.planners._monitor import Monitor

MAX_POINTS = 2**15  # within one block's bounds
_MAX_ENTRIES = 2**24  # in the lists of all blocks, 8 bytes each


class ListedBlocks:
    """For every block, the cheapest ``x`` for each value of ``A x``. Shorter lists are padded."""

    def __init__(self, coupling: Coupling, lists: list[tuple[Mat, Vec, Mat]]) -> None:
        longest = max(1, *(costs.size for _, costs, _ in lists))
        self._coupling = coupling
        self._points = [points for points, _, _ in lists]
        self._costs = np.full((len(lists), longest), np.inf)
        self._images = np.zeros((coupling.b.size, longest))
        for p, (_, costs, images) in enumerate(lists):
            self._costs[p, : costs.size] = costs
            self._images[coupling.rows(p), : costs.size] = images

    def ask(self, question: Question, blocks: IntVec) -> Answers:
        """Put the question to the given blocks. It is answered exactly, even if it is relaxed."""
        r = self._images - question.target[:, None]
        r[np.abs(r) <= ROUNDING] = 0.0
        if question.penalty == FIXED:
            terms = np.where(r == 0, 0.0, np.inf)
        else:
            terms = question.multipliers[:, None] * r + question.penalty * np.abs(r)
        totals = np.where(self._costs < np.inf, 0.0, np.inf) if question.costless else self._costs.copy()
        starts = self._coupling.starts
        if (coupled := np.flatnonzero(np.diff(starts))).size:
            totals[coupled] += np.add.reduceat(terms, starts[coupled])
        best = totals.argmin(axis=1)
        values = np.full(best.size, np.inf)
        values[blocks] = totals[blocks, best[blocks]]
        found = values < np.inf
        x = [points[k] if ok else None for points, k, ok in zip(self._points, best, found, strict=True)]
        owner = self._coupling.owner
        residual = np.where(found[owner], r[np.arange(owner.size), best[owner]], 0.0)
        return Answers(x, values, values, residual, np.zeros(owner.size))


def list_blocks(problem: TwoBlockProblem, coupling: Coupling, monitor: Monitor[Any]) -> ListedBlocks | None:
    """Return the lists, or None if a block has a continuous variable or the lists would be long."""
    lists = []
    width = coupling.b.size + sum(block.local.n + 1 for block in problem.blocks)
    for p, block in enumerate(problem.blocks):
        monitor.check_time()
        lowest, highest = coupling.lowest[coupling.rows(p)], coupling.highest[coupling.rows(p)]
        local = _with_coupling_bounds(block, lowest, highest)
        if count_points(local) * max(1, (local.n + local.m) // 32) > MAX_POINTS:
            return None
        lists.append(_cheapest_per_image(block, list_points(local), lowest, highest))
        if lists[-1][1].size * width > _MAX_ENTRIES:
            return None
    return ListedBlocks(coupling, lists)


def _with_coupling_bounds(block: CoupledBlock, lowest: Vec, highest: Vec) -> Milp:
    """Return the block with the bounds that follow from coupling rows of one variable."""
    A, lb, ub = block.A, block.local.lb.copy(), block.local.ub.copy()
    for i in np.flatnonzero(np.diff(A.indptr) == 1):
        j, entry = A.indices[A.indptr[i]], A.data[A.indptr[i]]
        if entry != 0 and block.local.integer[j]:
            low, high = sorted((lowest[i] / entry, highest[i] / entry))
            lb[j], ub[j] = max(lb[j], low), min(ub[j], high)
    return replace(block.local, lb=lb, ub=ub)


def _cheapest_per_image(block: CoupledBlock, points: Mat, lowest: Vec, highest: Vec) -> tuple[Mat, Vec, Mat]:
    images, costs = block.A @ points.T, points @ block.local.q + block.local.offset
    order = np.lexsort([costs, *images])
    ordered = images[:, order]
    is_first = np.ones(order.size, dtype=np.bool_)
    is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    in_range = ((lowest - ROUNDING <= ordered.T) & (highest + ROUNDING >= ordered.T)).all(axis=1)
    kept = order[is_first & in_range]
    return points[kept], costs[kept], images[:, kept]
