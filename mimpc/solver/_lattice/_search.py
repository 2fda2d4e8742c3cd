"""One solve: search with y = 0 while that is cheap, and call on ADMM where it is not."""

import math

from mimpc._jit import entry, kernel
from mimpc._simd import fill
from mimpc.solver._budget import begin, conclude
from mimpc.solver._exchange import BAD_GUESS, PAUSED
from mimpc.solver._lattice._admm import penalise, relax
from mimpc.solver._lattice._duals import fix_prefix, open_frame
from mimpc.solver._lattice._nodes import dive, explore, keep_trunk, rebase
from mimpc.solver._lattice._workspace import Lattice

EMPTY_ROW_TOLERANCE = 1e-9
SMALLEST_SUBTREE = 5  # variables; below this, enumeration is cheaper than ADMM


@kernel
def load(ws: Lattice) -> bool:
    """Take this solve's vectors; rows of one variable become bounds. Return False if one cannot hold."""
    exchange = ws.exchange
    size = ws.quadratic_size + abs(exchange.offset)
    for i in range(ws.n):
        ws.q[i], ws.target[i] = exchange.q[ws.order[i]], exchange.guess[ws.order[i]]
        ws.lo[i], ws.hi[i] = ws.lb[i], ws.ub[i]
    ws.rounding = 1e-13 * size
    for r in range(ws.row_count):
        i, scale, l, u = (
            ws.row_variable[r],
            ws.row_scale[r],
            exchange.l[ws.row_source[r]],
            exchange.u[ws.row_source[r]],
        )
        lo, hi = (l * scale, u * scale) if scale > 0.0 else (u * scale, l * scale)
        if r < ws.m:
            ws.row_lo[r], ws.row_hi[r] = lo, hi
            if lo > ws.row_most[r] or hi < ws.row_least[r]:
                return False
        elif i >= 0:
            ws.lo[i], ws.hi[i] = max(ws.lo[i], lo), min(ws.hi[i], hi)
            if ws.lo[i] > ws.hi[i] + ws.tolerance[i]:
                return False
        elif l > EMPTY_ROW_TOLERANCE or u < -EMPTY_ROW_TOLERANCE:
            return False
        if l > u:
            return False
    return True


@kernel
def plant_trunk(ws: Lattice, follows_target: bool) -> None:
    """Start the tree afresh from the root frame's y, keeping the incumbent."""
    exchange = ws.exchange
    ws.open_size, ws.closed_bound = 0, math.inf
    cost = open_frame(ws, 0)
    ws.root_bound = max(ws.root_bound, cost)
    keep_trunk(ws, dive(ws, ws.trunk, cost, follows_target))
    exchange.nodes = min(exchange.nodes + ws.n, ws.budget.max_nodes)  # a dive is never cut short
    ws.shallowest, ws.refresh_at = ws.n, exchange.nodes + ws.allowance


@kernel
def try_penalty(ws: Lattice) -> None:
    ws.penalty_is_spent = True
    penalise(ws)
    dive(ws, ws.trial, 0.0, True)


@kernel
def refresh(ws: Lattice) -> None:
    """Run ADMM: first at the root, later at the root of the subtree that used up the allowance."""
    budget, exchange = ws.budget, ws.exchange
    if not ws.root_is_relaxed:
        ws.root_is_relaxed, ws.frame = True, 0
        relax(ws, 0, 0)
        if budget.penalty_only:
            try_penalty(ws)
        plant_trunk(ws, False)
        if budget.boolean_penalty and exchange.objective == math.inf and not ws.penalty_is_spent:
            try_penalty(ws)
        return
    depth = max(ws.shallowest + 1, ws.frame_depth[ws.frame] + ws.frame_spacing)
    if depth <= min(ws.open_depth[ws.open_size - 1], ws.n - SMALLEST_SUBTREE):
        relax(ws, depth, ws.frame + 1)
        rebase(ws, open_frame(ws, ws.frame + 1))
        if budget.boolean_penalty and not ws.penalty_is_spent:
            try_penalty(ws)
    ws.shallowest, ws.refresh_at = ws.n, exchange.nodes + ws.allowance


@kernel
def start(ws: Lattice) -> None:
    exchange, budget = ws.exchange, ws.budget
    ws.open_size, ws.cutoff, ws.closed_bound, ws.root_bound = 0, math.inf, math.inf, -math.inf
    ws.root_is_relaxed = ws.penalty_is_spent = False
    if not load(ws):
        return
    fill(ws.frame_y[0], 0.0, ws.n)
    fill(ws.frame_row_y[0], 0.0, ws.m)
    fix_prefix(ws, 0)
    plant_trunk(ws, exchange.has_guess)
    if not ws.root_bound > -1e300:  # the cost overflows, so nothing can be proven
        ws.open_size, ws.closed_bound, ws.root_bound = 0, -math.inf, -math.inf
    elif budget.penalty_only or (ws.open_size > 0 and ws.cutoff - ws.root_bound > ws.far_gap):
        refresh(ws)


@entry
def search_lattice(ws: Lattice) -> int:
    """Solve the problem in the exchange, or carry on with it; return a status or PAUSED."""
    exchange, budget = ws.exchange, ws.budget
    if not budget.resume:
        if not begin(exchange):
            return BAD_GUESS
        start(ws)
    pause_at = exchange.nodes + 1 + budget.work_per_slice // (200 + 2 * ws.n)
    is_paused = False
    while ws.open_size > 0 and not budget.penalty_only:
        explore(ws, min(budget.max_nodes, ws.refresh_at, pause_at))
        if ws.open_size == 0 or exchange.nodes >= budget.max_nodes:
            break
        if exchange.nodes >= pause_at:
            is_paused = True
            break
        if exchange.iterations >= budget.max_iterations:
            break
        refresh(ws)

    bound = ws.closed_bound
    for at in range(ws.open_size):
        bound = min(bound, ws.open_cost[at])
    for i in range(ws.n):
        exchange.x[ws.order[i]] = ws.best[i]
    status = conclude(exchange, max(bound, ws.root_bound), ws.cutoff, ws.rounding)
    return PAUSED if is_paused else status
