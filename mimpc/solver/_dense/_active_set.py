"""Dual active-set steps on the node's relaxation, from whatever constraints are active now.

A singular P gets the proximal term weight (x - centre)^2 / 2. It never enters a bound, which
``certify`` computes from the original data; moving the centre to x removes its bias.
"""

import math

from mimpc._arrays import Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import add_rows, add_scaled, copy, dot, fill, most_outside
from mimpc._struct import Struct
from mimpc.solver._dense._factor import (
    Factor,
    append,
    back_substitute,
    clear,
    free_direction,
    project,
    remove,
)
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._certificates import certify, precision, proves_empty
from mimpc.solver._tree._node import REFINE, Node

CONVERGED, CUT_OFF, INFEASIBLE, STUCK = range(4)
DEPENDENT = 1e-22  # the squared share of a normal outside the active span, below which it counts as none
NEARLY_DEPENDENT = 1e-14
MAX_PASSES = 40


class ActiveSet(Struct):
    node: Node
    factor: Factor
    weight: Vec
    centre: Vec
    # One entry for each constraint, in the factor's numbering.
    count: int
    value: Vec  # x, then A x
    lo: Vec
    hi: Vec
    tolerance: Vec
    loose_lo: Vec
    loose_hi: Vec
    price: Vec  # turns a violation into a distance
    open_price: Vec  # zero where a constraint is active or excused
    x: Vec  # the two parts of value
    rows: Vec
    dual_value: float = 0.0  # with the proximal term
    step_limit: int = 0
    updates: int = 0
    is_interrupted: bool = False  # a step was left half done, so x and the multipliers do not match
    residual: Vec
    shift: Vec
    previous: Vec


@kernel
def reset(ws: ActiveSet) -> None:
    """Forget every active constraint."""
    clear(ws.factor)
    fill(ws.x, 0.0, ws.factor.n)
    ws.updates = 0


@kernel
def load_limits(ws: ActiveSet) -> None:
    node, model, first_row = ws.node, ws.node.model, ws.factor.first_row
    if node.is_first:
        copy(ws.lo, model.lb, model.n)
        copy(ws.hi, model.ub, model.n)
        for r in range(model.m):
            ws.lo[first_row + r], ws.hi[first_row + r] = node.row_lo[r], node.row_hi[r]
    for k in range(model.integer_count):
        j = model.integers[k]
        ws.lo[j], ws.hi[j] = node.lo[j], node.hi[j]
    copy(ws.loose_lo, ws.lo, ws.count)
    copy(ws.loose_hi, ws.hi, ws.count)
    add_scaled(ws.loose_lo, -1.0, ws.tolerance, 0, ws.count)
    add_scaled(ws.loose_hi, 1.0, ws.tolerance, 0, ws.count)


@kernel
def retarget(ws: ActiveSet) -> bool:
    """Follow the new limits with the active constraints; return whether x and the multipliers are stale."""
    f, is_stale = ws.factor, False
    for k in range(f.size - 1, -1, -1):
        lo, hi, target = ws.lo[f.active[k]], ws.hi[f.active[k]], f.target[k]
        if lo < target < hi:
            remove(f, k)
            is_stale = True
            continue
        f.target[k] = lo if target <= lo else hi
        f.side[k] = 0.0 if lo == hi else (-1.0 if target <= lo else 1.0)
        is_stale |= f.target[k] != target or f.side[k] * f.multiplier[k] < 0.0
    return is_stale


@kernel
def multiply_rows(ws: ActiveSet) -> None:
    fill(ws.rows, 0.0, ws.node.model.m)
    add_product(ws.rows, ws.node.model.A, ws.x)


@kernel
def scatter_multipliers(ws: ActiveSet, multipliers: Vec, scale: float) -> None:
    """Write the rows' share of the active multipliers into the node's y."""
    f, y = ws.factor, ws.node.y
    fill(y, 0.0, ws.node.model.m)
    for k in range(f.size):
        if f.active[k] >= f.first_row and scale * multipliers[k] * f.side[k] >= 0.0:
            y[f.active[k] - f.first_row] = scale * multipliers[k]


