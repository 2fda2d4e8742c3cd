"""Chooses the variable to branch on, and opens the two children."""

import math

import numpy as np

from mimpc._jit import inlined, kernel
from mimpc._simd import copy
from mimpc.solver._tree._incumbents import nearest_level, offer, round_within_rows
from mimpc.solver._tree._model import level_above, level_below
from mimpc.solver._tree._pool import add_to_heap, store
from mimpc.solver._tree._propagation import tighten
from mimpc.solver._tree._workspace import DOWN, UP, Tree

DEPTH_FIRST_NODES = 1000  # until then a search needs memory for one path only
FRACTIONAL = 1e-6  # of the step between two levels; closer than this is not worth a branch


@inlined
def learn(tree: Tree, bound: float) -> None:
    """Update the pseudo-cost of the branch that made the node in hand."""
    gain = (min(bound, tree.cutoff) - tree.parent_bound) / max(tree.distance, FRACTIONAL)
    if (tree.kind == DOWN or tree.kind == UP) and abs(gain) < math.inf:
        side, j = tree.kind - DOWN, tree.variable
        tree.gain_count[side, j] += 1.0
        tree.gain[side, j] += (max(gain, 0.0) - tree.gain[side, j]) / tree.gain_count[side, j]


@inlined
def branching_score(tree: Tree, j: int, down: float, up: float) -> float:
    """Rank a variable that is ``down`` above one level and ``up`` below the next."""
    if tree.exchange.nodes < tree.ordered_nodes:
        return 1.0 if tree.model.curvature[j] == 0.0 else tree.model.curvature[j] * min(down, up) ** 2
    if tree.gain_count[0, j] == 0.0 and tree.gain_count[1, j] == 0.0:
        return math.inf
    floor = 1e-6 * tree.model.cost_size
    return float(max(tree.gain[0, j] * down, floor) * max(tree.gain[1, j] * up, floor))


@kernel
def round_or_choose(tree: Tree) -> int:
    """Offer the node's point if it can be rounded; return the best variable to branch on, or -1.

    A variable without cost that its rows let us round needs no branch. Big-M models have many.
    """
    model, node = tree.model, tree.node
    copy(tree.candidate, node.x, model.n)
    copy(tree.candidate_rows, node.rows, model.m)
    chosen, best, is_rounded = -1, -1.0, True
    for k in range(model.integer_count):
        j = model.integers[k]
        x = min(max(node.x[j], node.lo[j]), node.hi[j])
        below, above = level_below(model, j, x), level_above(model, j, x)
        if min(x - below, above - x) <= FRACTIONAL * (above - below):
            tree.candidate[j] = below if x - below <= above - x else above
            continue
        is_free = round_within_rows(tree, j, below, above)
        is_rounded &= is_free
        if not is_free or tree.has_cost[j]:
            score = branching_score(tree, j, x - below, above - x)
            if score > best:
                chosen, best = j, score
    if is_rounded:
        offer(tree)
    return chosen


@kernel
def least_settled(tree: Tree) -> int:
    """Return the unfixed integer variable farthest from a level, or -1."""
    model, node = tree.model, tree.node
    chosen, farthest = -1, -1.0
    for k in range(model.integer_count):
        j = model.integers[k]
        distance = abs(node.x[j] - nearest_level(model, j, node.x[j], node.lo[j], node.hi[j]))
        if node.lo[j] < node.hi[j] and not distance <= farthest:
            chosen, farthest = j, distance
    return chosen


@kernel
def fix_by_reduced_cost(tree: Tree) -> None:
    """Drop the levels at which the node's own dual point already proves the cutoff."""
    model, node = tree.model, tree.node
    room = tree.cutoff - node.bound
    for k in range(model.integer_count):
        j = model.integers[k]
        slope = node.reduced[j]
        if abs(slope) * (node.hi[j] - node.lo[j]) > room:
            tree.closed_bound = min(tree.closed_bound, tree.cutoff)
            tighten(tree, j, (node.lo[j] if slope > 0.0 else node.hi[j]) + room / slope, slope > 0.0)


@kernel
def damage(tree: Tree, j: int, step: float) -> float:
    """Return by how much the rows would break, in units of x_j, if it alone took this step."""
    columns, node, total = tree.model.A_transposed, tree.node, 0.0
    for k in range(columns.row_start[j], columns.row_start[j + 1]):
        r = columns.column[k]
        row = node.rows[r] + step * columns.value[k]
        total += max(row - node.row_hi[r], node.row_lo[r] - row, 0.0) / abs(columns.value[k])
    return total


@kernel
def branch(tree: Tree, j: int) -> None:
    """Open both children, the more promising one to be taken next."""
    model, node = tree.model, tree.node
    x = min(max(node.x[j], node.lo[j]), node.hi[j]) if abs(node.x[j]) < math.inf else 0.0
    below = level_below(model, j, min(max(x, node.lo[j]), np.nextafter(node.hi[j], -math.inf)))
    above = level_above(model, j, np.nextafter(below, math.inf))
    is_roomy = tree.stack_size + tree.heap_size < tree.capacity // 2
    is_best_first = tree.exchange.nodes > DEPTH_FIRST_NODES and is_roomy
    while is_best_first and tree.stack_size > 0:
        tree.stack_size -= 1
        add_to_heap(tree, tree.stack[tree.stack_size])
    prefers_down = x - below <= above - x
    if not tree.has_cost[j]:  # then its relaxed value is arbitrary, but its rows tell
        prefers_down = damage(tree, j, below - x) <= damage(tree, j, above - x)
    for is_next in (False, True):
        is_down = prefers_down == is_next
        distance = max(x - below if is_down else above - x, 0.0)
        bound = tree.bound
        if tree.budget.inherited_bounds:
            bound = max(bound, node.bound + 0.5 * tree.model.curvature[j] * distance * distance)
        slot = store(tree, DOWN if is_down else UP, bound, is_next or not is_best_first)
        if slot >= 0:
            tree.slot_variable[slot], tree.slot_distance[slot], tree.slot_parent_bound[slot] = (
                j,
                distance,
                tree.bound,
            )
            if is_down:
                tree.slot_hi[slot, j] = below
            else:
                tree.slot_lo[slot, j] = above
