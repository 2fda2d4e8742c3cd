"""One solve with the general tree."""

import math

import numpy as np

from mimpc._jit import entry, kernel
from mimpc._simd import copy, fill
from mimpc._struct import invoke
from mimpc.solver._budget import UNLIMITED, begin, conclude
from mimpc.solver._exchange import BAD_GUESS, INFEASIBLE, OPTIMAL, PAUSED
from mimpc.solver._tree._branching import branch, fix_by_reduced_cost, learn, least_settled, round_or_choose
from mimpc.solver._tree._incumbents import offer_guess, open_trial
from mimpc.solver._tree._model import level_above, level_below
from mimpc.solver._tree._node import EMPTY, PENALISE, PENDING, REFINE, RELAX
from mimpc.solver._tree._pool import lowest_open_bound, store, take
from mimpc.solver._tree._propagation import enqueue, enqueue_row, propagate
from mimpc.solver._tree._workspace import DOWN, REPEAT, ROOT, TRIAL, UP, Tree


@kernel
def load_root(tree: Tree) -> bool:
    """Put this solve's limits in the node; return False if they already rule out every point."""
    model, node, exchange = tree.model, tree.node, tree.exchange
    is_feasible = True
    copy(node.lo, model.lb, model.n)
    copy(node.hi, model.ub, model.n)
    for k in range(model.integer_count):
        j = model.integers[k]
        node.lo[j] = level_above(model, j, node.lo[j] - 1e-9 * model.size[j])
        node.hi[j] = level_below(model, j, node.hi[j] + 1e-9 * model.size[j])
        is_feasible &= node.lo[j] <= node.hi[j]
    for r in range(model.m):
        lo, hi, step = exchange.l[r], exchange.u[r], tree.row_step[r]
        if step > 0.0:
            lo = step * np.ceil((lo - model.row_tolerance[r]) / step)
            hi = step * np.floor((hi + model.row_tolerance[r]) / step)
        node.row_lo[r], node.row_hi[r] = lo, hi
        is_feasible &= lo <= hi
        enqueue_row(tree, r, True)
    return propagate(tree) and is_feasible


@kernel
def start(tree: Tree) -> None:
    budget, n = tree.budget, tree.model.n
    tree.slots_used = tree.free_size = tree.stack_size = tree.heap_size = 0
    tree.is_busy = tree.suspects_ray = False
    tree.cutoff, tree.closed_bound, tree.rounding = math.inf, math.inf, 0.0
    tree.node.is_first, tree.node.work = True, 0
    # Under a budget an early incumbent matters most; otherwise the first dive usually supplies one.
    tree.penalise_at = 1 if budget.is_counted else 2 * tree.model.integer_count + 10
    tree.try_guess_at = UNLIMITED
    for side in range(2):
        fill(tree.gain[side], 0.0, n)
        fill(tree.gain_count[side], 0.0, n)
    if load_root(tree):
        store(tree, ROOT, -math.inf, True)
        if tree.exchange.has_guess:
            offer_guess(tree)
            copy(tree.root_lo, tree.node.lo, n)
            copy(tree.root_hi, tree.node.hi, n)
            if tree.model.integer_count > 0:
                tree.try_guess_at = 0 if budget.is_counted else tree.penalise_at


