"""The dual correction with sparse matrices, in the equilibrated problem. See ``_admm/_correction.py``."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mimpc._arrays import Vec
from mimpc.solver._admm._correction import GAMMA
from mimpc.solver._admm._sets import is_boxed
from mimpc.solver._conic._cones import SECOND_ORDER, SEMIDEFINITE
from mimpc.solver._served._view import NodeView
from mimpc.solver._tree._certificates import FAR

_REGULARISATION = 1e-15
_ROUNDS = 3
_NEAR = 10.0  # times a variable's size: a bound within this absorbs a residual at little cost
_NOISE = (1e-11, 1e-8, 1e-5)  # shares of a certificate's largest entry, below which its entries may be noise


class _System:
    """(H + A'W A) s = -r, factorised without forming the product, which one dense row would fill."""

    def __init__(self, H: sparse.csr_array, A: sparse.csr_array, W: sparse.csr_array) -> None:
        m, self.n = A.shape
        top, left, weighted = H.tocoo(), A.tocoo(), (W @ A).tocoo()
        index = np.arange(self.n + m)
        diagonal = np.concatenate([np.full(self.n, _REGULARISATION), np.full(m, -1.0)])
        row = np.concatenate([top.row, left.col, weighted.row + self.n, index])
        column = np.concatenate([top.col, left.row + self.n, weighted.col, index])
        values = np.concatenate([top.data, left.data, weighted.data, diagonal])
        self.factor = splu(sparse.csc_array((values, (row, column))))

    def solve(self, residual: Vec) -> tuple[Vec, Vec]:
        """Return s and W A s."""
        both = self.factor.solve(np.pad(-residual, (0, self.factor.shape[0] - self.n)))
        return both[: self.n], both[self.n :]


class FixedCorrection:
    """(17) or (25) with section VI, factorised once for all iterates of one solve."""

    def __init__(self, view: NodeView, cost: float, is_euclidean: bool) -> None:
        self.view, self.cost, P = view, cost, view.unit_P / cost
        boxed = is_boxed(view.node.model.lb[: view.n], view.node.model.ub[: view.n], view.size)
        rows_boxed = is_boxed(*view.row_limits(), view.row_size) & ~boxed.all()
        self.L = P if is_euclidean else sparse.eye_array(view.n, format="csr")
        # A faint weight on the other bounds keeps the system regular where the rank condition fails.
        H = P @ self.L + sparse.diags_array(np.where(boxed, 1 / GAMMA, 1e-13))
        self.system = _System(H, view.unit_A, sparse.diags_array(rows_boxed / GAMMA))

    def certify(self, x: Vec, y: Vec, bound_dual: Vec) -> float:
        """Give the node the corrected dual value (21), and return it."""
        view = self.view
        for _ in range(_ROUNDS):  # all but the first only remove rounding errors
            residual = view.P @ x + view.q + view.A_transposed @ y + bound_dual
            step, dy = self.system.solve(residual * view.size / self.cost)
            x, y = x + view.size * (self.L @ step), y + dy * self.cost / view.row_size
            if view.certify(x, y) > -math.inf:
                break
            reduced = view.P @ x + view.q + view.A_transposed @ y
            bound_dual = np.where(_room(view, x, reduced) <= FAR * view.size, -reduced, 0.0)
        return view.node.bound


def certify_closely(view: NodeView, x: Vec, y: Vec, wanted: float) -> float:
    """Give the node the best bound from a nearly optimal x and y, correcting them until it is ``wanted``."""
    best = view.certify(x, y), x, y
    for _ in range(_ROUNDS):
        if best[0] >= wanted or (changed := _correct_locally(view, x, view.node.magnitude)) is None:
            break
        x, y = changed
        if view.certify(x, y) > best[0]:
            best = view.node.bound, x, y
    return view.node.bound if best[1] is x else view.certify(*best[1:])


def refute_closely(view: NodeView, y: Vec) -> bool:
    """Return whether y, or a correction of it, proves the node infeasible."""
    share = np.abs(y) * view.row_size
    if not 0 < share.max(initial=0.0) < math.inf:
        return False
    y, share = y / share.max(), share / share.max()
    if view.proves_empty(y):
        return True
    for noise in _NOISE:
        is_proof = view.proves_empty(y * (share > noise))
        for _ in range(_ROUNDS):
            if is_proof or (changed := _correct_locally(view, None, 1.0)) is None:
                break
            is_proof = view.proves_empty(changed[1] * (np.abs(changed[1]) * view.row_size > 1e-14))
        if is_proof:
            return True
    return False


def _room(view: NodeView, x: Vec, slope: Vec) -> Vec:
    """Return the distance to the bound that would have to absorb each slope."""
    return np.where(slope > 0, x - view.node.lo[: view.n], view.node.hi[: view.n] - x)


def _correct_locally(view: NodeView, x: Vec | None, cost: float) -> tuple[Vec, Vec] | None:
    """Cancel what the bounds cannot absorb of the residual at x, or of a ray's, for the node's y.

    Each dual moves in proportion to its distance from the edge of its cone, so one-sided rows and cones
    can take part as well, and the rank condition is met at almost every optimum.
    """
    lo, hi, y = view.node.lo[: view.n], view.node.hi[: view.n], view.y.copy()
    slope, P = view.A_transposed @ y, view.unit_P * (0.0 if x is None else 1 / cost)
    if x is None:
        x = np.clip(0.0, lo, hi)
    else:
        slope += view.P @ x + view.q
    near, slope = _NEAR * np.maximum(view.size, np.abs(x)), slope * view.size / cost
    is_absorbed = _room(view, x, slope) <= near
    if is_absorbed.all() or not np.isfinite(slope).all():
        return None
    H = P + sparse.diags_array(np.where(hi - lo <= near, 1.0, np.abs(slope) * is_absorbed))
    try:
        system = _System(H, view.unit_A, _freedom(view, y * view.row_size / cost))
    except RuntimeError:  # singular
        return None
    step, dy = system.solve(np.where(is_absorbed, 0.0, slope))
    return x + view.size * step * (view.problem.P.diagonal() > 0), y + dy * cost / view.row_size


def _freedom(view: NodeView, y: Vec) -> sparse.csr_array:
    """Return W: the product with -y in each cone's Jordan algebra, and 1 where any dual is feasible."""
    cones, index = view.cones, np.arange(view.m)
    is_free = is_boxed(*view.row_limits(), view.row_size) | view.is_curved
    diagonal = np.where(is_free, 1.0, np.abs(y))
    rows, columns, values = [index], [index], [diagonal]
    for kind, first, last in zip(cones.kind, cones.first, cones.last, strict=True):
        if kind == SECOND_ORDER:
            head, tail = np.full(last - first - 1, first), index[first + 1 : last]
            diagonal[first:last] = -y[first]
            rows, columns, values = [*rows, head, tail], [*columns, tail, head], [*values, -y[tail], -y[tail]]
        elif kind == SEMIDEFINITE:
            half = sparse.coo_array(-y[first:last].reshape(math.isqrt(last - first), -1) / 2)
            block = sparse.kronsum(half, half, format="coo")
            diagonal[first:last] = 0.0
            rows, columns = [*rows, block.row + first], [*columns, block.col + first]
            values = [*values, block.data]
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(view.m, view.m))
