"""Solves one node: ADMM finds the likely active set, and active-set steps finish from there."""

from mimpc._jit import entry, kernel
from mimpc._simd import dot, fill
from mimpc._struct import Struct
from mimpc.solver._budget import UNLIMITED
from mimpc.solver._dense._active_set import (
    INFEASIBLE,
    INTERRUPTED,
    STUCK,
    ActiveSet,
    is_worn,
    load_limits,
    reset,
    solve_node,
)
from mimpc.solver._dense._admm import Admm, iterate, load_bounds, penalise, start_from_node
from mimpc.solver._dense._factor import append, find_steps, project
from mimpc.solver._tree._node import EMPTY, PENALISE, PENDING, RELAX, SOLVED, Node

RESCUE_ITERATIONS = 100


class Dense(Struct):
    node: Node
    admm: Admm
    active_set: ActiveSet
    opening_iterations: int
    work_per_call: int = UNLIMITED
    is_pending: bool = False
    is_rescued: bool = False


@kernel
def adopt_iterate(ws: Dense) -> None:
    """Start the active set from the constraints that hold ADMM's iterate back."""
    admm, active_set, f = ws.admm, ws.active_set, ws.active_set.factor
    for c in range(active_set.count):
        v = admm.v[c] if c < f.first_row else admm.row_v[c - f.first_row]
        lo, hi = active_set.lo[c], active_set.hi[c]
        if active_set.price[c] > 0.0 and (v < lo or v > hi):
            project(f, c)
            free = find_steps(f)
            if free > 1e-6 * dot(f.d, f.d, 0, f.rank):
                append(f, c, free, lo if v < lo else hi)


@kernel
def start_afresh(ws: Dense, iterations: int) -> None:
    admm, model = ws.admm, ws.node.model
    reset(ws.active_set, ws.node.is_first or ws.node.is_root)
    if iterations > 0:
        fill(admm.v, 0.0, model.n)
        fill(admm.row_v, 0.0, model.m)
        load_bounds(admm)
        iterate(admm, iterations)
        adopt_iterate(ws)


@kernel
def prepare(ws: Dense) -> None:
    node, active_set = ws.node, ws.active_set
    ws.is_rescued = False
    load_limits(active_set)
    is_new = node.is_first or (node.is_root and node.task == RELAX)
    if is_new:
        ws.admm.step = ws.admm.first_step
        for j in range(node.model.n):
            active_set.centre[j] = min(max(active_set.home[j], node.lo[j]), node.hi[j])
    if is_new or is_worn(active_set):
        start_afresh(ws, ws.opening_iterations)


@entry
def relax_dense(ws: Dense) -> int:
    """Do the node's task, and return its outcome."""
    node, active_set = ws.node, ws.active_set
    if node.task == PENALISE:
        load_bounds(ws.admm)
        start_from_node(ws.admm)
        penalise(ws.admm)
        return SOLVED
    carries_on = ws.is_pending and not node.is_first
    active_set.work_limit = node.work + ws.work_per_call
    if not carries_on:
        prepare(ws)
    outcome = solve_node(active_set, carries_on)
    if outcome == STUCK and not ws.is_rescued and node.exchange.iterations < node.budget.max_iterations:
        ws.is_rescued = True
        start_afresh(ws, RESCUE_ITERATIONS)
        outcome = solve_node(active_set, False)
    ws.is_pending = outcome == INTERRUPTED
    return PENDING if ws.is_pending else EMPTY if outcome == INFEASIBLE else SOLVED
