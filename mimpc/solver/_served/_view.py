"""The paused node as Python sees it."""

import numpy as np
from scipy import sparse

from mimpc._arrays import Vec
from mimpc._simd import zeros
from mimpc._struct import Call
from mimpc.solver._admm._ancestors import Ancestors
from mimpc.solver._conic._setup import Lifting
from mimpc.solver._served._handover import (
    ANSWERED,
    BOUND,
    HAS_CONVERGED,
    IS_EMPTY,
    IS_FEASIBLE,
    Handover,
    examine,
    hand_over,
)


class NodeView:
    """The node's data as NumPy arrays, and the compiled proofs as methods."""

    def __init__(self, lifting: Lifting, ancestors: Ancestors) -> None:
        problem, node = lifting.problem, lifting.sets.node
        self.problem, self.node, self.cones, self.group = problem, node, lifting.cones, lifting.group
        self.n, self.m = n, m = problem.n, problem.m
        self.P, self.A = sparse.csr_array(problem.P), sparse.csr_array(problem.A)
        self.A_transposed = sparse.csr_array(self.A.T)
        self.size, self.row_size = node.model.size[:n], lifting.sets.row_size
        self.q, self.x, self.y = node.exchange.q[:n], node.x[:n], node.y[:m]
        self.is_curved = np.zeros(m, dtype=np.bool_)
        for first, last in zip(self.cones.first, self.cones.last, strict=True):
            self.is_curved[first:last] = True
        self.handover = Handover(node=node, sets=lifting.sets, ancestors=ancestors, tangent_point=zeros(n))
        self.call, self._examine = Call(hand_over, self.handover), Call(examine, self.handover)
        # The equilibrated problem, in which every variable and every row has size one.
        columns = sparse.diags_array(self.size)
        self.unit_P = sparse.csr_array(columns @ self.P @ columns)
        self.unit_A = sparse.csr_array(sparse.diags_array(1 / self.row_size) @ self.A @ columns)

    def bounds(self) -> tuple[Vec, Vec]:
        """Return the bounds to impose: those that the rows merely imply would be degenerate."""
        node, n, integer = self.node, self.n, self.problem.integer
        lo = np.where(integer, node.lo[:n], node.model.lb[:n])
        return lo, np.where(integer, node.hi[:n], node.model.ub[:n])

    def row_limits(self) -> tuple[Vec, Vec]:
        """Return the limits of the rows, infinite for those of curved cones."""
        lo, hi = self.node.row_lo[: self.m], self.node.row_hi[: self.m]
        return np.where(self.is_curved, -np.inf, lo), np.where(self.is_curved, np.inf, hi)

    def typical_cost(self, size: Vec) -> float:
        """Return the middle one of the cost's terms, for variables of this size."""
        terms = np.sort(np.abs(self.q) * size + self.problem.P.diagonal() * size**2)
        terms = terms[terms > 0]
        return float(terms[terms.size // 2]) if terms.size else 1.0

    def cost_magnitude(self, x: Vec) -> float:
        """Return the sum of the sizes of the cost's terms."""
        return float(x @ (self.P @ x) / 2 + np.abs(self.q) @ np.abs(x) + self.node.model.cost_floor)

    def iterations_left(self) -> int:
        return self.node.budget.max_iterations - self.node.exchange.iterations

    def certify(self, x: Vec, y: Vec) -> float:
        """Give the node the bound that x and y prove, and return it."""
        self.handover.tangent_point[: self.n], self.y[:] = x, y
        self._ask(BOUND)
        return self.node.bound

    def proves_empty(self, y: Vec) -> bool:
        self.y[:] = y
        return self._ask(IS_EMPTY)

    def publish(self, x: Vec) -> None:
        """Make x, moved into the bounds, the node's point."""
        self.x[:] = np.clip(x, *self.bounds())
        self.node.rows[: self.m] = self.A @ self.x

    def pin_at_rows(self) -> None:
        """Set the limits of the cones' rows to the projection of the node's rows."""
        self.handover.sets.point[: self.m] = self.node.rows[: self.m]
        self.handover.sets.project.run()

    def is_feasible(self) -> bool:
        return self._ask(IS_FEASIBLE)

    def has_converged(self) -> bool:
        return self._ask(HAS_CONVERGED)

    def answer(self, outcome: int) -> None:
        self.handover.outcome, self.handover.state = outcome, ANSWERED

    def _ask(self, question: int) -> bool:
        self.handover.question = question
        return bool(self._examine.run())
