"""Walks the tree: a dive towards a target, and depth-first search of what the dive left open."""

import math

from mimpc._arrays import Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import add_rows, copy, dot, fill
from mimpc.solver._budget import cutoff_for
from mimpc.solver._lattice._duals import level_cost, level_terms, slack_value
from mimpc.solver._lattice._workspace import Lattice


@kernel
def offer(ws: Lattice, x: Vec) -> None:
    """Make a feasible point the incumbent if it is better. Its cost comes from the original data."""
    n = ws.n
    fill(ws.work, 0.0, n)
    add_rows(ws.work, x, ws.P, 0, n, 0, n)
    objective = 0.5 * dot(ws.work, x, 0, n) + dot(ws.q, x, 0, n) + ws.exchange.offset
    if objective < ws.exchange.objective:
        ws.exchange.objective = objective
        ws.cutoff = cutoff_for(ws.budget, objective, ws.rounding)
        copy(ws.best, x, n)


@inlined
def push(ws: Lattice, at: int, depth: int, value: float, cost: float) -> None:
    ws.open_depth[at], ws.open_value[at], ws.open_cost[at] = depth, value, cost


@kernel
def dive(ws: Lattice, x: Vec, cost: float, follows_target: bool) -> int:
    """Fill x, each variable at the allowed level nearest the target, or else at the cheapest.

    The levels not taken are written above the open nodes, for the caller to keep; return their end.
    """
    top, frame = ws.open_size, 0
    for i in range(ws.n):
        centre, constant, lo, hi = level_terms(ws, frame, x, i)
        cost += constant
        chosen, least = -1, math.inf
        for k in range(ws.level_start[i], ws.level_start[i + 1]):
            value = ws.levels[k]
            if lo - ws.tolerance[i] <= value <= hi + ws.tolerance[i]:
                push(ws, top, i, value, cost + level_cost(ws, frame, i, centre, value))
                score = abs(value - ws.target[i]) if follows_target else ws.open_cost[top]
                if chosen < 0 or score < least:
                    chosen, least = top, score
                top += 1
        if chosen >= 0:
            x[i], cost = ws.open_value[chosen], ws.open_cost[chosen]
            top -= 1
            push(ws, chosen, i, ws.open_value[top], ws.open_cost[top])
        elif ws.level_start[i] == ws.level_start[i + 1] and lo <= hi + ws.tolerance[i]:
            x[i] = slack_value(ws, i, lo, hi)
            cost += level_cost(ws, frame, i, centre, x[i])
        else:
            return top
    offer(ws, x)
    return top


@kernel
def keep_trunk(ws: Lattice, end: int) -> None:
    """Open the branches of the last dive, so that the one with the lowest bound comes first.

    Plain depth-first order would spend a small budget on the last stages, which are never applied.
    """
    size = 0
    for at in range(end):
        depth, value, cost = ws.open_depth[at], ws.open_value[at], ws.open_cost[at]
        if cost >= ws.cutoff:
            ws.closed_bound = min(ws.closed_bound, cost)
            continue
        slot = size
        while slot > 0 and ws.open_cost[slot - 1] < cost:
            push(ws, slot, ws.open_depth[slot - 1], ws.open_value[slot - 1], ws.open_cost[slot - 1])
            slot -= 1
        push(ws, slot, depth, value, cost)
        size += 1
    ws.open_size = ws.trunk_size = size


@kernel
def explore(ws: Lattice, node_limit: int) -> None:
    """Search depth first until no node is open or the count reaches ``node_limit``."""
    n, x, top, frame = ws.n, ws.x, ws.open_size, ws.frame
    nodes, closed, shallowest = ws.exchange.nodes, ws.closed_bound, ws.shallowest
    while top > 0:
        cost = ws.open_cost[top - 1]
        if cost >= ws.cutoff:
            top, closed = top - 1, min(closed, cost)
            ws.trunk_size = min(ws.trunk_size, top)
            continue
        i = ws.open_depth[top - 1]
        if top <= ws.trunk_size:
            copy(x, ws.trunk, n)
            ws.trunk_size, frame = top - 1, 0
        while ws.frame_depth[frame] > i:
            frame -= 1
        if nodes >= node_limit:
            break
        top, nodes, shallowest = top - 1, nodes + 1, min(shallowest, i)
        x[i] = ws.open_value[top]
        i += 1
        if i == n:
            offer(ws, x)
            continue

        centre, constant, lo, hi = level_terms(ws, frame, x, i)
        cost, first = cost + constant, top
        lo_slack, hi_slack = lo - ws.tolerance[i], hi + ws.tolerance[i]
        for k in range(ws.level_start[i], ws.level_start[i + 1]):
            value = ws.levels[k]
            child = cost + level_cost(ws, frame, i, centre, value)
            if value < lo_slack or value > hi_slack:
                continue
            if child >= ws.cutoff:
                closed = min(closed, child)
                continue
            slot = top
            while slot > first and ws.open_cost[slot - 1] < child:
                push(ws, slot, i, ws.open_value[slot - 1], ws.open_cost[slot - 1])
                slot -= 1
            push(ws, slot, i, value, child)
            top += 1
        if ws.level_start[i] == ws.level_start[i + 1] and lo <= hi_slack:
            value = slack_value(ws, i, lo, hi)
            push(ws, top, i, value, cost + level_cost(ws, frame, i, centre, value))
            top += 1
    ws.open_size, ws.frame = top, frame
    ws.exchange.nodes, ws.closed_bound, ws.shallowest = nodes, closed, shallowest


@kernel
def rebase(ws: Lattice, cost: float) -> None:
    """Recompute the bounds of the open nodes in the current frame's subtree, whose root costs ``cost``."""
    frame, at = ws.frame, ws.trunk_size
    for i in range(ws.frame_depth[frame], ws.open_depth[ws.open_size - 1] + 1):
        centre, constant, _lo, _hi = level_terms(ws, frame, ws.x, i)
        cost += constant
        while at < ws.open_size and ws.open_depth[at] <= i:
            if ws.open_depth[at] == i:
                ws.open_cost[at] = cost + level_cost(ws, frame, i, centre, ws.open_value[at])
            at += 1
        cost += level_cost(ws, frame, i, centre, ws.x[i])
