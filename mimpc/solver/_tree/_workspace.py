"""The memory of the general tree."""

import numpy as np

from mimpc._arrays import IntVec, Mat, Vec
from mimpc._simd import zeros
from mimpc._struct import Call, Struct, arrays
from mimpc.problem._miqp import MIQP
from mimpc.solver._budget import Budget
from mimpc.solver._exchange import Exchange
from mimpc.solver._tree._model import Model
from mimpc.solver._tree._node import Node

_POOL_BYTES = 2**27  # reserved, and touched only as far as a search needs
_LONGEST_PROPAGATED_ROW = 12

# What a stored node is.
ROOT, DOWN, UP = range(3)
REPEAT = 3  # its parent again, with tighter bounds
TRIAL = 4  # has all integers fixed, and only looks for an incumbent


class Tree(Struct):
    exchange: Exchange
    budget: Budget
    model: Model
    node: Node
    relax: Call

    has_cones: bool
    has_cost: IntVec  # or appears in a cone: its rows alone cannot say that it may be rounded
    row_step: Vec  # a row of whole variables takes only multiples of this; 0 for other rows

    # Bound propagation.
    is_propagated: IntVec
    queue: IntVec  # a ring, longer than the number of rows
    queue_mask: int
    is_queued: IntVec
    queue_start: int = 0
    queue_end: int = 0

    # Open nodes, by slot: a stack for diving, and a heap by bound once the search grows long.
    capacity: int
    slot_lo: Mat
    slot_hi: Mat
    slot_bound: Vec
    slot_parent_bound: Vec
    slot_distance: Vec
    slot_variable: IntVec
    slot_kind: IntVec
    slots_used: int = 0
    free: IntVec
    free_size: int = 0
    stack: IntVec
    stack_size: int = 0
    heap: IntVec
    heap_size: int = 0

    # The node in hand.
    is_busy: bool = False
    kind: int = ROOT
    variable: int = 0
    distance: float = 0.0
    bound: float = 0.0
    parent_bound: float = 0.0

    # Pseudo-costs: the rise of the bound per unit of distance, down (row 0) and up (row 1).
    gain: Mat
    gain_count: Mat

    candidate: Vec
    candidate_rows: Vec
    work: Vec
    cutoff: float = 0.0
    rounding: float = 0.0
    closed_bound: float = 0.0
    root_lo: Vec
    root_hi: Vec
    try_guess_at: int = 0  # nodes
    penalise_at: int = 0
    ordered_nodes: int = 50  # until then, branch in time order
    may_retry: bool = False  # if precision runs out, pause: Python has a second way
    wants_retry: bool = False
    suspects_ray: bool = False  # the root has no finite bound; Python looks for an unbounded ray


def build_tree(problem: MIQP, node: Node, relax: Call) -> Tree:
    """Allocate the tree around a node and the relaxation that solves it."""
    model, n, m = node.model, problem.n, problem.m
    capacity = 2 * model.integer_count + 8
    if model.integer_count:
        capacity = max(min(capacity, 8 * _POOL_BYTES // (16 * n)), min(_POOL_BYTES // (16 * n), 2**17))
        widths = (model.ub[:n] - model.lb[:n])[problem.integer]
        choices = np.maximum(np.diff(model.level_start)[problem.integer], widths + 1)
        capacity = int(min(capacity, 8 + 2 * 2 ** min(np.log2(np.maximum(choices, 1)).sum(), 30)))
    row = np.repeat(np.arange(m), np.diff(model.A.row_start))
    reach = np.abs(model.A.value) * model.size[model.A.column]
    integer_reach = np.bincount(row, reach * problem.integer[model.A.column], m)
    is_short = np.diff(model.A.row_start) <= _LONGEST_PROPAGATED_ROW
    is_in_cone = np.any([cone.G.any(axis=0) for cone in problem.cones], axis=0)
    return Tree(
        exchange=node.exchange,
        budget=node.budget,
        model=model,
        node=node,
        relax=relax,
        has_cones=bool(problem.cones),
        has_cost=((problem.q != 0) | (problem.P.diagonal() != 0) | is_in_cone).astype(np.int64),
        row_step=_row_steps(problem, model, row),
        is_propagated=(is_short | (integer_reach > 0.2 * np.bincount(row, reach, m))).astype(np.int64),
        capacity=capacity,
        gain=zeros(2, n),
        gain_count=zeros(2, n),
        candidate=node.candidate,
        candidate_rows=zeros(m),
        **arrays("work root_lo root_hi", zeros, n),
        queue=np.zeros(2 ** m.bit_length(), dtype=np.int64),
        queue_mask=2 ** m.bit_length() - 1,
        is_queued=np.zeros(m, dtype=np.int64),
        **arrays("slot_lo slot_hi", zeros, capacity, n),
        **arrays("slot_bound slot_parent_bound slot_distance", np.zeros, capacity),
        **arrays("slot_variable slot_kind free stack heap", np.zeros, capacity, np.int64),
    )


def _row_steps(problem: MIQP, model: Model, row: IntVec) -> Vec:
    value, column = model.A.value, model.A.column
    is_whole = problem.integer[column] & (np.diff(model.level_start)[column] == 0)
    is_whole &= (value % 1 == 0) & (np.abs(value) < 2**40)
    steps = np.zeros(problem.m, dtype=np.int64)
    np.gcd.at(steps, row[is_whole], value[is_whole].astype(np.int64))
    steps[row[~is_whole]] = 0
    return steps.astype(np.float64)
