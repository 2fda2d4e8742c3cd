"""ADMM for one node, with the dual correction of Chen and Goulart for early termination.

The constraints are lo <= Cx <= hi with C = [I; A]. The state is v = z + y / rho with z = clip(v).
"""

from mimpc._arrays import Mat, Vec
from mimpc._jit import kernel
from mimpc._simd import add_rows, copy, fill
from mimpc._struct import Struct
from mimpc.solver._intervals import clip
from mimpc.solver._penalty import (
    ITERATIONS_PER_ROUND,
    PENALTY_GROWTH,
    PENALTY_ROUNDS,
    PENALTY_START,
    RELAXATION,
    penalty_slope,
)
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._model import level_above, level_below
from mimpc.solver._tree._node import Node


class Admm(Struct):
    node: Node
    # P + step C' diag(rho) C has the inverse U' diag(1 / (eigenvalue + step)) U, so any step is free.
    U: Mat
    U_transposed: Mat
    eigenvalue: Vec
    first_step: float
    step: float = 0.0
    rho: Vec
    row_rho: Vec
    lo: Vec
    hi: Vec
    v: Vec
    row_v: Vec
    linear: Vec
    work: Vec
    row_work: Vec


@kernel
def load_bounds(ws: Admm) -> None:
    node, model = ws.node, ws.node.model
    copy(ws.linear, node.exchange.q, model.n)
    copy(ws.lo, model.lb, model.n)
    copy(ws.hi, model.ub, model.n)
    for k in range(model.integer_count):
        j = model.integers[k]
        ws.lo[j], ws.hi[j] = node.lo[j], node.hi[j]


@kernel
def start_from_node(ws: Admm) -> None:
    """Continue from the node's x, y and reduced costs."""
    node = ws.node
    for j in range(node.model.n):
        ws.v[j] = node.x[j] - node.reduced[j] / (ws.step * ws.rho[j])
    for r in range(node.model.m):
        ws.row_v[r] = node.rows[r] + node.y[r] / (ws.step * ws.row_rho[r])


@kernel
def iterate(ws: Admm, count: int) -> None:
    """Run up to ``count`` iterations, leaving x and A x in the node."""
    node, model = ws.node, ws.node.model
    n, m, x, v, row_v = model.n, model.m, node.x, ws.v, ws.row_v
    count = min(count, node.budget.max_iterations - node.exchange.iterations)
    node.exchange.iterations += count
    node.work += count * (2 * n * n + 2 * model.A.row_start[m] + 10 * (n + m))
    for _ in range(count):
        # x = inverse(P + C' rho C) (C' rho (2z - v) - q), then v += alpha (Cx - z).
        for j in range(n):
            x[j] = ws.step * ws.rho[j] * (2.0 * clip(v[j], ws.lo[j], ws.hi[j]) - v[j]) - ws.linear[j]
        for r in range(m):
            ws.row_work[r] = (
                ws.step * ws.row_rho[r] * (2.0 * clip(row_v[r], node.row_lo[r], node.row_hi[r]) - row_v[r])
            )
        add_product(x, model.A_transposed, ws.row_work)
        fill(ws.work, 0.0, n)
        add_rows(ws.work, x, ws.U_transposed, 0, n, 0, n)
        for j in range(n):
            ws.work[j] /= ws.eigenvalue[j] + ws.step
        fill(x, 0.0, n)
        add_rows(x, ws.work, ws.U, 0, n, 0, n)
        fill(node.rows, 0.0, m)
        add_product(node.rows, model.A, x)
        for j in range(n):
            v[j] += RELAXATION * (x[j] - clip(v[j], ws.lo[j], ws.hi[j]))
        for r in range(m):
            row_v[r] += RELAXATION * (node.rows[r] - clip(row_v[r], node.row_lo[r], node.row_hi[r]))


@kernel
def penalise(ws: Admm) -> None:
    """Push the iterate onto the levels, and leave it in the node's x."""
    node, model = ws.node, ws.node.model
    for k in range(model.integer_count):
        j = model.integers[k]
        z = clip(ws.v[j], ws.lo[j], ws.hi[j])
        ws.lo[j], ws.hi[j] = level_below(model, j, z), level_above(model, j, z)
    weight = PENALTY_START * ws.step
    for _ in range(PENALTY_ROUNDS):
        for k in range(model.integer_count):
            j = model.integers[k]
            slope = penalty_slope(clip(ws.v[j], ws.lo[j], ws.hi[j]), ws.lo[j], ws.hi[j])
            ws.linear[j] = node.exchange.q[j] + weight * ws.rho[j] * slope
        iterate(ws, ITERATIONS_PER_ROUND)
        weight *= PENALTY_GROWTH
    for j in range(model.n):
        node.x[j] = clip(ws.v[j], ws.lo[j], ws.hi[j])
