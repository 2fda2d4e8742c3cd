"""Lets a search with its own exchange solve what is in another's."""

import math

from mimpc._arrays import IntVec, Vec
from mimpc._jit import entry
from mimpc._simd import add_scaled, copy
from mimpc._struct import Call, Struct, invoke
from mimpc.solver._budget import begin
from mimpc.solver._exchange import BAD_GUESS, PAUSED, Exchange


class Relay(Struct):
    outer: Exchange
    inner: Exchange
    search: Call  # works on the inner exchange
    q_shift: Vec
    # The inner problem stands for the outer one only while these rows have these limits.
    row_count: int
    rows: IntVec
    l: Vec
    u: Vec
    is_valid: bool = True


@entry
def search_relayed(relay: Relay) -> int:
    """Start the inner search; pause without an answer if the inner problem is not valid."""
    outer, inner, relay.is_valid = relay.outer, relay.inner, True
    for k in range(relay.row_count):
        relay.is_valid &= outer.l[relay.rows[k]] == relay.l[k] and outer.u[relay.rows[k]] == relay.u[k]
    if not relay.is_valid:
        outer.bound = -math.inf
        return PAUSED if begin(outer) else BAD_GUESS
    copy(inner.q, outer.q, outer.n)
    add_scaled(inner.q, 1.0, relay.q_shift, 0, outer.n)
    copy(inner.l, outer.l, outer.m)
    copy(inner.u, outer.u, outer.m)
    copy(inner.guess, outer.guess, outer.n)
    inner.offset, inner.has_guess = outer.offset, outer.has_guess
    code = invoke(relay.search)
    copy(outer.x, inner.x, outer.n)
    outer.objective, outer.bound, outer.nodes = inner.objective, inner.bound, inner.nodes
    outer.iterations, outer.early_terminations = inner.iterations, inner.early_terminations
    return code
