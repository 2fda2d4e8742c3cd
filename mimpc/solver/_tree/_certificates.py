"""Proofs from the original data. Whatever produced x and y, a node is pruned only on one of these."""

import math

from mimpc._arrays import Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import add_scaled, copy, dot, fill
from mimpc.solver._intervals import support
from mimpc.solver._sparse import add_product, add_transposed_product
from mimpc.solver._tree._node import Node

RESIDUAL = 1e-10  # a sum this small beside its terms is zero
FAR = 1e4  # times a variable's size: a bound beyond it is no use for absorbing rounding errors


@kernel
def pull_terms(node: Node, j: int, y: Vec) -> float:
    """Return the sum of the sizes of the terms in entry j of A'y."""
    columns, terms = node.model.A_transposed, 0.0
    for k in range(columns.row_start[j], columns.row_start[j + 1]):
        terms += abs(columns.value[k] * y[columns.column[k]])
    return terms


@kernel
def certify(node: Node, x: Vec, y: Vec) -> float:
    """Return a lower bound for the node from any x and any duals y of the rows.

    The Lagrangian is convex, so it lies above its tangent at x, whose minimum over the box is explicit.
    That is the dual value (21) of Chen and Goulart, with the duals of the bounds absorbing the residual.
    """
    model, q, n = node.model, node.exchange.q, node.model.n
    fill(node.gradient, 0.0, n)
    add_product(node.gradient, model.P, x)
    fill(node.pull, 0.0, n)
    add_transposed_product(node.pull, model.A, model.m, y)
    curvature = 0.5 * dot(node.gradient, x, 0, n)
    node.objective = curvature + dot(q, x, 0, n) + node.exchange.offset
    bound, magnitude = node.objective + dot(node.pull, x, 0, n), abs(curvature) + model.cost_floor
    for r in range(model.m):
        if y[r] != 0.0:
            term = support(y[r], node.row_lo[r], node.row_hi[r])
            bound, magnitude = bound - term, magnitude + abs(term)
    if not magnitude < math.inf:
        fill(node.reduced, 0.0, n)
        return -math.inf
    for j in range(n):
        magnitude += abs(q[j] * x[j])
    node.magnitude = magnitude

    copy(node.reduced, q, n)
    add_scaled(node.reduced, 1.0, node.gradient, 0, n)
    add_scaled(node.reduced, 1.0, node.pull, 0, n)
    for j in range(n):
        slope = node.reduced[j]
        room = x[j] - node.lo[j] if slope > 0.0 else node.hi[j] - x[j]
        if 2.0 * model.convexity[j] * room > abs(slope):  # the cost turns up again before the bound
            room = 0.5 * abs(slope) / model.convexity[j]
        if room > FAR * model.size[j]:
            size = max(model.size[j], abs(x[j]))
            terms = abs(q[j]) + abs(node.gradient[j]) + abs(node.pull[j])
            is_zero = abs(slope) <= RESIDUAL * terms + 1e-14 * magnitude / size
            if is_zero or abs(slope) <= 1e-14 * pull_terms(node, j, y):
                room, node.reduced[j] = size, 0.0
        bound -= abs(slope) * room
    return bound if bound == bound else -math.inf


@kernel
def proves_empty(node: Node, y: Vec) -> bool:
    """Return whether the rows, added up with weights y, cannot hold anywhere in the box (Farkas)."""
    model = node.model
    fill(node.pull, 0.0, model.n)
    add_transposed_product(node.pull, model.A, model.m, y)
    margin, magnitude = 0.0, 0.0
    for r in range(model.m):
        if y[r] != 0.0:
            term = support(y[r], node.row_lo[r], node.row_hi[r])
            margin -= term + 0.01 * abs(y[r]) * model.row_tolerance[r]
            magnitude += abs(term)
    for j in range(model.n):
        term = support(-node.pull[j], node.lo[j], node.hi[j])
        pull = abs(node.pull[j])
        if abs(term) > FAR * model.size[j] * pull and pull <= RESIDUAL * pull_terms(node, j, y):
            term = pull * model.size[j]
        margin, magnitude = margin - term, magnitude + abs(term)
    return margin > 1e-13 * magnitude


@inlined
def precision(node: Node) -> float:
    """Return the gap within which a node's relaxation counts as solved."""
    wanted = max(node.budget.abs_gap, node.budget.rel_gap * abs(node.objective))
    return max(0.1 * min(wanted, 1e-6 * abs(node.objective)), 1e-13 * node.magnitude)
