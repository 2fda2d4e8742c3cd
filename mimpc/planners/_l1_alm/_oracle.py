"""The x-subproblem (2.8), (3.1), as the methods see it: one question to all blocks, and their answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from mimpc._arrays import IntVec, Vec

FIXED = math.inf  # the penalty that makes the coupling rows constraints


@dataclass(frozen=True, eq=False)
class Question:
    """Minimise ``c'x + multipliers'r + penalty |r|_1`` in each block, where ``r = A x - target``.

    A block may leave a gap of ``accuracy``. ``relaxed`` drops integrality, and ``costless`` drops ``c``.
    """

    target: Vec
    multipliers: Vec
    penalty: float
    accuracy: float = 0.0
    relaxed: bool = False
    costless: bool = False


@dataclass(frozen=True, eq=False)
class Answers:
    """What the blocks that were asked found. The others, and the infeasible, have no ``x``.

    ``values`` and ``bounds`` bracket each block's minimum, and are infinite where there is no ``x``.
    ``residual`` is ``r``, and ``prices`` are the multipliers that solve the dual of a relaxed question.
    """

    x: Sequence[Vec | None]
    values: Vec
    bounds: Vec
    residual: Vec
    prices: Vec


class Oracle(Protocol):
    """Solves the blocks."""

    def ask(self, question: Question, blocks: IntVec) -> Answers:
        """Put the question to the given blocks."""
