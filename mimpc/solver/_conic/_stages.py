"""Solves a node with cones by the cheapest method that settles it.

1. Active-set steps, with each cone replaced by the box around it. Most of the time a limit such as a
   converter's current is not reached, or the node is pruned even so.
2. ADMM with projections and early termination.
3. Where ADMM stalls, an interior-point method, in Python.
"""

import math

from mimpc._jit import entry
from mimpc._struct import Call, Struct, invoke
from mimpc.solver._admm._ancestors import remember
from mimpc.solver._admm._relaxation import Splitting, restart
from mimpc.solver._admm._sets import is_within
from mimpc.solver._served._handover import IDLE, Handover
from mimpc.solver._tree._node import PENALISE, PENDING, RELAX, SOLVED, Node

BOXES, ADMM, INTERIOR = range(3)


class Stages(Struct):
    node: Node
    splitting: Splitting
    handover: Handover
    first_stage: int
    boxes: Call
    admm: Call
    interior: Call
    stage: int = BOXES  # a paused task, or a REFINE, carries on here
    is_pending: bool = False


@entry
def relax_in_stages(ws: Stages) -> int:
    """Do the node's task, and return its outcome."""
    node, splitting = ws.node, ws.splitting
    if node.task == PENALISE:
        return invoke(ws.admm)
    if node.is_first:
        restart(splitting)
        ws.handover.state = IDLE
    if node.is_first or (node.task == RELAX and not ws.is_pending):
        ws.stage = ws.first_stage
    outcome = SOLVED
    if ws.stage == BOXES:
        outcome = invoke(ws.boxes)
        node.is_first = False
        is_open = outcome == SOLVED and node.bound < node.cutoff
        if is_open and not (node.bound > -math.inf and is_within(splitting.sets, node.rows, 0, 1.0, 0.0)):
            ws.stage += node.exchange.iterations < node.budget.max_iterations
    if ws.stage == ADMM:
        outcome = invoke(ws.admm)
        if outcome == SOLVED and splitting.has_stalled:
            ws.stage += node.exchange.iterations < node.budget.max_iterations
    if ws.stage == INTERIOR:
        outcome = invoke(ws.interior)
    if outcome == SOLVED and node.bound < node.cutoff:
        remember(splitting.ancestors)
    ws.is_pending = outcome == PENDING
    return outcome
