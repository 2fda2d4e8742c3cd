"""ADMM on the subproblem, with early termination, and the Boolean penalty on top of it."""

import math

from mimpc._arrays import Vec
from mimpc._jit import kernel
from mimpc._simd import add_rows, add_scaled, copy, fill
from mimpc.solver._intervals import clip
from mimpc.solver._lattice._duals import dual_value, fix_prefix
from mimpc.solver._lattice._workspace import Lattice
from mimpc.solver._penalty import (
    ITERATIONS_PER_ROUND,
    PENALTY_GROWTH,
    PENALTY_ROUNDS,
    PENALTY_START,
    RELAXATION,
    penalty_slope,
)

BATCH = 3  # iterations between two looks at the dual value
MAX_BATCHES = 16
SWEEPS = 3
STALLED = 0.03  # a batch must close this share of the gap to the incumbent


@kernel
def iterate(ws: Lattice, linear: Vec, lo: Vec, hi: Vec, count: int) -> None:
    """Run up to ``count`` iterations with the given linear cost and bounds."""
    n, m, depth, first_row = ws.n, ws.m, ws.depth, ws.row_start[ws.depth]
    v, row_v, x, half, rows = ws.v, ws.row_v, ws.relaxed, ws.work, ws.row_work
    count = min(count, ws.budget.max_iterations - ws.exchange.iterations)
    ws.exchange.iterations += count
    for _ in range(count):
        # x = W W' (C' rho (2z - v) - linear), then v += alpha (Cx - z), with z = clip(v).
        for i in range(depth, n):
            x[i] = ws.rho[i] * (2.0 * clip(v[i], lo[i], hi[i]) - v[i]) - linear[i]
        for r in range(first_row, m):
            z = clip(row_v[r], ws.row_lo[r], ws.row_hi[r])
            rows[r] = ws.row_rho[r] * (2.0 * z - row_v[r] - ws.row_prefix[r])
        add_rows(x, rows, ws.A, first_row, m, depth, n)
        fill(half, 0.0, n)
        add_rows(half, x, ws.W, depth, n, depth, n)
        fill(x, 0.0, n)
        add_rows(x, half, ws.W_transposed, depth, n, depth, n)
        copy(rows, ws.row_prefix, m)
        add_rows(rows, x, ws.A_transposed, depth, n, first_row, m)
        for i in range(depth, n):
            v[i] += RELAXATION * (x[i] - clip(v[i], lo[i], hi[i]))
        for r in range(first_row, m):
            row_v[r] += RELAXATION * (rows[r] - clip(row_v[r], ws.row_lo[r], ws.row_hi[r]))


@kernel
def descend_in_box(ws: Lattice, y: Vec) -> None:
    """Improve ``relaxed`` one variable at a time, and set y to what the bounds then hold back.

    From y = 0, a cost that pulls hard would first load the rows' duals, which take long to unwind.
    """
    n, x, slope = ws.n, ws.relaxed, ws.work
    copy(slope, ws.gradient, n)
    add_rows(slope, x, ws.P, 0, n, 0, n)
    for _ in range(SWEEPS):
        for i in range(n):
            curvature = ws.P[i, i] + 2.0 * ws.shift[i]
            free = x[i] - (slope[i] + 2.0 * ws.shift[i] * x[i]) / curvature
            held = clip(free, ws.lo[i], ws.hi[i])
            if held != x[i]:
                add_scaled(slope, held - x[i], ws.P[i], 0, n)
            x[i], y[i] = held, curvature * (free - held)


@kernel
def relax(ws: Lattice, depth: int, frame: int) -> None:
    """Improve the current frame's y for the subtree at ``depth``, and store it in ``frame``."""
    fix_prefix(ws, depth)
    n, m = ws.n, ws.m
    y, row_y = ws.frame_y[frame], ws.frame_row_y[frame]
    copy(y, ws.frame_y[ws.frame], n)
    copy(row_y, ws.frame_row_y[ws.frame], m)
    bound = dual_value(ws, frame)
    # Start from the inherited y and the minimiser of its Lagrangian, clipped to the box.
    for i in range(depth, n):
        ws.relaxed[i] = 0.0
        for j in range(depth, i + 1):
            ws.relaxed[i] += ws.L_inverse[i, j] * ws.work[j]
        ws.relaxed[i] = clip(ws.relaxed[i], ws.lo[i], ws.hi[i])
    if depth == 0:
        descend_in_box(ws, y)
    for i in range(depth, n):
        ws.v[i] = ws.relaxed[i] + y[i] / ws.rho[i]
    copy(ws.row_v, ws.row_prefix, m)
    add_rows(ws.row_v, ws.relaxed, ws.A_transposed, depth, n, 0, m)
    for r in range(ws.row_start[depth], m):
        ws.row_v[r] = clip(ws.row_v[r], ws.row_lo[r], ws.row_hi[r]) + row_y[r] / ws.row_rho[r]

    for batch in range(MAX_BATCHES):
        iterate(ws, ws.gradient, ws.lo, ws.hi, BATCH)
        for i in range(depth, n):
            y[i] = ws.rho[i] * (ws.v[i] - clip(ws.v[i], ws.lo[i], ws.hi[i]))
        for r in range(ws.row_start[depth], m):
            row_y[r] = ws.row_rho[r] * (ws.row_v[r] - clip(ws.row_v[r], ws.row_lo[r], ws.row_hi[r]))
        previous, bound = bound, dual_value(ws, frame)
        if bound >= ws.cutoff and ws.budget.early_termination:
            ws.exchange.early_terminations += 1
            return
        gap = max(abs(ws.cutoff - bound) if ws.cutoff < math.inf else 0.0, ws.far_gap)
        if abs(bound - previous) <= STALLED * gap and (batch > 0 or bound >= previous):
            return


@kernel
def penalise(ws: Lattice) -> None:
    """Push the point that ``relax`` left onto the levels, and put it in ``target``."""
    n, depth, linear = ws.n, ws.depth, ws.more_work
    for i in range(depth, n):
        below, above = ws.lo[i], ws.hi[i]
        z = clip(ws.v[i], below, above)
        for k in range(ws.level_start[i], ws.level_start[i + 1]):
            if ws.levels[k] <= z:
                below = max(below, ws.levels[k])
            if ws.levels[k] >= z:
                above = min(above, ws.levels[k])
        ws.cell_lo[i], ws.cell_hi[i] = below, above
    weight = PENALTY_START
    for _ in range(PENALTY_ROUNDS):
        for i in range(depth, n):
            linear[i] = ws.gradient[i]
            if ws.level_start[i] < ws.level_start[i + 1]:
                below, above = ws.cell_lo[i], ws.cell_hi[i]
                linear[i] += weight * ws.rho[i] * penalty_slope(clip(ws.v[i], below, above), below, above)
        iterate(ws, linear, ws.cell_lo, ws.cell_hi, ITERATIONS_PER_ROUND)
        weight *= PENALTY_GROWTH
    copy(ws.target, ws.prefix, n)
    for i in range(depth, n):
        ws.target[i] = clip(ws.v[i], ws.cell_lo[i], ws.cell_hi[i])
