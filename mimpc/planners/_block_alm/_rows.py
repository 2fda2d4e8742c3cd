"""The rows that link the blocks, and the terms that they add to the augmented Lagrangian."""

from dataclasses import dataclass

import numpy as np

from mimpc._arrays import IntVec, Vec

ROW_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class LinkingRows:
    """``l <= load <= u``, where the load is the sum of ``A_j x_j`` over the blocks.

    The paper has upper limits only. Here a multiplier is positive on an upper limit, negative on a lower.
    """

    l: Vec
    u: Vec

    def take(self, rows: IntVec) -> "LinkingRows":
        """Return some of the rows."""
        return LinkingRows(self.l[rows], self.u[rows])

    def excess(self, load: Vec) -> Vec:
        """Return how far each load is above its upper limit (positive) or below its lower one (negative)."""
        return load - np.minimum(np.maximum(load, self.l), self.u)

    def hold(self, load: Vec) -> bool:
        """Return whether the load is within all limits."""
        return bool((np.abs(self.excess(load)) <= ROW_TOLERANCE * np.maximum(1.0, np.abs(load))).all())

    def support(self, multipliers: Vec) -> float:
        """Return the largest ``multipliers @ load`` within the limits: the paper's ``lambda'b``."""
        limits = np.where(multipliers > 0, self.u, np.where(multipliers < 0, self.l, 0.0))
        return float(multipliers @ limits)

    def signed(self, multipliers: Vec) -> Vec:
        """Return the multipliers without any part that would act on an absent limit."""
        return np.clip(
            multipliers, np.where(self.l > -np.inf, -np.inf, 0), np.where(self.u < np.inf, np.inf, 0)
        )

    def ascend(self, multipliers: Vec, load: Vec, step: float) -> Vec:
        """Take the projected subgradient step (13a): ``(lambda + step (load - u))_+`` for an upper limit."""
        return step * self.excess(load + multipliers / step)
