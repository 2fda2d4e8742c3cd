"""The two-block MILP (1.1), with the block-angular structure (1.2)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mimpc._arrays import MatrixLike, Vec, as_number, as_vector
from mimpc._errors import InputError
from mimpc.planners._checks import as_sparse
from mimpc.planners._milp import FEASIBILITY, Milp, as_milp
from mimpc.problem import MIQP

MAX_BLOCKS = 100_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CoupledBlock:
    """Variables ``x`` that meet the rest of the problem only in the rows ``A x + B z = b``.

    Parameters
    ----------
    local
        An `MIQP` in ``x`` with a linear cost: the block's own cost, rows, bounds and integers.
    A, B, b
        The coupling rows. ``b`` may be one number.
    weight
        Multiplies the block's cost, as a probability does; above zero.
    name
        What messages call it; by default "block" and its index.
    """

    local: Milp
    A: sparse.csr_array
    B: sparse.csr_array
    b: Vec
    weight: float
    name: str

    def __init__(
        self,
        local: MIQP | Milp,
        A: MatrixLike,
        B: MatrixLike,
        b: ArrayLike = 0.0,
        *,
        weight: float = 1.0,
        name: str = "",
    ) -> None:
        milp = as_milp(local, "local")
        own = as_sparse(A, "A", None, milp.n)
        vars(self).update(
            local=milp,
            A=own,
            B=as_sparse(B, "B", own.shape[0], None),
            b=as_vector(b, "b", own.shape[0], repeat=True),
            weight=as_number(weight, "weight", minimum=0, strict=True),
            name=str(name),
        )

    def _violation(self, x: Vec, z: Vec) -> float:
        size = np.maximum(1.0, abs(self.A) @ np.abs(x) + abs(self.B) @ np.abs(z))
        return float(np.max(np.abs(self.A @ x + self.B @ z - self.b) / size, initial=self.local.violation(x)))

    def __repr__(self) -> str:
        return f"CoupledBlock({self.local.n} variables, {self.b.size} coupling rows)"


@dataclass(frozen=True, eq=False)
class TwoBlockPlan:
    """A feasible point of a `TwoBlockProblem`.

    Attributes
    ----------
    z
        The shared variables.
    x
        The variables of each block.
    objective
        Its cost.
    """

    z: Vec
    x: tuple[Vec, ...]
    objective: float


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TwoBlockProblem:
    """Minimise the cost of ``z`` plus the weighted costs of blocks that are independent once ``z`` is fixed.

    Parameters
    ----------
    shared
        An `MIQP` in ``z`` with a linear cost.
    blocks
        The blocks, each with the rows that tie it to ``z``.

    Examples
    --------
    Two sites each take the same whole number of units, worth 3 and 2; a unit costs 4.

    >>> from mimpc.planners import alm
    >>> sites = [MIQP(None, [-worth], lb=0, ub=most, integer=[0]) for worth, most in ((3, 5), (2, 2))]
    >>> blocks = [CoupledBlock(site, A=[1], B=[-1]) for site in sites]
    >>> alm(TwoBlockProblem(MIQP(None, [4], lb=0, ub=9, integer=[0]), blocks)).plan.z
    array([2.])
    """

    shared: Milp
    blocks: tuple[CoupledBlock, ...]

    def __init__(self, shared: MIQP | Milp, blocks: Iterable[CoupledBlock]) -> None:
        milp, parts = as_milp(shared, "shared"), tuple(blocks)
        if not 1 <= len(parts) <= MAX_BLOCKS:
            raise InputError(f"blocks must have from 1 to {MAX_BLOCKS:,} entries, found {len(parts):,}")
        for p, block in enumerate(parts):
            if not isinstance(block, CoupledBlock):
                raise TypeError(f"blocks[{p}] must be a CoupledBlock, found {type(block).__name__}")
            if block.B.shape[1] != milp.n:
                raise InputError(f"blocks[{p}].B must have {milp.n} columns, found {block.B.shape[1]}")
        vars(self).update(shared=milp, blocks=parts)

    def extensive_form(self) -> MIQP:
        """Return the whole problem as one `MIQP` in ``z`` and then each block's ``x``."""
        return self._joined(self.blocks).as_miqp()

    def _joined(self, blocks: Sequence[CoupledBlock]) -> Milp:
        """Return the problem in ``z`` and the given blocks."""
        parts = [self.shared, *(block.local for block in blocks)]
        weighted = list(zip([1.0, *(block.weight for block in blocks)], parts, strict=True))
        coupling = [sparse.vstack([block.B for block in blocks]), sparse.block_diag([b.A for b in blocks])]
        rows = sparse.vstack([sparse.block_diag([part.A for part in parts]), sparse.hstack(coupling)])
        b = [block.b for block in blocks]
        return Milp(
            q=np.concatenate([weight * part.q for weight, part in weighted]),
            A=sparse.csr_array(rows),
            l=np.concatenate([part.l for part in parts] + b),
            u=np.concatenate([part.u for part in parts] + b),
            lb=np.concatenate([part.lb for part in parts]),
            ub=np.concatenate([part.ub for part in parts]),
            integer=np.concatenate([part.integer for part in parts]),
            offset=math.fsum(weight * part.offset for weight, part in weighted),
        )

    def _checked_plan(self, z: Vec, answers: Iterable[Vec]) -> TwoBlockPlan | None:
        """Check a full solution against the original data and cost it there; None if it is infeasible."""
        x = tuple(answer.copy() for answer in answers)
        pairs = list(zip(self.blocks, x, strict=True))
        violations = [self.shared.violation(z), *(block._violation(own, z) for block, own in pairs)]
        if not np.max(violations) <= FEASIBILITY:
            return None
        costs = [block.weight * block.local.objective(own) for block, own in pairs]
        return TwoBlockPlan(z.copy(), x, math.fsum([self.shared.objective(z), *costs]))

    def _label(self, p: int) -> str:
        return self.blocks[p].name or f"block {p}"

    def __repr__(self) -> str:
        return f"TwoBlockProblem({self.shared.n} shared variables, {len(self.blocks)} blocks)"
