"""The node in hand: what the tree asks of a relaxation, and what it gets back."""

from mimpc._arrays import Vec
from mimpc._simd import zeros
from mimpc._struct import Struct, arrays
from mimpc.solver._budget import Budget
from mimpc.solver._exchange import Exchange
from mimpc.solver._tree._model import Model

# Tasks.
RELAX = 0  # solve well enough to prune or to branch
REFINE = 1  # the same node again, as precisely as possible: its point looks integer
PENALISE = 2  # push x onto the levels with the Boolean penalty; no bound is needed
CHECK = 3  # only with cones: return SOLVED if `candidate` lies in them, else EMPTY, and change nothing

# Outcomes.
SOLVED = 0  # x is the best point found, perhaps an inexact one; `bound` is valid in any case
EMPTY = 1  # a certificate proves the node infeasible
PENDING = 2  # not done yet: the search pauses, then calls again


class Node(Struct):
    exchange: Exchange
    budget: Budget
    model: Model

    # From the tree.
    task: int = RELAX
    is_first: bool = False  # a new solve begins, so forget every warm start
    is_root: bool = False
    lo: Vec  # for a continuous variable, implied by the rows: only certificates need them
    hi: Vec
    row_lo: Vec
    row_hi: Vec
    cutoff: float = 0.0  # stop as soon as `bound` reaches it
    candidate: Vec

    # From the relaxation. It counts its own iterations and early terminations, and keeps their budget.
    outcome: int = SOLVED
    work: int = 0  # multiplications so far, roughly
    x: Vec
    rows: Vec  # A x
    y: Vec  # of the rows: positive at the upper limit
    bound: float = 0.0
    reduced: Vec  # the Lagrangian's gradient at the point that proved `bound`

    # Left by `certify`.
    objective: float = 0.0  # the cost of that point
    magnitude: float = 0.0  # the sum of the sizes of the cost's terms
    gradient: Vec
    pull: Vec  # A'y


def build_node(exchange: Exchange, budget: Budget, model: Model) -> Node:
    """Allocate a node."""
    return Node(
        exchange=exchange,
        budget=budget,
        model=model,
        **arrays("lo hi candidate x reduced gradient pull", zeros, model.n),
        **arrays("row_lo row_hi rows y", zeros, model.m),
    )
