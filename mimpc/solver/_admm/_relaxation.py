"""Algorithm 3 for one node: iterate, and now and then test for infeasibility, the cutoff and convergence."""

import math

from mimpc._arrays import Vec
from mimpc._jit import entry, inlined, kernel
from mimpc._simd import add_rows, add_scaled, copy, dot, fill
from mimpc._struct import Struct
from mimpc.solver._admm._ancestors import Ancestors, forget, recall, remember
from mimpc.solver._admm._correction import Correction, correct_rows
from mimpc.solver._admm._sets import ROUGH, Sets, is_within, make_dual_feasible, pin_at_projection
from mimpc.solver._dense._admm import Admm, iterate, load_bounds, penalise, start_from_node
from mimpc.solver._intervals import clip
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._certificates import certify, precision, proves_empty
from mimpc.solver._tree._node import EMPTY, PENALISE, PENDING, REFINE, SOLVED, Node

IMBALANCE = 3.0  # the step changes when the residuals ask for more than this factor
STEP_RANGE = 1e5
NOISE = 1e-9  # of a certificate's largest entry


class Splitting(Struct):
    node: Node
    admm: Admm
    sets: Sets
    ancestors: Ancestors
    correction: Correction
    ray_correction: Correction  # the same without P, for certificates of infeasibility
    interval: int  # iterations between tests
    patience: int  # iterations for one task

    is_paused: bool = False
    has_stalled: bool = False
    spent: int = 0
    adapt_at: int = 0
    bound_dual: Vec  # the duals at the last test
    row_dual: Vec
    residual: Vec
    corrected_x: Vec


@kernel
def restart(ws: Splitting) -> None:
    """Leave no trace of earlier solves."""
    forget(ws.ancestors)
    ws.admm.step, ws.is_paused = ws.admm.first_step, False


@kernel
def multiply_rows(node: Node) -> None:
    fill(node.rows, 0.0, node.model.m)
    add_product(node.rows, node.model.A, node.x)


@kernel
def read_duals(ws: Splitting) -> None:
    """Update the duals from the iterate; leave their changes in ``residual`` and the node's y."""
    admm, node = ws.admm, ws.node
    pin_at_projection(ws.sets, admm.row_v)
    for j in range(node.model.n):
        dual = admm.step * admm.rho[j] * (admm.v[j] - clip(admm.v[j], admm.lo[j], admm.hi[j]))
        ws.residual[j], ws.bound_dual[j] = dual - ws.bound_dual[j], dual
    for r in range(node.model.m):
        v = admm.row_v[r]
        dual = admm.step * admm.row_rho[r] * (v - clip(v, node.row_lo[r], node.row_hi[r]))
        node.y[r], ws.row_dual[r] = dual - ws.row_dual[r], dual


@kernel
def change_proves_empty(ws: Splitting) -> bool:
    """In an infeasible node the changes of the duals tend to a certificate, (35)."""
    node = ws.node
    if ws.ray_correction.has_rows:
        make_dual_feasible(ws.sets)
        add_product(ws.residual, node.model.A_transposed, node.y)
        correct_rows(ws.ray_correction, node, ws.residual)
    # A variable without bounds would turn the least noise in one of its rows into an infinite term.
    largest = 0.0
    for r in range(node.model.m):
        largest = max(largest, abs(node.y[r]) * ws.sets.row_size[r])
    for r in range(node.model.m):
        if abs(node.y[r]) * ws.sets.row_size[r] < NOISE * largest:
            node.y[r] = 0.0
    make_dual_feasible(ws.sets)
    return proves_empty(node, node.y)


@kernel
def find_residual(ws: Splitting) -> None:
    """r = P x + q + C'y, (16)."""
    node, n = ws.node, ws.node.model.n
    copy(node.y, ws.row_dual, node.model.m)
    copy(node.pull, ws.bound_dual, n)
    add_product(node.pull, node.model.A_transposed, node.y)
    copy(ws.residual, node.exchange.q, n)
    add_product(ws.residual, node.model.P, node.x)
    add_scaled(ws.residual, 1.0, node.pull, 0, n)


@kernel
def adapt_step(ws: Splitting) -> None:
    """Balance the relative primal and dual residuals, as OSQP does, and keep z and y as they are."""
    admm, node, model = ws.admm, ws.node, ws.node.model
    pin_at_projection(ws.sets, admm.row_v)
    primal = primal_size = dual = dual_size = 0.0
    for j in range(model.n):
        z = clip(admm.v[j], admm.lo[j], admm.hi[j])
        primal, primal_size = primal + admm.rho[j] * (node.x[j] - z) ** 2, primal_size + admm.rho[j] * z * z
        dual += ws.residual[j] ** 2 / admm.rho[j]
        dual_size += (node.pull[j] ** 2 + node.exchange.q[j] ** 2) / admm.rho[j]
    for r in range(model.m):
        z = clip(admm.row_v[r], node.row_lo[r], node.row_hi[r])
        primal += admm.row_rho[r] * (node.rows[r] - z) ** 2
        primal_size += admm.row_rho[r] * z * z
    factor = math.sqrt(math.sqrt((primal / primal_size + 1e-28) / (dual / dual_size + 1e-28)))
    if not (factor > IMBALANCE or factor < 1.0 / IMBALANCE):
        return
    step = clip(admm.step * clip(factor, 0.1, 10.0), 1.0 / STEP_RANGE, STEP_RANGE)
    for j in range(model.n):
        admm.v[j] = clip(admm.v[j], admm.lo[j], admm.hi[j]) + ws.bound_dual[j] / (step * admm.rho[j])
    for r in range(model.m):
        z = clip(admm.row_v[r], node.row_lo[r], node.row_hi[r])
        admm.row_v[r] = z + ws.row_dual[r] / (step * admm.row_rho[r])
    admm.step = step


