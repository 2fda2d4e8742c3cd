"""Improves a plan by moving all that is continuous at once, which no alternation between z and x can do."""

from collections.abc import Sequence

import numpy as np

from mimpc._arrays import Vec
from mimpc.planners._highs import HighsModel
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._milp import Milp

_MAX_ENTRIES = 500_000  # in the whole problem's matrix


def can_polish(problem: TwoBlockProblem) -> bool:
    """Whether integer blocks see a continuous shared variable, and the whole problem is of modest size."""
    blocks = problem.blocks
    sees_continuous = any(not problem.shared.integer[block.B.indices].all() for block in blocks)
    has_integers = any(block.local.integer.any() for block in blocks)
    entries = sum(block.local.A.nnz + block.A.nnz + block.B.nnz for block in blocks)
    return sees_continuous and has_integers and entries <= _MAX_ENTRIES


class Polisher:
    """The whole problem, with the blocks' integers held at a plan's values."""

    def __init__(self, problem: TwoBlockProblem, shared: Milp) -> None:
        whole = problem._joined(problem.blocks)
        self._model = HighsModel(whole, mip_rel_gap=1e-4, mip_max_nodes=100)
        self._model.set_bounds(np.arange(shared.n), shared.lb, shared.ub)
        self._held = shared.n + np.flatnonzero(whole.integer[shared.n :])
        self._starts = np.cumsum([shared.n, *(block.local.n for block in problem.blocks[:-1])])

    def improved(self, z: Vec, x: Sequence[Vec], seconds: float) -> tuple[Vec, list[Vec]] | None:
        """Return the best ``z`` and ``x`` that agree with the plan in the blocks' integers."""
        point = np.concatenate([z, *x])
        self._model.set_bounds(self._held, point[self._held], point[self._held])
        best = self._model.solve(seconds, guess=point)
        if best.x is None:
            return None
        new_z, *new_x = np.split(best.x, self._starts)
        return new_z, new_x
