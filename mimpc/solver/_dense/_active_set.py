"""Dual active-set steps on the node's relaxation, from whatever constraints are active now.

A singular P gets the proximal term weight (x - centre)^2 / 2. It never enters a bound, which
``certify`` computes from the original data; moving the centre to x removes its bias.
"""

import math

from mimpc._arrays import IntVec, Vec
from mimpc._jit import inlined, kernel
from mimpc._simd import add_rows, add_scaled, copy, dot, fill, most_outside, row_dots
from mimpc._struct import Struct
from mimpc.solver._dense._factor import Factor, append, clear, find_lever, find_steps, project, remove
from mimpc.solver._sparse import add_product, add_transposed_product
from mimpc.solver._tree._certificates import certify, precision, proves_empty
from mimpc.solver._tree._node import REFINE, Node

CONVERGED, CUT_OFF, INFEASIBLE, STUCK, INTERRUPTED = range(5)
# The squared share of a normal outside the active span, below which it counts as small, tiny and none.
SLANTED, NEARLY_DEPENDENT, DEPENDENT = 1e-3, 1e-14, 1e-24
FIRM = 1e-5  # a term of r with this share of the largest is no rounding error
ROUNDING = 1e-15
NOISY = 1e-8
UPDATES_PER_FACTOR = 20_000  # then start afresh, before rounding errors add up
MAX_PASSES = 40


class ActiveSet(Struct):
    node: Node
    factor: Factor
    is_loner: IntVec  # the variable shares no term of the cost with another
    weight: Vec
    home: Vec  # the first centre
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
    work_limit: int = 0  # a long node pauses here, and the next call carries on
    updates: int = 0
    noise: float = 0.0  # the relative error of the factor: rounding times the worst conditioning so far
    rows_age: int = 0  # constraints enforced since `rows` was computed
    rows_lifetime: int
    is_stale: bool = False  # x and the multipliers do not belong to the active set
    residual: Vec
    shift: Vec
    previous: Vec


@kernel
def reset(ws: ActiveSet, pins: bool) -> None:
    """Forget every active constraint, and perhaps take the loners that are fixed out of the problem."""
    f = ws.factor
    fill(ws.shift, 0.0, f.n)
    fill(ws.residual, 0.0, f.n)
    fill(ws.x, 0.0, f.n)
    for j in range(f.n):
        f.is_pinned[j] = ws.is_loner[j] & (pins and ws.lo[j] == ws.hi[j])
        if f.is_pinned[j]:
            ws.x[j] = ws.lo[j]
    clear(f)
    ws.updates, ws.noise, ws.is_stale = 0, 100 * ROUNDING, True


@kernel
def is_worn(ws: ActiveSet) -> bool:
    """Return whether the factor is too old or too noisy, or pins a variable that the node sets free."""
    is_freed = False
    for k in range(ws.node.model.integer_count):
        j = ws.node.model.integers[k]
        is_freed |= (ws.factor.is_pinned[j] != 0) & ((ws.lo[j] != ws.x[j]) | (ws.hi[j] != ws.x[j]))
    return is_freed or ws.updates > UPDATES_PER_FACTOR or ws.noise > NOISY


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
def release(ws: ActiveSet, position: int) -> None:
    """Drop an active constraint, and move x and the other multipliers to the minimiser without it."""
    f = ws.factor
    give = find_lever(f, position)
    step = f.multiplier[position] / give
    ws.dual_value -= 0.5 * step * f.multiplier[position]
    add_scaled(ws.x, step, f.z, 0, f.n)
    add_scaled(f.multiplier, -step, f.r, 0, f.size)
    remove(f, position, give)
    ws.node.work += 2 * f.n * f.n
    ws.updates += 1


@kernel
def retarget(ws: ActiveSet) -> None:
    """Release the active constraints whose limits have moved."""
    f = ws.factor
    for k in range(f.size - 1, -1, -1):
        lo, hi, target = ws.lo[f.active[k]], ws.hi[f.active[k]], f.target[k]
        if target != lo and target != hi:
            release(ws, k)
        else:
            f.side[k] = 0.0 if lo == hi else (-1.0 if target == lo else 1.0)


