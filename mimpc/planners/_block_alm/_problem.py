"""Block-structured problems: what the method needs from one, and the general kind."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from mimpc._arrays import Vec
from mimpc._errors import InputError, UnsupportedError
from mimpc.planners._block_alm._block import MAX_BLOCKS, BaseBlock, Point
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._result import Plan
from mimpc.problem._checks import as_limit, check_order


@dataclass(frozen=True, eq=False)
class Decomposition(Generic[Plan]):
    """A problem in the form (1). Lists of points have one for each copy of each block, in order."""

    blocks: Sequence[BaseBlock]
    rows: LinkingRows
    # The plan and its cost on the original problem; None if the points break one of its rules.
    checked_plan: Callable[[list[Point]], tuple[Plan, float] | None]
    # Replaces the general sweep: makes any points feasible, or returns None.
    sweep: Callable[[list[Point]], list[Point] | None] | None = None
    # Multipliers at which the oracles give a bound with little effort; by default zero.
    easy_multipliers: Vec | None = None
    # Why the problem is infeasible, where that is plain from its data.
    obstacle: str = ""


class Decomposable(ABC, Generic[Plan]):
    """A problem that `block_alm` takes."""

    @abstractmethod
    def _decompose(self, random: np.random.Generator, polish: bool) -> Decomposition[Plan]:
        """Return the blocks for one run, with their code compiled."""


class BlockProblem(Decomposable[list[Vec]]):
    """Minimise the sum of the blocks' costs, subject to ``l <= sum_j A_j x_j <= u``.

    A plan is the list of the ``x_j``, with one entry for each copy of each block.

    Parameters
    ----------
    blocks
        Each is a `MILPBlock` or an `OracleBlock`, and holds its own cost, constraints and ``A_j``.
    l, u
        The limits of the linking rows. A scalar applies to all; None or an infinity is absent.
    """

    def __init__(
        self, blocks: Iterable[BaseBlock], l: ArrayLike | None = None, u: ArrayLike | None = None
    ) -> None:
        self.blocks = tuple(blocks)
        if not self.blocks:
            raise InputError("blocks must hold at least one block")
        for j, block in enumerate(self.blocks):
            if not isinstance(block, BaseBlock):
                raise TypeError(
                    f"blocks[{j}] must be a MILPBlock or an OracleBlock, found {type(block).__name__}"
                )
            if block.A.shape[0] != self.blocks[0].A.shape[0]:
                expected = self.blocks[0].A.shape[0]
                raise InputError(f"blocks[{j}].A has {block.A.shape[0]} rows, but blocks[0].A has {expected}")
        if (count := sum(block.copies for block in self.blocks)) > MAX_BLOCKS:
            raise UnsupportedError(
                f"blocks has {count:,} blocks with its copies; the limit is {MAX_BLOCKS:,}"
            )
        m = self.blocks[0].A.shape[0]
        self.l, self.u = as_limit(l, "l", m, -np.inf), as_limit(u, "u", m, np.inf)
        check_order(self.l, self.u, "l", "u")

    def _decompose(self, random: np.random.Generator, polish: bool) -> Decomposition[list[Vec]]:
        return Decomposition(self.blocks, LinkingRows(self.l, self.u), self._checked_plan)

    def _checked_plan(self, points: list[Point]) -> tuple[list[Vec], float] | None:
        plan = [point.astype(np.float64) for point in points]
        pairs = list(zip([block for block in self.blocks for _ in range(block.copies)], plan, strict=True))
        load = np.sum([block.A @ x for block, x in pairs], axis=0)
        if not (LinkingRows(self.l, self.u).hold(load) and all(block._contains(x) for block, x in pairs)):
            return None
        return plan, math.fsum(block.cost @ x for block, x in pairs)

    def __repr__(self) -> str:
        return f"BlockProblem({len(self.blocks)} blocks, {self.l.size} linking rows)"
