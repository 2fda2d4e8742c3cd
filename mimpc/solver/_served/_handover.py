"""The compiled side of a node that Python solves: the pause, and the proofs."""

from mimpc._arrays import Vec
from mimpc._jit import entry
from mimpc._struct import Struct
from mimpc.solver._admm._ancestors import Ancestors, forget, recall, remember
from mimpc.solver._admm._relaxation import has_converged
from mimpc.solver._admm._sets import Sets, is_within, make_dual_feasible
from mimpc.solver._tree._certificates import certify, proves_empty
from mimpc.solver._tree._node import PENALISE, PENDING, SOLVED, Node

IDLE, ASKED, ANSWERED = range(3)
# What Python may ask of `examine`.
BOUND, IS_EMPTY, IS_FEASIBLE, HAS_CONVERGED = range(4)


class Handover(Struct):
    node: Node
    sets: Sets
    ancestors: Ancestors
    state: int = IDLE
    is_new_solve: bool = True
    outcome: int = SOLVED
    question: int = BOUND
    tangent_point: Vec


@entry
def hand_over(ws: Handover) -> int:
    """Pause until Python has answered. The node then holds its nearest ancestor's answer as a warm start."""
    node = ws.node
    if node.is_first:
        ws.state, ws.is_new_solve = IDLE, True
        forget(ws.ancestors)
    if ws.state == IDLE:
        ws.state = ASKED
        if node.task != PENALISE:
            recall(ws.ancestors)
    if ws.state == ASKED:
        return PENDING
    ws.state = IDLE
    if ws.outcome == SOLVED and node.task != PENALISE:
        remember(ws.ancestors)
    return ws.outcome


@entry
def examine(ws: Handover) -> int:
    """Answer the question about the node's x, rows and y."""
    node = ws.node
    if ws.question == IS_FEASIBLE:
        return int(is_within(ws.sets, node.rows, 0, 0.9, 0.0))
    if ws.question == HAS_CONVERGED:
        return int(has_converged(ws.sets))
    make_dual_feasible(ws.sets)
    if ws.question == IS_EMPTY:
        return int(proves_empty(node, node.y))
    node.bound = certify(node, ws.tangent_point, node.y)
    return 0