@kernel
def restore_dual_feasibility(ws: ActiveSet) -> None:
    """Release constraints, the worst first, until every multiplier has its proper sign."""
    f = ws.factor
    while True:
        position, worst = -1, 0.0
        for k in range(f.size):
            if f.side[k] * f.multiplier[k] * f.length[k] < worst:
                position, worst = k, f.side[k] * f.multiplier[k] * f.length[k]
        if position < 0:
            return
        release(ws, position)


@kernel
def multiply_rows(ws: ActiveSet) -> None:
    fill(ws.rows, 0.0, ws.node.model.m)
    add_product(ws.rows, ws.node.model.A, ws.x)
    ws.rows_age = 0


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
    fill(f.r, 0.0, n)
    for k in range(f.size):
        c = f.active[k]
        if c < f.first_row:
            residual[c] += f.multiplier[k]
        else:
            node.y[c - f.first_row] = f.multiplier[k]
        f.r[k] = f.target[k] - ws.value[c]
    add_product(residual, node.model.P, ws.x)
    add_transposed_product(residual, node.model.A, node.model.m, node.y)
    # In the basis, x moves by inverse(R') (primal residual) and by minus the free dual residual.
    row_dots(shift, f.inverse, f.r, f.size, 0, f.size)
    row_dots(f.d, f.basis, residual, f.rank, 0, n)
    for k in range(f.size):
        f.d[k] = -f.d[k] - shift[k]
    for k in range(f.size, f.rank):
        shift[k] = -f.d[k]
    add_rows(ws.x, shift, f.basis, 0, f.rank, 0, n)
    add_rows(f.multiplier, f.d, f.inverse, 0, f.size, 0, f.size)
    fill(residual, 0.0, n)
    add_product(residual, node.model.P, ws.x)
    ws.dual_value = 0.5 * dot(residual, ws.x, 0, n) + dot(node.exchange.q, ws.x, 0, n) + node.exchange.offset
    node.work += 6 * n * n


@inlined
def blocking(f: Factor, sign: float, floor: float, step: float) -> tuple[int, float]:
    """Return the active constraint whose multiplier reaches zero first within the step, and when."""
    position = -1
    for k in range(f.size):
        rate = sign * f.side[k] * f.r[k]
        if f.side[k] * f.multiplier[k] < step * rate and rate * f.length[k] > floor:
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
    squared_length = dot(f.d, f.d, 0, f.rank)
    while node.exchange.iterations < ws.step_limit and violation < math.inf:
        node.exchange.iterations += 1
        node.work += 3 * n * n
        ws.updates += 1
        free = find_steps(f)
        # The terms of r that make up the normal may be far larger than it, and so may their errors.
        spread = math.sqrt(squared_length)
        for k in range(f.size if free < SLANTED * squared_length else 0):
            spread = max(spread, abs(f.r[k]) * f.length[k])
        floor = ws.noise * spread
        if free <= NEARLY_DEPENDENT * spread * spread:
            if blocking(f, sign, FIRM * spread, math.inf)[0] < 0 and is_refuted(ws, c, sign, floor):
                ws.is_stale |= multiplier > 0.0
                return INFEASIBLE
            if free <= DEPENDENT * spread * spread:
                free = 0.0
                if blocking(f, sign, floor, math.inf)[0] < 0:
                    # No proof either way: the violation is rounding. `offer` has the last word.
                    if multiplier > 0.0:
                        solve_equalities(ws)
                        restore_dual_feasibility(ws)
                    return CONVERGED
        position, step = blocking(f, sign, floor, violation / free if free > 0.0 else math.inf)
        if free > 0.0:
            add_scaled(ws.x, -sign * step, f.z, 0, n)
        add_scaled(f.multiplier, -sign * step, f.r, 0, f.size)
        ws.dual_value += step * (violation - 0.5 * step * free)
        violation, multiplier = violation - step * free, multiplier + step
        if position < 0:
            ws.noise = max(ws.noise, ROUNDING * spread / math.sqrt(free))
            append(f, c, free, target)
            f.multiplier[f.size - 1] = sign * multiplier
            f.side[f.size - 1] = sign if ws.lo[c] < ws.hi[c] else 0.0
            return CONVERGED
        ws.open_price[f.active[position]] = ws.price[f.active[position]]
        remove(f, position, find_lever(f, position))
    ws.is_stale = True
    return STUCK


