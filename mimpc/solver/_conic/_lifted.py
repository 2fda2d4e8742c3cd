"""Passes the tree's node to a relaxation of the node that also has the cones' rows."""

from mimpc._arrays import Vec
from mimpc._jit import entry, kernel
from mimpc._simd import fill
from mimpc._struct import Call, Struct, invoke
from mimpc.solver._admm._sets import Sets, is_within
from mimpc.solver._sparse import add_product
from mimpc.solver._tree._node import CHECK, EMPTY, SOLVED, Node


class Lifted(Struct):
    outer: Node
    inner: Node  # shares every vector that has one entry per variable
    sets: Sets
    relax: Call
    h: Vec  # by row of the inner node, as are the next three
    lo: Vec  # the smallest box around each set, before the shift
    hi: Vec
    candidate_rows: Vec


@kernel
def load_limits(ws: Lifted) -> None:
    outer, inner = ws.outer, ws.inner
    for r in range(outer.model.m):
        inner.row_lo[r], inner.row_hi[r] = outer.row_lo[r], outer.row_hi[r]
    for r in range(outer.model.m, inner.model.m):
        ws.h[r] = outer.exchange.h[r - outer.model.m]
        inner.row_lo[r], inner.row_hi[r] = ws.lo[r] - ws.h[r], ws.hi[r] - ws.h[r]


@entry
def relax_lifted(ws: Lifted) -> int:
    """Do the outer node's task, and return its outcome."""
    outer, inner = ws.outer, ws.inner
    load_limits(ws)
    if outer.task == CHECK:
        fill(ws.candidate_rows, 0.0, inner.model.m)
        add_product(ws.candidate_rows, inner.model.A, outer.candidate)
        return SOLVED if is_within(ws.sets, ws.candidate_rows, outer.model.m, 1.0, 0.0) else EMPTY
    inner.task, inner.is_first, inner.is_root = outer.task, outer.is_first, outer.is_root
    inner.cutoff, inner.work = outer.cutoff, outer.work
    outcome = invoke(ws.relax)
    outer.bound, outer.objective, outer.magnitude = inner.bound, inner.objective, inner.magnitude
    outer.work = inner.work
    for r in range(outer.model.m):
        outer.rows[r], outer.y[r] = inner.rows[r], inner.y[r]
    return outcome