@kernel
def solve_equalities(ws: ActiveSet) -> None:
    """Correct x and the multipliers by the residuals of the problem with the active set as equalities."""
    f, node, n, residual, shift = ws.factor, ws.node, ws.factor.n, ws.residual, ws.shift
    multiply_rows(ws)
    fill(node.y, 0.0, node.model.m)
    for j in range(n):
        residual[j] = node.exchange.q[j] + ws.weight[j] * (ws.x[j] - ws.centre[j])
    fill(shift, 0.0, n)
    for k in range(f.size):
        c = f.active[k]
        if c < f.first_row:
            residual[c] += f.multiplier[k]
        else:
            node.y[c - f.first_row] = f.multiplier[k]
        shift[k] = (f.target[k] - ws.value[c] - dot(f.R[k], shift, 0, k)) / f.diagonal[k]
    add_product(residual, node.model.P, ws.x)
    add_product(residual, node.model.A_transposed, node.y)
    # In the basis, x moves by inverse(R') (primal residual) and by minus the free dual residual.
    for k in range(n):
        slope = dot(f.basis[k], residual, 0, n)
        if k < f.size:
            f.d[k] = shift[k] + slope
        else:
            shift[k] = -slope
    add_rows(ws.x, shift, f.basis, 0, n, 0, n)
    back_substitute(f)
    for k in range(f.size):
        f.multiplier[k] -= f.r[k]
    node.work += 6 * n * n


@kernel
def restore_dual_feasibility(ws: ActiveSet) -> None:
    """Solve for the active set, and drop constraints until every multiplier has its proper sign."""
    f, node, n = ws.factor, ws.node, ws.factor.n
    size = -1
    while size != f.size:
        size = f.size
        solve_equalities(ws)
        for k in range(size - 1, -1, -1):
            if f.side[k] * f.multiplier[k] < 0.0:
                remove(f, k)
    multiply_rows(ws)
    fill(ws.residual, 0.0, n)
    add_product(ws.residual, node.model.P, ws.x)
    ws.dual_value = (
        0.5 * dot(ws.residual, ws.x, 0, n) + dot(node.exchange.q, ws.x, 0, n) + node.exchange.offset
    )


@inlined
def blocking(f: Factor, sign: float, floor: float) -> tuple[int, float]:
    """Return the active constraint whose multiplier reaches zero first, and the step at which it does."""
    position, step = -1, math.inf
    for k in range(f.size):
        rate = sign * f.side[k] * f.r[k]
        if rate * f.length[k] > floor and f.side[k] * f.multiplier[k] < step * rate:
            position, step = k, max(f.side[k] * f.multiplier[k] / rate, 0.0)
    return position, step


@kernel
def is_refuted(ws: ActiveSet, c: int, sign: float, floor: float) -> bool:
    """Return whether constraint c, a combination of the active ones, contradicts them."""
    f = ws.factor
    for k in range(f.size):
        f.work[k] = f.r[k] if abs(f.r[k]) * f.length[k] > floor else 0.0
    scatter_multipliers(ws, f.work, -sign)
    if c >= f.first_row:
        ws.node.y[c - f.first_row] = sign
    return proves_empty(ws.node, ws.node.y)


@kernel
def enforce(ws: ActiveSet, c: int) -> int:
    """Raise violated constraint c's multiplier until it holds, dropping those whose multipliers vanish."""
    f, node, n = ws.factor, ws.node, ws.factor.n
    sign = 1.0 if ws.value[c] > ws.hi[c] else -1.0
    target = ws.hi[c] if sign > 0.0 else ws.lo[c]
    violation, multiplier = sign * (ws.value[c] - target), 0.0
    ws.open_price[c] = 0.0
    project(f, c)
    squared_length = dot(f.d, f.d, 0, n)
    floor = 1e-13 * math.sqrt(squared_length)
    while node.exchange.iterations < ws.step_limit:
        node.exchange.iterations += 1
        node.work += 3 * n * n
        ws.updates += 1
        free = free_direction(f)
        back_substitute(f)
        position, step = blocking(f, sign, floor)
        if free <= NEARLY_DEPENDENT * squared_length:
            if (position < 0 or abs(f.r[position]) * f.length[position] < 1e5 * floor) and is_refuted(
                ws, c, sign, floor
            ):
                return INFEASIBLE
            if free <= DEPENDENT * squared_length:
                free = 0.0
                if position < 0:
                    # No proof either way: the violation is rounding. `offer` has the last word.
                    if multiplier > 0.0:
                        restore_dual_feasibility(ws)
                    return CONVERGED
        is_full = violation <= step * free
        if is_full:
            step = violation / free
        if free > 0.0:
            add_scaled(ws.x, -sign * step, f.z, 0, n)
        add_scaled(f.multiplier, -sign * step, f.r, 0, f.size)
        ws.dual_value += step * (violation - 0.5 * step * free)
        violation, multiplier = violation - step * free, multiplier + step
        if is_full:
            k = f.size
            f.multiplier[k], f.target[k], f.side[k] = (
                sign * multiplier,
                target,
                sign if ws.lo[c] < ws.hi[c] else 0.0,
            )
            append(f, c, free)
            multiply_rows(ws)
            return CONVERGED
        ws.open_price[f.active[position]] = ws.price[f.active[position]]
        remove(f, position)
    return STUCK