@kernel
def publish(ws: ActiveSet) -> None:
    """Give the node the current point and the bound that it proves."""
    node = ws.node
    scatter_multipliers(ws, ws.factor.multiplier, 1.0)
    node.bound = certify(node, ws.x, node.y)


@inlined
def next_violated(ws: ActiveSet) -> int:
    """Return a badly violated constraint, or -1. Old values of the rows serve to choose, for a while."""
    f = ws.factor
    if ws.rows_age >= ws.rows_lifetime:
        multiply_rows(ws)
    while True:
        c = most_outside(ws.value, ws.loose_lo, ws.loose_hi, ws.open_price, ws.count)
        if ws.rows_age == 0 or 0 <= c < f.first_row:
            return c
        if c >= 0:
            old, ws.value[c] = ws.value[c], dot(f.A_dense[c - f.first_row], ws.x, 0, f.n)
            limit = ws.loose_hi[c] if old > ws.loose_hi[c] else ws.loose_lo[c]
            if (ws.value[c] - limit) / (old - limit) > 0.5:
                return c
        multiply_rows(ws)


@kernel
def ascend(ws: ActiveSet) -> int:
    """Enforce violated constraints until none is left or the dual value reaches the cutoff."""
    f, node = ws.factor, ws.node
    copy(ws.open_price, ws.price, ws.count)
    for k in range(f.size):
        ws.open_price[f.active[k]] = 0.0
    check_at = node.cutoff if node.budget.early_termination else math.inf
    multiply_rows(ws)
    while True:
        c = next_violated(ws)
        if c < 0:
            return CONVERGED
        if node.work > ws.work_limit:
            return INTERRUPTED
        if ws.dual_value >= check_at:
            publish(ws)
            if node.bound >= node.cutoff:
                node.exchange.early_terminations += 1
                return CUT_OFF
            check_at = ws.dual_value + min(
                node.cutoff - node.bound, abs(ws.dual_value - node.cutoff) + 1e-3 * node.magnitude
            )
        outcome = enforce(ws, c)
        ws.rows_age += 1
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
def solve_node(ws: ActiveSet, carries_on: bool) -> int:
    """Solve the node's relaxation, whose limits are loaded; return one of the five outcomes."""
    node = ws.node
    if not carries_on:
        ws.step_limit = min(node.exchange.iterations + 20 * ws.count + 100, node.budget.max_iterations)
    retarget(ws)
    outcome = STUCK
    for attempt in range(MAX_PASSES):
        if attempt > 0 or (node.task == REFINE and not carries_on):
            if not move_centre(ws, attempt > 1):
                break
            ws.is_stale = True
        if ws.is_stale:
            ws.is_stale = False
            solve_equalities(ws)
        restore_dual_feasibility(ws)
        outcome = ascend(ws)
        if outcome != CONVERGED and outcome != STUCK:
            return outcome
        publish(ws)
        ws.dual_value = node.objective
        gap = abs(node.objective - node.bound)
        is_branch = node.task != REFINE and node.objective < node.cutoff and gap <= 1e-4 * node.magnitude
        if outcome == STUCK or node.bound >= node.cutoff or gap <= precision(node) or is_branch:
            break
    copy(node.x, ws.x, node.model.n)
    copy(node.rows, ws.rows, node.model.m)
    return outcome
