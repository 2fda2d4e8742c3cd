"""Turns a dual point into a frame: the terms from which every descendant's bound follows."""

from mimpc._arrays import Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import add_rows, dot, fill
from mimpc.solver._intervals import clip, support
from mimpc.solver._lattice._workspace import Lattice


@kernel
def fix_prefix(ws: Lattice, depth: int) -> None:
    """Form the subproblem in which the first ``depth`` variables keep their values in x."""
    n = ws.n
    ws.depth = depth
    fill(ws.prefix, 0.0, n)
    fill(ws.gradient, 0.0, n)
    fill(ws.row_prefix, 0.0, ws.m)
    for i in range(depth):
        ws.prefix[i] = ws.x[i]
    add_rows(ws.gradient, ws.prefix, ws.P, 0, depth, 0, n)
    add_rows(ws.row_prefix, ws.prefix, ws.A_transposed, 0, depth, 0, ws.m)
    cost = ws.exchange.offset + dot(ws.q, ws.prefix, 0, n) + 0.5 * dot(ws.gradient, ws.prefix, 0, n)
    for i in range(depth, n):
        ws.gradient[i] += ws.q[i] - ws.shift_slope[i]
        cost += ws.shift_constant[i]
    ws.prefix_cost = cost


@kernel
def dual_value(ws: Lattice, frame: int) -> float:
    """Return the subproblem's bound from the frame's y, and leave its centres in ``work``.

    This is the dual correction for a definite P: x alone moves, to the minimiser of the Lagrangian.
    """
    n, depth = ws.n, ws.depth
    y, row_y, linear, centre = ws.frame_y[frame], ws.frame_row_y[frame], ws.more_work, ws.work
    value, size = ws.prefix_cost, 0.0
    for i in range(depth, n):
        linear[i] = ws.gradient[i] + y[i]
        term = support(y[i], ws.lo[i], ws.hi[i])
        value, size = value - term, size + abs(term)
    for r in range(ws.row_start[depth], ws.m):
        term = support(row_y[r], ws.row_lo[r], ws.row_hi[r]) - row_y[r] * ws.row_prefix[r]
        value, size = value - term, size + abs(term)
    add_rows(linear, row_y, ws.A, ws.row_start[depth], ws.m, depth, n)
    fill(centre, 0.0, n)
    add_rows(centre, linear, ws.L_inverse, depth, n, depth, n)
    squares = 0.0
    for i in range(depth, n):
        scaled = centre[i] * ws.D_inverse[i]
        squares += 0.5 * centre[i] * scaled
        centre[i] = -scaled
    # Far from the box these terms are large and cancel; their rounding error must not raise the bound.
    return value - squares - 1e-14 * (size + squares)


@kernel
def open_frame(ws: Lattice, frame: int) -> float:
    """Make the frame's y serve the subproblem, and return its dual value."""
    value = dual_value(ws, frame)
    y, row_y = ws.frame_y[frame], ws.frame_row_y[frame]
    ws.frame, ws.frame_depth[frame] = frame, ws.depth
    for i in range(ws.depth, ws.n):
        slope = ws.shift_slope[i] - y[i]
        constant = support(y[i], ws.lo[i], ws.hi[i]) - ws.shift_constant[i]
        for r in range(ws.row_start[i], ws.row_start[i + 1]):
            slope -= row_y[r]
            constant += support(row_y[r], ws.row_lo[r], ws.row_hi[r])
        ws.frame_centre[frame, i] = ws.work[i] + dot(ws.L[i], ws.prefix, 0, ws.depth)
        ws.frame_slope[frame, i], ws.frame_constant[frame, i] = slope, constant
    return value


@inlined
def level_terms(ws: Lattice, frame: int, x: Vec, i: int) -> tuple[float, float, float, float]:
    """Return the centre, the constant and the interval that the rows leave for x_i, given those before."""
    constant, lo, hi = ws.frame_constant[frame, i], ws.lo[i], ws.hi[i]
    for r in range(ws.row_start[i], ws.row_start[i + 1]):
        partial = 0.0
        for k in range(ws.entry_start[r], ws.entry_start[r + 1]):
            partial += ws.entry_value[k] * x[ws.entry_variable[k]]
        constant -= ws.frame_row_y[frame, r] * partial
        lo, hi = max(lo, ws.row_lo[r] - partial), min(hi, ws.row_hi[r] - partial)
    return ws.frame_centre[frame, i] - dot(ws.L[i], x, 0, i), constant, lo, hi


@inlined
def level_cost(ws: Lattice, frame: int, i: int, centre: float, value: float) -> float:
    """Return what x_i = value adds to the bound, apart from the constant."""
    miss = value - centre
    return float(0.5 * ws.D[i] * miss * miss + value * (ws.frame_slope[frame, i] - ws.shift[i] * value))


@inlined
def slack_value(ws: Lattice, i: int, lo: float, hi: float) -> float:
    """Return the cheapest value of a slack within its interval."""
    if ws.P[i, i] > 0.0:
        return clip(-ws.q[i] / ws.P[i, i], lo, hi)
    return lo if ws.q[i] >= 0.0 else hi