@kernel
def publish(ws: ActiveSet) -> None:
    """Give the node the current point and the bound that it proves."""
    node = ws.node
    scatter_multipliers(ws, ws.factor.multiplier, 1.0)
    node.bound = certify(node, ws.x, node.y)


@kernel
def ascend(ws: ActiveSet) -> int:
    """Enforce violated constraints until none is left or the dual value reaches the cutoff."""
    f, node = ws.factor, ws.node
    copy(ws.open_price, ws.price, ws.count)
    for k in range(f.size):
        ws.open_price[f.active[k]] = 0.0
    check_at = node.cutoff if node.budget.early_termination else math.inf
    while True:
        c = most_outside(ws.value, ws.loose_lo, ws.loose_hi, ws.open_price, ws.count)
        if c < 0:
            return CONVERGED
        if ws.dual_value >= check_at:
            publish(ws)
            if node.bound >= node.cutoff:
                node.exchange.early_terminations += 1
                return CUT_OFF
            check_at = ws.dual_value + min(
                node.cutoff - node.bound, abs(ws.dual_value - node.cutoff) + 1e-3 * node.magnitude
            )
        outcome = enforce(ws, c)
        if outcome != CONVERGED:
            return outcome


@kernel
def move_centre(ws: ActiveSet, extrapolates: bool) -> bool:
    """Move the centre to x, or on along the last step while the cost falls; False if it falls for ever."""
    node, n, step = ws.node, ws.factor.n, ws.shift
    copy(ws.centre, ws.x, n)
    if extrapolates:
        copy(step, ws.x, n)
        add_scaled(step, -1.0, ws.previous, 0, n)
        fill(ws.residual, 0.0, n)
        add_product(ws.residual, node.model.P, step)
        slope = dot(node.gradient, step, 0, n) + dot(node.exchange.q, step, 0, n)
        curvature, length = dot(ws.residual, step, 0, n), 0.0
        reach = -slope / curvature if curvature > 0.0 else math.inf
        fill(node.rows, 0.0, node.model.m)
        add_product(node.rows, node.model.A, step)
        for j in range(n):
            length = max(length, abs(step[j]) / node.model.size[j])
        for c in range(ws.count):
            is_row = c >= ws.factor.first_row
            rate = node.rows[c - ws.factor.first_row] if is_row else step[c]
            if abs(rate) * ws.price[c] > 1e-9 * length:
                reach = min(reach, ((ws.hi[c] if rate > 0.0 else ws.lo[c]) - ws.value[c]) / rate)
        if slope < 0.0 and length > 1e-6 and reach > 1.0:
            if reach * length > 1e13:
                return False
            add_scaled(ws.centre, reach, step, 0, n)
    copy(ws.previous, ws.x, n)
    return True


@kernel
def solve_node(ws: ActiveSet, is_stale: bool) -> int:
    """Solve the node's relaxation, whose limits are loaded; return one of the four outcomes."""
    node = ws.node
    ws.step_limit = min(node.exchange.iterations + 20 * ws.count + 100, node.budget.max_iterations)
    is_stale |= retarget(ws)
    outcome = STUCK
    for attempt in range(MAX_PASSES):
        if attempt > 0 or node.task == REFINE:
            if not move_centre(ws, attempt > 1):
                break
            is_stale = True
        if is_stale:
            restore_dual_feasibility(ws)
        outcome = ascend(ws)
        if outcome == CUT_OFF or outcome == INFEASIBLE:  # noqa: SIM109
            return outcome
        publish(ws)
        gap = abs(node.objective - node.bound)
        is_branch = node.task != REFINE and node.objective < node.cutoff and gap <= 1e-4 * node.magnitude
        if outcome == STUCK or node.bound >= node.cutoff or gap <= precision(node) or is_branch:
            break
    copy(node.x, ws.x, node.model.n)
    copy(node.rows, ws.rows, node.model.m)
    return outcome
