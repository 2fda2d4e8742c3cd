"""Tightens the node's bounds with what each row implies, given the bounds of its other variables."""

import math

from mimpc._jit import inlined, kernel
from mimpc.solver._tree._model import level_above, level_below
from mimpc.solver._tree._workspace import Tree

WORTHWHILE = 0.4  # a continuous variable's range must shrink by this share
VISITS_PER_ROW = 4


@inlined
def enqueue_row(tree: Tree, r: int, matters: bool) -> None:
    tree.queue[tree.queue_end & tree.queue_mask] = r
    is_new = tree.is_propagated[r] & (1 - tree.is_queued[r]) & matters
    tree.is_queued[r] |= is_new
    tree.queue_end += is_new


@kernel
def enqueue(tree: Tree, j: int, is_upper: bool) -> None:
    """Note that variable j's upper bound has fallen, or that its lower one has risen."""
    columns, node = tree.model.A_transposed, tree.node
    for k in range(columns.row_start[j], columns.row_start[j + 1]):
        r = columns.column[k]
        threatened = node.row_lo[r] if (columns.value[k] > 0.0) == is_upper else node.row_hi[r]
        enqueue_row(tree, r, abs(threatened) < math.inf)


@kernel
def propagate(tree: Tree) -> bool:
    """Work off the queue; return False if the node is infeasible."""
    is_feasible, visits = True, VISITS_PER_ROW * tree.model.m + 20
    while tree.queue_start < tree.queue_end:
        r = tree.queue[tree.queue_start & tree.queue_mask]
        tree.queue_start += 1
        if is_feasible and visits > 0:
            visits -= 1
            if tree.node.row_hi[r] < math.inf:
                is_feasible = tighten_by_row(tree, r, 1.0, tree.node.row_hi[r])
            if is_feasible and tree.node.row_lo[r] > -math.inf:
                is_feasible = tighten_by_row(tree, r, -1.0, -tree.node.row_lo[r])
        tree.is_queued[r] = 0
    tree.queue_start = tree.queue_end = 0
    return is_feasible


@inlined
def tighten_by_row(tree: Tree, r: int, sign: float, limit: float) -> bool:
    """Apply sign A_r x <= limit; return False if it cannot hold."""
    model, A, lo, hi = tree.model, tree.model.A, tree.node.lo, tree.node.hi
    least, widest, size, unbounded = 0.0, 0.0, 0.0, 0
    for k in range(A.row_start[r], A.row_start[r + 1]):
        a, j = sign * A.value[k], A.column[k]
        at_lo, at_hi = a * lo[j], a * hi[j]
        term = min(at_lo, at_hi)
        widest = max(widest, abs(at_hi - at_lo))
        if term == -math.inf:
            unbounded += 1
        else:
            least, size = least + term, size + abs(term)
    slack = limit + model.row_tolerance[r] + 1e-14 * size - least
    if unbounded > 1 or (unbounded == 0 and slack >= widest):
        return True
    if unbounded == 0 and slack < 0.0:
        return False
    for k in range(A.row_start[r], A.row_start[r + 1]):
        a, j = sign * A.value[k], A.column[k]
        start = lo[j] if a > 0.0 else hi[j]
        if unbounded == 1:
            if abs(start) < math.inf:
                continue
            start = 0.0
        elif abs(a) * (hi[j] - lo[j]) <= slack:
            continue
        if not tighten(tree, j, start + slack / a, a > 0.0):
            return False
    return True


@kernel
def tighten(tree: Tree, j: int, value: float, is_upper: bool) -> bool:
    """Lower variable j's upper bound to ``value``, or raise its lower one; return False if they cross."""
    model, lo, hi = tree.model, tree.node.lo[j], tree.node.hi[j]
    if model.is_integer[j]:
        value = level_below(model, j, value) if is_upper else level_above(model, j, value)
        needed = 0.0
    else:
        needed = WORTHWHILE * max(min(hi - lo, 1e3 * model.size[j]), 1e-3 * model.size[j])
    if is_upper and hi - value > needed:
        tree.node.hi[j] = value
    elif not is_upper and value - lo > needed:
        tree.node.lo[j] = value
    else:
        return True
    enqueue(tree, j, is_upper)
    return bool(tree.node.lo[j] <= tree.node.hi[j])
