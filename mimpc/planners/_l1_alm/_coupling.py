"""The coupling rows of all blocks, stacked, and the cuts that come from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mimpc._arrays import IntVec, Mat, Vec
from mimpc.planners._l1_alm._problem import TwoBlockProblem
from mimpc.planners._milp import Milp


@dataclass(frozen=True, eq=False)
class Cuts:
    """The functions ``height + slope (z - centre) - spread |z - centre|``, one per row.

    This is the augmented-Lagrangian cut (2.11). It is the reverse-norm cut (2.3) without the slope, and
    linear without the spread. Cuts on cost have a row per group of blocks; cuts on feasibility must not be
    positive.
    """

    centre: Vec
    height: Vec
    slope: Mat
    spread: Mat
    on_feasibility: bool = False

    def at(self, points: Mat) -> Mat:
        """Return the values, (points, rows)."""
        step = points - self.centre
        return np.asarray(self.height + step @ self.slope.T - np.abs(step) @ self.spread.T)


class Coupling:
    """The rows ``A x = b - B z`` of every block. Neighbouring blocks form groups that share their cuts."""

    def __init__(self, problem: TwoBlockProblem, shared: Milp, groups: int) -> None:
        blocks = problem.blocks
        sizes = [block.b.size for block in blocks]
        self.B = sparse.vstack([block.B for block in blocks], format="csr")
        self.B.eliminate_zeros()
        self.b = np.concatenate([block.b for block in blocks])
        self.weights = np.array([block.weight for block in blocks])
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        self.owner = np.repeat(np.arange(len(blocks)), sizes)
        self.row_weights = self.weights[self.owner]
        # Only these values of A x can occur in a plan, so the blocks are confined to them.
        rising, falling = self.B.maximum(0), self.B.minimum(0)
        self.lowest = self.b - rising @ shared.ub - falling @ shared.lb
        self.highest = self.b - rising @ shared.lb - falling @ shared.ub
        index = np.arange(len(blocks))
        self._grouping = sparse.csr_array((self.weights, (index * groups // len(blocks), index)))

    def rows(self, p: int) -> slice:
        """Return the rows of block ``p``."""
        return slice(self.starts[p], self.starts[p + 1])

    def target(self, z: Vec) -> Vec:
        """Return the value of ``A x`` that ``z`` asks for."""
        return np.asarray(self.b - self.B @ z)

    def per_block(self, values: Vec) -> Vec:
        """Sum a value per row over each block."""
        return np.bincount(self.owner, values, self.weights.size).astype(np.float64)

    def per_group(self, values: Vec) -> Vec:
        """Sum a value per block over each group, with the weights."""
        return np.asarray(self._grouping @ values)

    def cost_cuts(self, z: Vec, heights: Vec, multipliers: Vec, penalty: float) -> Cuts:
        """Return the cuts through ``heights``, the groups' bounds on their augmented Lagrangians at ``z``."""
        return Cuts(z, heights, *self._shape(self._grouping, multipliers, penalty))

    def feasibility_cuts(
        self, z: Vec, blocks: IntVec, distances: Vec, multipliers: Vec, penalty: float
    ) -> Cuts:
        """Return cuts on the least ``|A x + B z - b|``, which is ``distances`` for ``blocks`` at ``z``."""
        shape = (blocks.size, self.weights.size)
        chosen = sparse.csr_array((np.ones(blocks.size), (np.arange(blocks.size), blocks)), shape=shape)
        return Cuts(z, distances, *self._shape(chosen, multipliers, penalty), on_feasibility=True)

    def shifted(self, cuts: Cuts, old: Vec, new: Vec, penalty: float) -> Cuts:
        """Return (5.2): cuts made with the multipliers ``old``, lowered to hold for ``new`` and ``penalty``.

        The paper lowers them by ``|new - old|_inf max |A x|_1``. The same worst case, row by row, is smaller.
        """
        target, change = self.target(cuts.centre), new - old
        worst = np.minimum(change * (self.lowest - target), change * (self.highest - target))
        return self.cost_cuts(cuts.centre, cuts.height + self.per_group(self.per_block(worst)), new, penalty)

    def _shape(self, sums: sparse.csr_array, multipliers: Vec, penalty: float) -> tuple[Mat, Mat]:
        # |B step|_1 <= sum_j |B_j|_1 |step_j|: a Lipschitz constant per variable, at most the paper's |B|_1.
        rows = sums[:, self.owner]
        return (rows.multiply(multipliers) @ self.B).toarray(), penalty * (rows @ abs(self.B)).toarray()