@kernel
def take_node(tree: Tree) -> bool:
    """Take open nodes until one needs its relaxation solved; return False when the search must end."""
    exchange, budget, node = tree.exchange, tree.budget, tree.node
    if exchange.nodes >= tree.try_guess_at:
        tree.try_guess_at = UNLIMITED
        copy(node.lo, tree.root_lo, tree.model.n)
        copy(node.hi, tree.root_hi, tree.model.n)
        open_trial(tree, exchange.guess)
    while tree.stack_size + tree.heap_size > 0:
        slot = tree.stack[tree.stack_size - 1] if tree.stack_size > 0 else tree.heap[0]
        kind, bound = tree.slot_kind[slot], tree.slot_bound[slot]
        if kind != TRIAL and bound >= tree.cutoff:
            tree.closed_bound = min(tree.closed_bound, bound)
            take(tree)
            continue
        node_limit = min(budget.max_nodes, 1) if budget.penalty_only else budget.max_nodes
        if exchange.iterations >= budget.max_iterations or (kind != TRIAL and exchange.nodes >= node_limit):
            return False
        take(tree)
        tree.kind, tree.bound, tree.variable = kind, bound, tree.slot_variable[slot]
        tree.parent_bound, tree.distance = tree.slot_parent_bound[slot], tree.slot_distance[slot]
        copy(node.lo, tree.slot_lo[slot], tree.model.n)
        copy(node.hi, tree.slot_hi[slot], tree.model.n)
        exchange.nodes += kind != TRIAL
        if kind == DOWN or kind == UP:  # noqa: SIM109
            enqueue(tree, tree.variable, kind == DOWN)
        if propagate(tree):
            node.task, node.is_root = RELAX, kind == ROOT
            return True
        learn(tree, math.inf)
    return False


@kernel
def absorb(tree: Tree) -> bool:
    """Act on the relaxation's answer; return whether the node in hand has a further task for it."""
    node, exchange = tree.node, tree.exchange
    if node.task == PENALISE:
        open_trial(tree, node.x)
        return False
    if node.task == RELAX:
        learn(tree, math.inf if node.outcome == EMPTY else node.bound)
    if node.outcome == EMPTY:
        return False
    tree.bound = node.bound if tree.kind == TRIAL else max(tree.bound, node.bound)
    tree.suspects_ray = tree.kind == ROOT and node.task == RELAX and node.bound == -math.inf

    j = round_or_choose(tree) if tree.bound < tree.cutoff else -1
    if tree.bound < tree.cutoff and j < 0:
        if node.task == RELAX and exchange.iterations < tree.budget.max_iterations:
            node.task = REFINE
            return True
        j = least_settled(tree)
    if tree.bound >= tree.cutoff or j < 0:
        if tree.kind != TRIAL:
            tree.closed_bound = min(tree.closed_bound, tree.bound)
        return False

    if tree.budget.inherited_bounds and node.bound > -math.inf:
        fix_by_reduced_cost(tree)
        if not propagate(tree):
            return False
    if node.lo[j] < node.hi[j]:
        branch(tree, j)
    else:
        store(tree, REPEAT, tree.bound, True)
    if tree.budget.boolean_penalty and exchange.nodes >= tree.penalise_at:
        tree.penalise_at = 4 * exchange.nodes + 2 * tree.model.integer_count
        node.task = PENALISE
        return True
    return False


@entry
def search_tree(tree: Tree) -> int:
    """Solve the problem in the exchange, or carry on with it; return a status or PAUSED."""
    node = tree.node
    if not tree.budget.resume:
        if not begin(tree.exchange):
            return BAD_GUESS
        start(tree)
    pause_at, is_paused = node.work + tree.budget.work_per_slice, False
    while not is_paused and (tree.is_busy or take_node(tree)):
        node.cutoff = tree.cutoff
        node.outcome = invoke(tree.relax)
        node.is_first = False
        tree.is_busy = node.outcome == PENDING or absorb(tree)
        node.work += 20 * (tree.model.n + tree.model.m)
        is_due = node.work >= pause_at and (tree.is_busy or lowest_open_bound(tree) < tree.cutoff)
        is_paused = node.outcome == PENDING or is_due or tree.suspects_ray

    bound = min(tree.closed_bound, lowest_open_bound(tree))
    if tree.is_busy and tree.kind != TRIAL and node.task != PENALISE:
        bound = min(bound, tree.bound)
    status = conclude(tree.exchange, bound, tree.cutoff, tree.rounding)
    tree.wants_retry = tree.may_retry and not is_paused and status != OPTIMAL and status != INFEASIBLE
    return PAUSED if is_paused or tree.wants_retry else status
