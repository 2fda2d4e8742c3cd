"""A block of variables with its oracle: whatever finds the block's cheapest point for a linear cost."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from mimpc._arrays import BoolVec, MatrixLike, Vec, as_count, as_vector
from mimpc._errors import InputError
from mimpc.planners._block_alm._rows import LinkingRows
from mimpc.planners._checks import as_sparse

MAX_BLOCKS = 10_000

Point: TypeAlias = NDArray[Any]  # a value for each of a block's variables; Boolean or float


class Answer(NamedTuple):
    """What an oracle found."""

    points: list[Point]  # the best first
    bound: float = -math.inf  # no point costs less; +inf for a block that has no point


class BaseBlock(ABC):
    """The cost ``c_j`` and the linking columns ``A_j`` of a block. Subclasses supply the oracle."""

    def __init__(self, cost: ArrayLike, A: MatrixLike, copies: int) -> None:
        self.cost = as_vector(cost, "cost")
        if self.cost.size == 0:
            raise InputError("cost must have at least one entry")
        self.A = sparse.csc_array(as_sparse(A, "A", None, self.cost.size))
        self.A.eliminate_zeros()
        self.copies = as_count(copies, "copies", minimum=1, maximum=MAX_BLOCKS)
        self._binary: BoolVec = np.ones(self.cost.size, dtype=np.bool_)
        self._integer: BoolVec = self._binary
        # The block works with only the rows that it touches.
        self._rows = np.unique(self.A.indices).astype(np.int64)
        self._transpose = sparse.csr_array(self.A[self._rows].T)
        self._is_unit = bool((self.A.data == 1).all())

    @abstractmethod
    def _search(self, cost: Vec, *, count: int, exact: bool, time_limit: float) -> Answer:
        """Return up to ``count`` cheap points. With ``exact``, spend the effort that a bound takes."""

    def _classical(
        self, prices: Vec, others: Vec, rows: LinkingRows, rho: float, time_limit: float
    ) -> Answer:
        """Minimise the augmented Lagrangian (15a). ``others`` is the load of the other blocks on ``rows``.

        Each variable pays for the penalty that it would add alone. That is (18), and it is exact where a
        point has at most one non-zero variable in each row.
        """
        before = rows.excess(others) ** 2
        if self._is_unit:
            cost = self._priced(prices + rho / 2 * (rows.excess(others + 1) ** 2 - before))
        else:
            At = self._transpose
            added = rows.take(At.indices).excess(others[At.indices] + At.data) ** 2 - before[At.indices]
            penalty = sparse.csr_array((added, At.indices, At.indptr), At.shape).sum(axis=1)
            cost = self._priced(prices) + rho / 2 * penalty
        return self._search(cost, count=1, exact=False, time_limit=time_limit)

    def _priced(self, prices: Vec) -> Vec:
        """Return ``c_j + A_j' prices``, for the prices of the block's own rows."""
        cost: Vec = self.cost + self._transpose @ prices
        return cost

    def _contains(self, x: Vec) -> bool:
        """Check a point against the block's own constraints, where they are known."""
        return True

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.cost.size} variables, {self.copies} copies)"


class OracleBlock(BaseBlock):
    """A block of 0/1 variables ``x``, whose own constraints are known only to a function of yours.

    Parameters
    ----------
    cost
        The cost of each variable, (n,).
    A
        The block's coefficients in the linking rows, (m, n).
    oracle
        ``oracle(cost)`` returns an allowed ``x`` of least ``cost @ x``.
    exact
        Whether the oracle's answer is always the least. If not, no bound is proven.
    copies
        How many identical blocks this one stands for.
    """

    def __init__(
        self,
        cost: ArrayLike,
        A: MatrixLike,
        oracle: Callable[[Vec], ArrayLike],
        *,
        exact: bool = True,
        copies: int = 1,
    ) -> None:
        super().__init__(cost, A, copies)
        if not callable(oracle):
            raise TypeError(f"oracle must be a function, found {type(oracle).__name__}")
        self._oracle, self._is_exact = oracle, bool(exact)

    def _search(self, cost: Vec, *, count: int, exact: bool, time_limit: float) -> Answer:
        x = as_vector(self._oracle(cost.copy()), "the oracle's answer", cost.size)
        if (wrong := (x != 0) & (x != 1)).any():
            raise InputError(f"the oracle's answer must hold only 0 and 1, found {x[wrong.argmax()]:g}")
        return Answer([x], float(cost @ x) if self._is_exact else -math.inf)