@kernel
def publish(ws: Splitting) -> None:
    """Give the node the corrected dual value (21), and the iterate's point within the bounds."""
    admm, node, n = ws.admm, ws.node, ws.node.model.n
    copy(ws.corrected_x, node.x, n)
    add_rows(ws.corrected_x, ws.residual, ws.correction.to_x, 0, n, 0, n)
    correct_rows(ws.correction, node, ws.residual)
    make_dual_feasible(ws.sets)
    node.bound = certify(node, ws.corrected_x, node.y)
    for j in range(n):
        node.x[j] = clip(admm.v[j], admm.lo[j], admm.hi[j])
    multiply_rows(node)


@kernel
def has_converged(sets: Sets) -> bool:
    """Return whether the node's x and bound are good enough for its task."""
    node, n = sets.node, sets.node.model.n
    fill(node.gradient, 0.0, n)
    add_product(node.gradient, node.model.P, node.x)
    cost = 0.5 * dot(node.gradient, node.x, 0, n) + dot(node.exchange.q, node.x, 0, n)
    node.objective = cost + node.exchange.offset
    gap = abs(node.objective - node.bound)
    if node.task == REFINE and node.bound < node.cutoff:
        return gap <= precision(node) and is_within(sets, node.rows, 0, 0.5, 0.0)
    # Short of the cutoff, it must be plain that more iterations would not reach it.
    allowed = ROUGH * node.magnitude
    if node.bound < node.cutoff:
        allowed = max(min(allowed, 0.5 * (node.cutoff - node.bound)), precision(node))
    return gap <= allowed and is_within(sets, node.rows, 0, 0.5, ROUGH)


@inlined
def is_one_point(admm: Admm) -> bool:
    is_point = True
    for j in range(admm.node.model.n):
        is_point &= admm.lo[j] == admm.hi[j]
    return is_point


@kernel
def settle_point(ws: Splitting) -> int:
    """A node whose variables are all fixed needs no iteration."""
    node, model = ws.node, ws.node.model
    copy(node.x, ws.admm.lo, model.n)
    multiply_rows(node)
    fill(node.y, 0.0, model.m)
    if not is_within(ws.sets, node.rows, 0, 1.0, 0.0):
        return EMPTY
    node.bound = certify(node, node.x, node.y)
    return SOLVED


@kernel
def advance(ws: Splitting) -> None:
    for _ in range(ws.interval):
        pin_at_projection(ws.sets, ws.admm.row_v)
        iterate(ws.admm, 1)
    ws.spent += ws.interval


@entry
def relax_admm(ws: Splitting) -> int:
    """Do the node's task, and return its outcome. ``has_stalled`` says that SOLVED is inexact."""
    node, admm = ws.node, ws.admm
    if node.is_first:
        restart(ws)
    if not ws.is_paused:
        ws.has_stalled, ws.spent, ws.adapt_at = False, 0, ws.interval
        load_bounds(admm)
        if node.task != PENALISE:
            if is_one_point(admm):
                return settle_point(ws)
            recall(ws.ancestors)
        multiply_rows(node)
        start_from_node(admm)
        if node.task == PENALISE:
            penalise(admm)
            return SOLVED
        read_duals(ws)

    ws.is_paused, pause_at = False, node.work + node.budget.work_per_slice
    while node.work < pause_at:
        advance(ws)
        read_duals(ws)
        if change_proves_empty(ws):
            fill(node.y, 0.0, node.model.m)
            return EMPTY
        find_residual(ws)
        if ws.spent >= ws.adapt_at:
            ws.adapt_at += ws.adapt_at // 4 + 20  # ever rarer, since ADMM converges for any fixed step
            adapt_step(ws)
        publish(ws)
        if not has_converged(ws.sets):
            if node.budget.early_termination and node.bound >= node.cutoff:
                node.exchange.early_terminations += 1
                return SOLVED
            if ws.spent < ws.patience and node.exchange.iterations < node.budget.max_iterations:
                continue
            ws.has_stalled = node.bound < node.cutoff
        remember(ws.ancestors)
        return SOLVED
    ws.is_paused = True
    return PENDING
