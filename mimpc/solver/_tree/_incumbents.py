"""Finds feasible points, and checks each against the original data."""

import math

from mimpc._arrays import Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import copy, dot, fill
from mimpc._struct import invoke
from mimpc.solver._budget import cutoff_for
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._model import Model, level_above, level_below
from mimpc.solver._tree._node import CHECK, SOLVED
from mimpc.solver._tree._pool import store
from mimpc.solver._tree._propagation import propagate, tighten
from mimpc.solver._tree._workspace import TRIAL, Tree


@kernel
def row_rounding(model: Model, r: int, x: Vec) -> float:
    """Return the rounding error of A_r x."""
    size = 0.0
    for k in range(model.A.row_start[r], model.A.row_start[r + 1]):
        size += abs(model.A.value[k] * x[model.A.column[k]])
    return 1e-14 * size


@kernel
def nearest_level(model: Model, j: int, value: float, lo: float, hi: float) -> float:
    value = min(max(value, lo), hi)
    below, above = level_below(model, j, value), level_above(model, j, value)
    return below if value - below <= above - value else above


@inlined
def is_in_cones(tree: Tree) -> bool:
    """Ask the relaxation, which alone knows the cones, whether they hold the candidate."""
    task, tree.node.task = tree.node.task, CHECK
    outcome = invoke(tree.relax)
    tree.node.task = task
    return outcome == SOLVED


@kernel
def offer(tree: Tree) -> None:
    """Make the candidate, whose integers are on their levels, the incumbent if it is feasible and better."""
    model, exchange, x, rows = tree.model, tree.exchange, tree.candidate, tree.candidate_rows
    for j in range(model.n):
        if not model.is_integer[j]:
            x[j] = min(max(x[j], model.lb[j]), model.ub[j])
    fill(tree.work, 0.0, model.n)
    add_product(tree.work, model.P, x)
    curvature = 0.5 * dot(tree.work, x, 0, model.n)
    objective = curvature + dot(exchange.q, x, 0, model.n) + exchange.offset
    if not -math.inf < objective < exchange.objective:
        return
    fill(rows, 0.0, model.m)
    add_product(rows, model.A, x)
    for r in range(model.m):
        violation = max(exchange.l[r] - rows[r], rows[r] - exchange.u[r]) - model.row_tolerance[r]
        if violation > 0.0 and violation > row_rounding(model, r, x):
            return
    if tree.has_cones and not is_in_cones(tree):
        return
    magnitude = abs(curvature) + abs(exchange.offset) + model.cost_floor
    for j in range(model.n):
        magnitude += abs(exchange.q[j] * x[j])
        exchange.x[j] = x[j] + 0.0  # no negative zero
    exchange.objective, tree.rounding = objective, 1e-12 * magnitude
    tree.cutoff = cutoff_for(tree.budget, objective, tree.rounding)


@inlined
def move_if_rows_allow(tree: Tree, j: int, value: float) -> bool:
    """Set the candidate's x_j to ``value``, unless that breaks a row."""
    columns, node, rows = tree.model.A_transposed, tree.node, tree.candidate_rows
    step = value - tree.candidate[j]
    for k in range(columns.row_start[j], columns.row_start[j + 1]):
        r, change = columns.column[k], step * columns.value[k]
        room = node.row_hi[r] - rows[r] if change > 0.0 else rows[r] - node.row_lo[r]
        if abs(change) > room + 0.5 * tree.model.row_tolerance[r]:
            return False
    for k in range(columns.row_start[j], columns.row_start[j + 1]):
        rows[columns.column[k]] += step * columns.value[k]
    tree.candidate[j] = value
    return True


@kernel
def round_within_rows(tree: Tree, j: int, below: float, above: float) -> bool:
    """Move the candidate's x_j to either level, the nearer first, if the rows leave room."""
    x = tree.candidate[j]
    for attempt in range(2):
        if move_if_rows_allow(tree, j, below if (x - below <= above - x) == (attempt == 0) else above):
            return True
    return False


@kernel
def open_trial(tree: Tree, target: Vec) -> None:
    """Fix the integers in order, as near the target as propagation allows, and open that node next."""
    model, lo, hi = tree.model, tree.node.lo, tree.node.hi
    for k in range(model.integer_count):
        j = model.integers[k]
        if lo[j] < hi[j]:
            level = nearest_level(model, j, target[j], lo[j], hi[j])
            tighten(tree, j, level, True)
            tighten(tree, j, level, False)
            if not propagate(tree):
                return
    store(tree, TRIAL, math.inf, True)


@kernel
def offer_guess(tree: Tree) -> None:
    model, node = tree.model, tree.node
    copy(tree.candidate, tree.exchange.guess, model.n)
    for k in range(model.integer_count):
        j = model.integers[k]
        tree.candidate[j] = nearest_level(model, j, tree.candidate[j], node.lo[j], node.hi[j])
    offer(tree)
